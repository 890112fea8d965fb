"""Detections become scans, under the rules of time that a named stream's readings follow.

Rows with one stamp may come one by one, so a scan stays *open* until a later stamp comes or its
owner closes it. A scan whose stamp jumps is held until the next shows whether the clock moved.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from statistics import median_high
from typing import NamedTuple

import numpy as np

from streamsmooth.association.settings import Settings
from streamsmooth.config.spans import MICROS_PER_SECOND
from streamsmooth.native import Array
from streamsmooth.smoothing.records import RECENT_INTERVALS

MOST_SORTED = 2_000_000  # scans and detections that may be open at once
_FASTEST_PACE = 4.0


class Fate(Enum):
    USE = "use"
    RESTART = "restart"  # the clock was set back, so the scene starts anew with this scan
    BAD_TIME = "bad_time"
    TOO_LATE = "too_late"
    TOO_LARGE = "too_many_detections"


class Closed(NamedTuple):
    fate: Fate
    t: int
    values: Array  # (detections, slots)


@dataclass
class OpenScan:
    parts: list[Array] = field(default_factory=list)
    count: int = 0  # of all its detections; beyond the limit, none of them is kept


class ScanQueue:
    def __init__(self, settings: Settings) -> None:
        self._timing, self._limit = settings.timing, settings.most_detections
        self._nothing = np.empty((0, len(settings.sensor_of_slot)))
        self.open: dict[int, OpenScan] = {}
        self.held: int | None = None  # the stamp that jumped
        self.held_at: float | None = None  # when it came, if that is known
        self.newest: int | None = None
        self.intervals: deque[int] = deque(maxlen=RECENT_INTERVALS)
        self.size = 0  # open scans and their detections

    @property
    def typical_interval(self) -> int:
        return median_high(self.intervals) if self.intervals else 0

    @property
    def has_open_scans(self) -> bool:
        """Whether `close` would give any."""
        return not self._timing.any_order and len(self.open) > (self.held is not None)

    def add(self, t: int, values: Array, clock: float | None) -> Iterator[Closed]:
        """Take detections, and close the scans that their stamp shows to be whole."""
        if t not in self.open:
            yield from self._judge_held(t, clock)
            if self.newest is not None and self._is_jump(t - self.newest):
                self.held, self.held_at = t, clock
            else:
                is_later = self.newest is not None and t > self.newest
                self._reach(t)
                if (is_later and not self._timing.any_order) or self.size > MOST_SORTED:
                    yield from self._close([s for s in self.open if s != self.newest])
            self.open[t] = OpenScan()
            self.size += 1
        scan = self.open[t]
        scan.parts.append(values)
        scan.count, self.size = scan.count + len(values), self.size + len(values)
        if scan.count > self._limit:
            yield Closed(Fate.TOO_LARGE, t, np.concatenate(scan.parts))
            scan.parts = []

    def close(self) -> Iterator[Closed]:
        """No more detections are expected for the open scans."""
        if not self._timing.any_order:
            yield from self._close([t for t in self.open if t != self.held])

    def end(self) -> Iterator[Closed]:
        """No further scan will tell of a held one. It is believed only if it lies ahead."""
        if self.held is not None and self.newest is not None and self.held < self.newest:
            yield self._take(self.held, Fate.BAD_TIME)
        elif self.held is not None:
            self._reach(self.held)  # so that, if it was wild, the scans after it are a jump back
        self.held = None
        yield from self._close(list(self.open))

    def _judge_held(self, t: int, clock: float | None) -> Iterator[Closed]:
        if self.held is None or self.newest is None:
            return
        held, self.held = self.held, None
        if abs(t - held) >= abs(t - self.newest):
            yield self._take(held, Fate.BAD_TIME)
        elif held < self.newest and not self._keeps_pace(t - held, clock):
            yield self._take(held, Fate.TOO_LATE)
        elif held < self.newest:
            yield from self._close([s for s in self.open if s != held])
            self.newest = held
            self.intervals.clear()
            yield self._take(held, Fate.RESTART)
        else:
            self._reach(held)

    def _keeps_pace(self, interval: int, clock: float | None) -> bool:
        """Stamps do after a clock was set back. Those of stored scans run faster, or backwards."""
        waited = math.inf if clock is None or self.held_at is None else clock - self.held_at
        return 0 < interval < _FASTEST_PACE * waited * MICROS_PER_SECOND

    def _is_jump(self, gap: int) -> bool:
        jump = self._timing.jump
        return jump is not None and abs(gap) > jump.micros_at(self.typical_interval)

    def _reach(self, t: int) -> None:
        if self.newest is not None and t > self.newest:
            self.intervals.append(t - self.newest)
        self.newest = t if self.newest is None else max(t, self.newest)

    def _close(self, stamps: list[int]) -> Iterator[Closed]:
        for t in sorted(stamps):
            is_refused = self.open[t].count > self._limit
            closed = self._take(t, Fate.USE)
            if not is_refused:
                yield closed

    def _take(self, t: int, fate: Fate) -> Closed:
        scan = self.open.pop(t)
        self.size -= 1 + scan.count
        return Closed(fate, t, np.concatenate([self._nothing, *scan.parts]))
