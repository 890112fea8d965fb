"""Tells a message that the broker will never take from a broker that takes nothing just now.

In MQTT 3.1.1 the two look the same: the broker hangs up. So after a setback the oldest message goes
alone. If it keeps failing, another goes ahead of it as a control. Only if the broker takes that,
and still fails on the oldest, is the oldest to blame.
"""

from collections.abc import Sequence
from itertools import islice

from streamsmooth.mqtt.outbox.queue import Outgoing

TRIES_BEFORE_CONTROL, TRIES_AFTER_CONTROL = 2, 3
CANDIDATES = 1_000


class Probe:
    def __init__(self) -> None:
        self.is_on = False  # messages go one at a time
        self.place = 0  # in the line, of the message to send: not 0 for a control
        self._failures = self._controls = 0
        self._control_passed = False

    def note_confirmed(self) -> None:
        self._control_passed = self.is_on = self.place > 0
        self.place = self._failures = 0

    def is_to_blame(self, waiting: Sequence[Outgoing]) -> bool:
        """The message that went alone failed, and waits again. True to give up the oldest."""
        self._failures += 1
        if self._control_passed:
            return self._failures >= TRIES_AFTER_CONTROL
        wants_control = self._failures >= TRIES_BEFORE_CONTROL and not self.place
        self.place = self._choose_control(waiting) if wants_control else 0
        return False

    def start_anew(self) -> None:
        """Another message is the oldest now."""
        self.place = self._failures = 0
        self._control_passed = False

    def _choose_control(self, waiting: Sequence[Outgoing]) -> int:
        """The first of each other topic in turn, which keeps the order; else the smallest."""
        others = [(i, m) for i, m in enumerate(islice(waiting, CANDIDATES)) if i and m.qos]
        firsts = {m.topic: i for i, m in reversed(others) if m.topic != waiting[0].topic}
        smallest = sorted(others, key=lambda pair: len(pair[1].payload))[:1]
        places = [*sorted(firsts.values()), *(i for i, _ in smallest)] or [0]
        self._controls += 1
        return places[(self._controls - 1) % len(places)]
