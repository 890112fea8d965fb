"""What a scene remembers. Times are whole microseconds, and a step is a scan."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamsmooth.native import Array, Dtype, Integers, Record

Mask: TypeAlias = NDArray[np.bool_]
Tracks: TypeAlias = NDArray[Any]  # of `track_dtype`


class Track(Record):
    """One possible target. The filter's node at its last detection follows, as `node`."""

    key: int  # the serial of its first detection
    number: int  # as it is published; 0 while it is tentative
    first_t: int
    first_step: int
    last_t: int  # of its last detection
    last_step: int
    sensor: int  # that saw it last
    misses: int  # scans of that sensor since then
    hits: int
    credible_hits: int  # those that the detector did not itself doubt
    recent_hits: int  # since its last miss
    log_likelihood: float  # of its detections after the first
    evidence: float  # the log odds of a target against clutter of one false detection a scan


def track_dtype(node: Dtype) -> Dtype:
    return np.dtype([*Track.dtype.descr, ("node", np.float64, (node.itemsize // 8,))])


class Clutter(NamedTuple):
    """What is known of one sensor's false detections."""

    scans: int
    rate: float  # how many a scan has
    sample: Array  # (rows, slots): the sensor's latest detections, true or false


class State(NamedTuple):
    """All that a scene knows after a scan. It is never changed, so it serves as a checkpoint."""

    t: int
    step: int
    detections: int  # how many there have been
    tracks: Tracks
    clutter: tuple[Clutter, ...]  # by sensor


NO_ROOM = -1  # in place of a key, for a detection that would have started one track too many


@dataclass(eq=False)
class Scan:
    """Its detections are sorted by sensor and then by value, whatever order they came in."""

    t: int
    values: Array  # (detections, slots)
    is_counted: Mask
    former: Integers  # the numbers before a late scan put them in doubt
    keys: Integers = field(init=False)  # of the track that took each detection
    numbers: Integers = field(init=False)  # of that track, once it is confirmed
    step: int = 0
    before: State | None = None  # for as long as a late scan may come before this one

    def __post_init__(self) -> None:
        self.keys, self.numbers = np.full(len(self.values), NO_ROOM), self.former.copy()
