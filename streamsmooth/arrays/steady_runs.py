"""Passing a long run of evenly spaced readings as one block.

Once the gain has settled, each such reading is in time and new, and leaves every covariance as it
was. So the block needs only its means, and each of its estimates has the covariance of the last
one published. The stream is then put where the block ends. The engine itself takes the run's last
readings, enough of them to fill its window and its memory of duplicates again.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.duplicates import REMEMBERED
from streamsmooth.engine.buffers import items
from streamsmooth.engine.core import Core
from streamsmooth.engine.streams import NamedStream
from streamsmooth.inference.gaussian.sharing.shared_gains import SharedGains
from streamsmooth.messages.stamping.stamps import LATEST
from streamsmooth.native import Array, jitted, offset_of
from streamsmooth.smoothing.records import Cursor, Smoother

_FEWEST_STEPS = 1_024  # to be worth the setting up


class Run(NamedTuple):
    base: int  # the row of the last step that has its estimate
    steps: int  # how many estimates the block gives
    lag: int
    interval: int  # microseconds
    node: NDArray[Any]  # a copy of the base's


class SteadyRuns:
    """The runs of one series, for a filter or a fixed lag."""

    def __init__(
        self, core: Core, stream: NamedStream, gains: SharedGains, t: Array, y: Array
    ) -> None:
        self._core, self._stream, self._gains, self._t, self._y = core, stream, gains, t, y
        self._rule = rule = core.schedule.rules[0]
        is_plain = not (rule.grid or core.schedule.backlog)
        self._applies = is_plain and rule.smoother in (Smoother.FILTER, Smoother.FIXED_LAG)
        self._first = self._stop = 0  # the rows of the run that was last measured

    def find(self, fed: int) -> Run | None:
        """The block that can follow, now that the engine has had the rows before `fed`."""
        if not self._applies:
            return None
        if fed >= self._stop:
            self._first, self._stop = _even_rows(self._t, self._y, fed - 1)
        if self._stop - fed < _FEWEST_STEPS + REMEMBERED:
            return None
        record, delay = self._stream.record, self._rule.delay
        last = round(self._t[fed - 1] * 1e6)
        interval = round(self._t[fed] * 1e6) - last
        lag = delay.length if delay.in_steps else -(-delay.length // interval)
        base, end, window = fed - 1 - lag, int(record["end"]), int(record["end"] - record["oldest"])
        steps = (self._stop - 1 - base - max(window, lag) - REMEMBERED) // (lag + 1) * (lag + 1)
        if base < self._first or steps < _FEWEST_STEPS or lag >= window:
            return None
        is_waiting = record["held"]["count"] or record["arrivals"]["count"]
        if is_waiting or record["latest"].max() > last:  # a row of the run may then be a duplicate
            return None
        if window + 1 >= self._core.plan.record["window_nodes"]:
            return None
        if self._rule.smoother == Smoother.FIXED_LAG and self._cursor()["next"] != end - lag:
            return None
        node = self._stream.nodes(self._core.family.node, end - 1 - lag, end - lag)
        if node["header"]["t"] != last - lag * interval:
            return None
        is_settled = self._gains.has_settled(node, interval, self._y[fed])
        return Run(base, steps, lag, interval, node) if is_settled else None

    def smooth_block(self, run: Run, last_row: NDArray[Any], rows: NDArray[Any]) -> bool:
        """Write the run's estimates into `rows`. False, with the stream untouched, on overflow."""
        dtype, node, header = self._core.format.dtype, run.node, run.node["header"]
        if last_row.view(dtype)["t"] != header["t"] / 1e6:
            return False
        values = self._y[run.base + 1 : run.base + 1 + run.steps + run.lag]
        places = tuple(offset_of(dtype, name) for name in ("t", "as_of", "numbers"))
        if not self._gains.smooth_run(node, run.interval, run.lag, values, last_row, places, rows):
            self._applies = False
            return False
        record, newest = self._stream.record, int(self._stream.record["end"]) - 1
        header["t"] = header["step_t"] = header["t"] + run.steps * run.interval
        header["step"] += run.steps
        header["serial"], record["oldest"] = newest, newest
        self._stream.write_nodes(newest, node)
        record["hashes"]["count"] = record["next_hash"] = 0
        cursor = self._cursor()
        cursor["next"], cursor["final_t"], cursor["split"] = newest + 1, header["t"][0], -1
        return True

    def _cursor(self) -> Any:
        return items(self._stream.record["cursors"], Cursor.dtype)[0]


@jitted
def _even_rows(t: Array, y: Array, row: int) -> tuple[int, int]:
    """The first and the stop of the rows around `row` that are as far apart as it and the next."""
    interval = np.rint(t[row + 1] * 1e6) - np.rint(t[row] * 1e6)
    first = stop = row
    for way in (-1, 1):
        edge = row
        while 0 <= edge + way < len(t):
            other = edge + way
            gap = way * (np.rint(t[other] * 1e6) - np.rint(t[edge] * 1e6))
            is_alike, missing = gap == interval > 0 and abs(t[other]) * 1e6 < LATEST, 0
            for slot in range(y.shape[1]):
                is_alike &= np.isnan(y[other, slot]) == np.isnan(y[row, slot])
                is_alike &= not np.isinf(y[other, slot])
                missing += np.isnan(y[other, slot])
            if not is_alike or missing == y.shape[1]:
                break
            edge = other
        first, stop = min(first, edge), max(stop, edge + 1)
    return first, stop
