"""How fast to publish: within `mqtt.rate`, and within what the broker was seen to take."""

import math

FIRST_PAUSE, LONGEST_PAUSE, PAUSE_GROWTH = 0.05, 5.0, 1.5
MEMORY_SECONDS = 60.0  # how long a setback is heeded
SLOWEST = 10.0  # messages a second; no lower rate is inferred
MARGIN = 0.85  # of the rate at which the broker began to discard
BURST = 0.02  # the share of a second's messages that may go at once


class Throttle:
    """A token bucket. Times are seconds on any steady clock."""

    def __init__(self, rate: float | None) -> None:
        self.setbacks = 0
        self._given = self._rate = rate or math.inf
        self._tokens, self._filled_at = 1.0, -math.inf
        self._pause = FIRST_PAUSE
        self._paused_until = self._slow_until = self._wary_until = -math.inf
        self._second, self._counts = -math.inf, [0, 0]  # of the last two seconds with confirmations

    def allowance(self, now: float) -> float:
        """How many messages may go. Follow it with `spend`."""
        if now < self._paused_until:
            return 0.0
        if now >= self._slow_until:
            self._rate = self._given
        if self._rate == math.inf:
            return math.inf
        earned = (now - self._filled_at) * self._rate * (1 - BURST)
        self._tokens = min(self._tokens + earned, max(self._rate * BURST, 1.0))
        self._filled_at = now
        return self._tokens

    def spend(self, count: int) -> None:
        self._tokens = max(self._tokens - count, 0.0)

    def wait(self, now: float) -> float:
        """Until the next message may go, if none may now."""
        return max(self._paused_until - now, (1 - self._tokens) / (self._rate * (1 - BURST)), 0.0)

    def is_wary(self, now: float) -> bool:
        """Whether another refusal is likely."""
        return now < self._wary_until

    def note_confirmed(self, count: int, now: float) -> None:
        if now >= self._second + 1.0:
            self._second, self._counts = now, [self._counts[1], 0]
        self._counts[1] += count
        self._pause = FIRST_PAUSE

    def note_refused(self, now: float) -> None:
        """A refusal costs one round trip, so a growing pause is enough to find the limit."""
        self.setbacks += 1
        self._paused_until, self._wary_until = now + self._pause, now + MEMORY_SECONDS
        self._pause = min(self._pause * PAUSE_GROWTH, LONGEST_PAUSE)

    def note_discarded(self, now: float) -> None:
        """Silence costs seconds, so stay below the rate that led to it."""
        self.setbacks += 1
        seen = MARGIN * min(max(self._counts), self._rate)
        self._rate, self._slow_until = min(max(seen, SLOWEST), self._given), now + MEMORY_SECONDS
