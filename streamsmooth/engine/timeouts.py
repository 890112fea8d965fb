"""`idle` and `expire`: noticing the streams that have gone quiet.

Hearing from a stream only notes the time. A heap holds one moment for each stream that is no later
than its deadline, and the deadline itself is worked out only when that moment comes.
"""

import heapq
import math
from collections.abc import Iterator

from streamsmooth.admission.records import Action
from streamsmooth.engine.schedule import Schedule
from streamsmooth.engine.streams import NamedStream, Streams

_LEAST_GRACE, _GRACE_INTERVALS = 30.0, 5
_LEAST_EXPIRY, _EXPIRY_IDLES = 86_400.0, 10
_LOOK_INTERVAL = 0.1  # seconds; a span in steps could be as short as any


class Silence:
    """Its clock is the arrival time, less all the time during which nothing could arrive."""

    def __init__(self, schedule: Schedule, streams: Streams) -> None:
        self._schedule, self._streams = schedule, streams
        self._checks: list[tuple[float, str]] = []
        in_steps = any(span and span.steps for span in (schedule.idle, schedule.expire))
        self._soonest = _LOOK_INTERVAL if in_steps else min(self._allowances(0.0))
        self.clock: float | None = None
        self.excused = 0.0

    def hear(self, stream: NamedStream) -> None:
        stream.heard = self.clock
        if self.clock is not None and (stream.is_idle or stream.check_at is None):
            stream.is_idle = False
            self.check(stream, self.clock + self._soonest)

    def check(self, stream: NamedStream, moment: float) -> None:
        stream.check_at = moment
        heapq.heappush(self._checks, (moment, stream.name))

    def reach(self, now: float) -> bool:
        """Set the clock. Returns whether `due` has anything to look at."""
        is_first, self.clock = self.clock is None, now - self.excused
        if is_first:
            for stream in self._streams.by_name.values():
                self.hear(stream)
        return bool(self._checks) and self._checks[0][0] <= self.clock

    def due(self) -> Iterator[tuple[NamedStream, Action]]:
        """The streams to release, and those to end and forget."""
        clock = self.clock or 0.0
        while self._checks and self._checks[0][0] <= clock:
            moment, name = heapq.heappop(self._checks)
            stream = self._streams.by_name.get(name)
            if stream is None or stream.check_at != moment:
                continue
            idle_at, expire_at = self._deadlines(stream)
            if expire_at <= clock:
                stream.check_at = None
                yield stream, Action.END
            elif stream.is_idle or idle_at <= clock:
                self.check(stream, expire_at)
                if not stream.is_idle:
                    stream.is_idle = True
                    yield stream, Action.RELEASE
            else:
                self.check(stream, min(idle_at, expire_at, clock + self._soonest))

    def deadline(self) -> float | None:
        """The first arrival time at which some stream is released or forgotten."""
        heard = [s for s in self._streams.by_name.values() if s.heard is not None]
        moments = [self._deadlines(s)[1] if s.is_idle else min(self._deadlines(s)) for s in heard]
        return min(moments) + self.excused if moments else None

    def _deadlines(self, stream: NamedStream) -> tuple[float, float]:
        idle, expire = self._allowances(stream.typical_interval())
        heard = math.inf if stream.heard is None else stream.heard
        return heard + idle, heard + expire

    def _allowances(self, typical: float) -> tuple[float, float]:
        schedule = self._schedule
        usual = schedule.longest_delay.seconds(typical)
        usual += max(_GRACE_INTERVALS * typical, _LEAST_GRACE)
        # A span in steps means nothing before a stream has an interval.
        idle = (schedule.idle and schedule.idle.seconds(typical)) or usual
        expire = schedule.expire and schedule.expire.seconds(typical)
        return idle, expire or max(_LEAST_EXPIRY, _EXPIRY_IDLES * idle)
