"""Whether held readings come from a clock that was set back. Each test says where the reset began.

The readings are in their order of arrival. A `detail` above 0 marks one whose stamp jumped.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import EngineStream
from streamsmooth.config.spans import MICROS_PER_SECOND
from streamsmooth.engine.planning.schedule import Schedule
from streamsmooth.engine.streams import NamedStream
from streamsmooth.native import Integers

Commands = NDArray[Any]

CONVINCING = 32  # readings in order that show a reset, where there are no arrival times
_FEW = 5  # readings in order that are no accident of shuffling
_SHORTEST_STRETCH = 0.9 * MICROS_PER_SECOND  # stamps may be whole seconds
_PACE_TOLERANCE = 0.25


class Case(NamedTuple):
    """A stream at the moment when the kernels refer one of its commands."""

    stream: NamedStream
    schedule: Schedule
    newest: int
    typical: int  # interval

    @property
    def record(self) -> EngineStream:
        return self.stream.record

    @property
    def jump(self) -> int:
        return self.schedule.jump.micros_at(self.typical)

    def is_in_gap(self, t: int) -> bool:
        return bool(self.record["gap_start"] < t < self.record["gap_end"])

    def backlog_reaches(self, t: int) -> bool:
        return bool(self.schedule.backlog and abs(self.newest - t) <= self.schedule.backlog)


def reset_by_pace(case: Case, held: Commands) -> int | None:
    """The stamps have kept pace with the arrivals over the last two stretches of time."""
    t, arrival, later = held["t"], held["arrival"], len(held) - 1
    for _ in range(2):
        long_ago = arrival[later] - max(0.75 * case.typical, _SHORTEST_STRETCH)
        if not (count := int(arrival.searchsorted(int(long_ago), "right"))):
            return None
        earlier = int(arrival.searchsorted(arrival[count - 1]))  # the first of its message
        waited = arrival[later] - arrival[earlier]
        if abs(t[later] - t[earlier] - waited) > _PACE_TOLERANCE * waited:
            return None
        later = earlier
    start = _in_order_from(case, t)
    return start if start <= later and held["detail"][start] and not case.is_in_gap(t[-1]) else None


def reset_by_order(case: Case, held: Commands, fewest: int = 2) -> int | None:
    """The last stamps are in order, and do not look like a store's."""
    start = _in_order_from(case, held["t"])
    t, has_arrival = held["t"][start:], held["has_arrival"][start]
    if len(t) < max(fewest, _FEW if start else 0) or t[-1] < t[0] or not held["detail"][start]:
        return None
    if case.backlog_reaches(t[0]):
        is_dense = len(t) >= CONVINCING and t[-1] - t[0] <= 2 * case.typical * len(t)
        if has_arrival or case.is_in_gap(t[0]) or t[0] < case.record["first_t"] or not is_dense:
            return None
    elif has_arrival and case.is_in_gap(t[0]):
        return None
    while start and start - (before := _in_order_from(case, held["t"][:start])) >= _FEW:
        if held["t"][start - 1] < held["t"][before] or not held["detail"][before]:
            break
        start = before  # the clock was reset more than once
    return start


def _in_order_from(case: Case, t: Integers) -> int:
    """The first of the last stamps that one stream would take, none too late and no jump."""
    lateness = case.schedule.lateness.micros_at(case.typical)
    earliest_later = np.minimum.accumulate(t[:0:-1])[::-1]
    breaks = (t[:-1] - earliest_later > lateness) | (np.diff(t) > case.jump)
    return int(np.flatnonzero(breaks)[-1]) + 1 if breaks.any() else 0
