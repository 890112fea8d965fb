"""The recent past of every stream, in bounded memory and at almost no cost to the engine.

The engine's watcher only queues each batch, and forgets the oldest when the queue is full. Batches
become rows when a browser asks. Streams then share the room for rows equally, except that those
which someone is looking at keep a full history.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.streams import StreamHealth
from streamsmooth.engine.trace import Trace
from streamsmooth.view.dead_reckoning import decimated
from streamsmooth.view.layout import Layout
from streamsmooth.view.rows import (
    Rows,
    among,
    codes_of,
    estimate_rows,
    join,
    no_estimates,
    reading_rows,
    size,
    take,
    without_retracted,
)

QUEUED_BATCHES = 2_000
QUEUED_ROWS = 50_000
SHARED_ROWS = 20_000
STREAM_ROWS = 2_000
PLAN_ROWS = 3_000
_STREAMS_IN_VIEW = 8
_BATCHES_AT_ONCE = 16
_FEWEST_SHOWN = 30


class History:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._queue: deque[tuple[int, Trace, Estimates]] = deque()
        self._queued_rows = 0
        self._outputs = len(layout.outputs) + len(layout.predictors)
        self._has_gap = False
        self._in_view: deque[str] = deque(maxlen=_STREAMS_IN_VIEW)
        self._readings: Rows | None = None
        self._estimates = no_estimates(layout)

    def add(self, trace: Trace, estimates: Estimates) -> None:
        """The engine's watcher."""
        if not (rows := len(trace) + len(estimates)):
            return
        self._queue.append((rows, trace, estimates))
        self._queued_rows += rows
        while len(self._queue) > QUEUED_BATCHES or self._queued_rows - rows > QUEUED_ROWS:
            self._queued_rows -= self._queue.popleft()[0]
            self._has_gap = True

    async def catch_up(self) -> None:
        """Turn the queue into rows, a little at a time so that the engine keeps its turn."""
        batches, self._queue, self._queued_rows = self._queue, deque(), 0
        if self._has_gap:  # a line across the gap would show a path that never was
            self._readings, self._estimates = None, no_estimates(self._layout)
            self._has_gap = False
        readings = [] if self._readings is None else [self._readings]
        estimates = [self._estimates]
        for number, (_, trace, published) in enumerate(batches, 1):
            readings.append(reading_rows(trace, self._layout))
            if len(published):
                estimates.append(estimate_rows(published, self._layout))
            if number % _BATCHES_AT_ONCE == 0:
                await asyncio.sleep(0)
        if batches:
            self._readings = self._trimmed(decimated(join(readings), self._layout), 1)
            shown = decimated(join(estimates), self._layout)
            self._estimates = self._trimmed(shown, 2 * self._outputs)

    def ended_streams(self) -> Iterator[StreamHealth]:
        """What the rows still tell of each stream, for when the engine has none left."""
        if self._readings is None or self._layout.has_tracks:
            return
        codes, names = codes_of(self._readings["stream"])
        is_used, newest = self._readings["outcome"] == "used", np.full(len(names), np.nan)
        np.fmax.at(newest, codes[is_used], self._readings["t"][is_used])
        used = np.bincount(codes[is_used], minlength=len(names))
        dropped = np.bincount(codes) - used
        for k in np.flatnonzero(used):
            count, t = int(used[k]), float(newest[k])
            yield StreamHealth(names[k], t, None, count, 0, count, int(dropped[k]), True, math.nan)

    def of(self, stream: str, everything: bool) -> tuple[Rows, Rows] | None:
        """A stream's readings and estimates: all that are kept, or enough to see the delay."""
        if stream not in self._in_view:
            self._in_view.append(stream)
        if self._readings is None:
            return None
        readings = take(self._readings, among(self._readings["stream"], [stream]))
        readings = (without_retracted if self._layout.has_tracks else _since_clock_reset)(readings)
        if not size(readings):
            return None
        estimates = take(self._estimates, among(self._estimates["stream"], [stream]))
        newest = np.fmax.reduce(readings["filtered_t"])
        stale = np.flatnonzero(estimates["as_of"] > newest)  # from before a clock reset
        estimates = take(estimates, slice(stale[-1] + 1 if len(stale) else 0, None))
        shown = STREAM_ROWS if everything else _readings_to_show(readings, estimates)
        readings = take(readings, slice(-min(shown, STREAM_ROWS), None))
        start = readings["t"].min(initial=np.inf, where=readings["outcome"] == "used")
        return readings, take(estimates, estimates["t"] >= start)

    def of_many(
        self, is_wanted: Callable[[str], bool], everything: bool
    ) -> tuple[Rows, Rows] | None:
        """The same for a plan. A scene's tracks share one span of time, and a fleet's do not."""
        if self._readings is None:
            return None
        readings, estimates = (_of(rows, is_wanted) for rows in (self._readings, self._estimates))
        steps = np.unique(readings["t"][readings["outcome"] == "used"])
        if self._layout.has_tracks and len(steps) and not everything:
            newest = readings["t"][readings["outcome"] == "used"][-1]
            steps = steps[steps <= newest]  # any later ones are from before a clock reset
            start = steps[-_readings_to_show({"t": steps, "filtered_t": steps}, estimates) :][0]
            readings, estimates = (
                take(rows, (rows["t"] >= start) & (rows["t"] <= newest))
                for rows in (readings, estimates)
            )
        most = PLAN_ROWS * (4 if everything else 1)
        return take(readings, slice(-most, None)), take(estimates, slice(-most, None))

    def _trimmed(self, rows: Rows, curves: int) -> Rows:
        """The newest rows of each curve. Trimming to half the limit makes it a rare event."""
        if size(rows) <= 2 * curves * (SHARED_ROWS + len(self._in_view) * STREAM_ROWS):
            return rows
        codes, streams = codes_of(rows["stream"])
        if "output" in rows:  # so that one output's revisions cannot crowd out final estimates
            codes = (codes * curves + codes_of(rows["output"])[0]) * 2 + rows["final"]
        order = np.argsort(codes, kind="stable")
        age = np.empty_like(codes)
        age[order] = np.cumsum(np.bincount(codes))[codes[order]] - np.arange(len(codes)) - 1
        shared = age < np.clip(SHARED_ROWS // len(streams), 1, STREAM_ROWS)
        shared[np.flatnonzero(shared)[: -curves * SHARED_ROWS]] = False
        in_view = among(rows["stream"], self._in_view) & (age < STREAM_ROWS)
        return take(rows, shared | in_view)


def _of(rows: Rows, is_wanted: Callable[[str], bool]) -> Rows:
    codes, streams = codes_of(rows["stream"])
    return take(rows, np.array([is_wanted(stream) for stream in streams], bool)[codes])


def _since_clock_reset(readings: Rows) -> Rows:
    used = np.flatnonzero(readings["outcome"] == "used")
    resets = used[1:][np.diff(readings["filtered_t"][used]) < 0]
    return take(readings, slice(resets[-1], None)) if len(resets) else readings


def _readings_to_show(readings: Rows, estimates: Rows) -> int:
    """So many that the usual delay takes up about a quarter of the plot."""
    final = take(estimates, estimates["final"])
    if not size(final):
        return size(readings)
    steps = np.sort(readings["filtered_t"])
    behind = np.searchsorted(steps, final["as_of"]) - np.searchsorted(steps, final["t"])
    return max(_FEWEST_SHOWN, round(4 * np.quantile(behind, 0.9)))
