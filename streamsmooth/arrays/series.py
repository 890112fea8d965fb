"""One stream's readings, as arrays, run through an engine's core."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamsmooth.admission.records import Action
from streamsmooth.engine.core import Core
from streamsmooth.engine.streams import NamedStream
from streamsmooth.messages.stamps import LATEST
from streamsmooth.native import Array, jitted

_CHUNK = 1_024  # readings to a call: few enough for their estimates to stay in the CPU's cache


def as_series(core: Core, t: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
    """Times in seconds (rows,) and values (rows, slots), or a ValueError that says what is off."""
    times, values = np.asarray(t), np.ascontiguousarray(y, dtype=float)
    if times.dtype.kind == "M":
        times = (times - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    slots = core.plan.command["values"].shape[0]
    values = values[:, None] if values.ndim == 1 else values
    if times.ndim != 1 or values.shape != (len(times), slots):
        raise ValueError(
            f"t has shape {times.shape} and y {values.shape}. Give t as (rows,) and y as "
            f"(rows, {slots}): one column for each field of each sensor, in the config's order."
        )
    return np.ascontiguousarray(times, dtype=float), values


class SeriesRun:
    """Iterating runs the readings by chunks, and yields while the core holds their results."""

    def __init__(self, core: Core, t: Array, y: Array, *, may_repeat: bool) -> None:
        self._core, self._t, self._y = core, t, y
        self._commands = np.zeros(min(len(t), _CHUNK) + 1, core.plan.command)
        self._commands["may_repeat"] = may_repeat
        self.empty = self.unreadable = 0
        self.log_likelihood = 0.0

    def __iter__(self) -> Iterator[bool]:
        """Each value says whether there are verdicts or notices."""
        core, commands = self._core, self._commands
        stream = core.streams.add("default")
        commands["stream"], stamps, values = stream.address, commands["t"], commands["values"]
        try:
            for first in range(0, len(self._t), _CHUNK):
                t, y = self._t[first : first + _CHUNK], self._y[first : first + _CHUNK]
                count, empty = _pack(t, y, stamps, values)
                self.empty += empty
                self.unreadable += len(t) - count - empty
                yield core.run(commands, count)
            yield self._end(stream)
        finally:
            core.streams.remove(stream)

    def _end(self, stream: NamedStream) -> bool:
        self._commands["action"] = Action.END
        has_events = self._core.run(self._commands, 1)
        self.log_likelihood = float(stream.record["log_likelihood"])
        return has_events


@jitted
def _pack(t: Array, y: Array, stamps: NDArray[Any], values: Array) -> tuple[int, int]:
    """Copy the usable rows. Returns how many there are, and how many others were empty."""
    count = empty = 0
    for row in range(len(t)):
        missing = infinite = 0
        for slot in range(y.shape[1]):
            values[count, slot] = y[row, slot]
            missing += np.isnan(y[row, slot])
            infinite += np.isinf(y[row, slot])
        if missing == y.shape[1]:
            empty += 1
        elif not infinite and abs(t[row]) * 1e6 < LATEST:
            stamps[count] = np.rint(t[row] * 1e6)
            count += 1
    return count, empty
