"""Noticing the streams that have gone quiet: for `idle`, `expire` and the end of a backlog.

Hearing from a stream only notes the time. A heap holds one moment for each stream that is no later
than its deadline, and the deadline itself is worked out only when that moment comes.
"""

import heapq
import math
from collections.abc import Iterator

from streamsmooth.admission.records import Action
from streamsmooth.engine.out_of_order.backlog import LEAST_QUIET
from streamsmooth.engine.planning.schedule import Schedule
from streamsmooth.engine.streams import NamedStream, Streams
from streamsmooth.smoothing.records import NEVER

_LEAST_GRACE, _GRACE_INTERVALS = 30.0, 5
_LEAST_EXPIRY, _EXPIRY_IDLES = 86_400.0, 10
_LOOK_INTERVAL = 0.1  # seconds; a span in steps could be as short as any
_LATEST = 1e12  # seconds; sums of such times in microseconds fit 64 bits

Timeout = tuple[float, NamedStream, Action]


def micros(seconds: float) -> int:
    """A clock's time as the kernels hold it."""
    if -_LATEST < seconds < _LATEST:
        return round(seconds * 1e6)
    return round(_LATEST * 1e6) * (1 if seconds > 0 else -1)


class Timeouts:
    """Its clock is the arrival time, less all the time during which nothing could arrive."""

    def __init__(self, schedule: Schedule, streams: Streams) -> None:
        self._schedule, self._streams = schedule, streams
        self._checks: list[tuple[float, str]] = []
        in_steps = any(span and span.steps for span in (schedule.idle, schedule.expire))
        self._soonest = _LOOK_INTERVAL if in_steps else min(self.allowances(0.0))
        if schedule.backlog:
            self._soonest = min(self._soonest, LEAST_QUIET)
        self.clock: float | None = None
        self.excused = 0.0

    def hear(self, stream: NamedStream) -> None:
        stream.heard = self.clock
        if self.clock is not None and (stream.is_idle or stream.check_at is None):
            stream.is_idle = False
            if stream.check_at is None or stream.check_at > self.clock + self._soonest:
                self.check(stream, self.clock + self._soonest)

    def check(self, stream: NamedStream, moment: float) -> None:
        stream.check_at = moment
        heapq.heappush(self._checks, (moment, stream.name))

    def resume(self, stream: NamedStream) -> None:
        """Go on from a snapshot."""
        if stream.heard is not None:
            self.check(stream, stream.heard)

    def reach(self, now: float) -> bool:
        """Set the clock. Returns whether `due` has anything to look at."""
        is_first, self.clock = self.clock is None, now - self.excused
        if is_first:
            for stream in self._streams.by_name.values():
                self.hear(stream)
        return bool(self._checks) and self._checks[0][0] <= self.clock

    def due(self) -> Iterator[list[Timeout]]:
        """All that has timed out, in the order of its deadlines. Run each list before the next.

        A timeout settles the readings that a stream holds, which may give the stream new deadlines.
        So a list ends there, and that stream is looked at again.
        """
        passed: list[tuple[float, str, Action]] = []  # a heap
        self._look(passed)
        while passed:
            timeouts = []
            while passed:
                moment, name, action = heapq.heappop(passed)
                stream = self._streams.by_name[name]
                timeouts.append((moment, stream, action))
                if stream.record["held"]["count"]:
                    self.check(stream, moment)
                    break
            yield timeouts
            self._look(passed)

    def _look(self, passed: list[tuple[float, str, Action]]) -> None:
        """Do the checks whose moments have come, and add the deadlines that have passed."""
        clock = self.clock or 0.0
        while self._checks and self._checks[0][0] <= clock:
            moment, name = heapq.heappop(self._checks)
            stream = self._streams.by_name.get(name)
            if stream is None or stream.check_at != moment:
                continue
            stream.check_at, deadlines = None, self._deadlines(stream)
            for deadline, action in sorted((at, action) for action, at in deadlines.items()):
                if deadline > clock:
                    next_look = math.inf if stream.is_idle else clock + self._soonest
                    self.check(stream, min(next_look, deadline))
                    break
                heapq.heappush(passed, (deadline, name, action))
                stream.is_idle |= action == Action.RELEASE
                if action == Action.SMOOTH_BACKLOG:  # even if every reading for it was dropped
                    stream.record["backlog_due"] = NEVER
                if action == Action.END or stream.record["held"]["count"]:
                    break

    def next_check(self) -> float:
        """No deadline comes before this time on the clock."""
        return self._checks[0][0] if self._checks else math.inf

    def deadline(self) -> float:
        """The first time on the clock at which something times out. It looks at every stream."""
        streams = self._streams.by_name.values()
        return min((min(self._deadlines(s).values()) for s in streams), default=math.inf)

    def _deadlines(self, stream: NamedStream) -> dict[Action, float]:
        idle, expire = self.allowances(stream.typical_interval())
        heard = math.inf if stream.heard is None else stream.heard
        deadlines = {} if stream.is_idle else {Action.RELEASE: heard + idle}
        if self._schedule.backlog and (due := int(stream.record["backlog_due"])) != NEVER:
            deadlines[Action.SMOOTH_BACKLOG] = due / 1e6
        return deadlines | {Action.END: heard + expire}

    def allowances(self, typical: float) -> tuple[float, float]:
        """The silences, in seconds, that `idle` and `expire` allow at this typical interval."""
        schedule = self._schedule
        usual = schedule.longest_delay.seconds(typical)
        usual += max(_GRACE_INTERVALS * typical, _LEAST_GRACE)
        # A span in steps means nothing before a stream has an interval.
        idle = (schedule.idle and schedule.idle.seconds(typical)) or usual
        expire = schedule.expire and schedule.expire.seconds(typical)
        return idle, expire or max(_LEAST_EXPIRY, _EXPIRY_IDLES * idle)
