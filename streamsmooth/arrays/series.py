"""One stream's readings, as arrays, run through an engine's core."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import Action, EngineStream
from streamsmooth.arrays.steady_runs import SteadyRuns
from streamsmooth.config import Config
from streamsmooth.engine.core import Core
from streamsmooth.engine.lists import memoryview_at
from streamsmooth.engine.streams import BUFFERS
from streamsmooth.engine.trace import OUTCOMES
from streamsmooth.inference.gaussian.shared_gains import SharedGains, shared_gains
from streamsmooth.messages.stamps import LATEST
from streamsmooth.models.slots import slots_of
from streamsmooth.native import Array, jitted

_CHUNK = 1_024  # readings to a call: few enough for their estimates to stay in the CPU's cache
_NO_STEP = -1  # in place of the action for a row with no values


class Pass(NamedTuple):
    """What came of one series."""

    rows: NDArray[Any]  # every estimate, in the order in which they fell due
    verdicts: NDArray[Any]  # of the dropped readings, and with `traces` of all
    dropped: dict[str, int]
    log_likelihood: float


class SeriesRunner:
    """A core with one stream, which takes one series after another.

    With `probes`, a row with no values asks for an estimate at its time. The rows must then be in
    time order. In a model in steps, such a row is always a step.
    """

    def __init__(self, config: Config, *, probes: bool = False) -> None:
        self.config, self.slots = config, slots_of(config.sensors)
        self.core = core = Core(config)
        self._on_gap = _NO_STEP if core.family.continuous else int(Action.READ)
        if probes and core.family.continuous:
            self._on_gap = int(Action.PROBE)
            core.plan.record["has_probes"] = core.plan.record["holds_jumps"] = False
        self.stream = core.streams.add("default")
        self._commands = commands = np.zeros(_CHUNK + 1, core.plan.command)
        commands["stream"] = self.stream.address
        commands["may_repeat"] = any(sensor.type == "events" for sensor in config.sensors)
        self._columns = commands["action"], commands["t"], commands["values"]
        self._state = np.asarray(memoryview_at(self.stream.address, EngineStream.dtype.itemsize))
        self._fresh_state, self._is_state = self._state.copy(), _all_but_memory()
        self._no_verdicts = np.empty(0, core.plan.verdict)
        self._is_compiled = False

    @cached_property
    def gains(self) -> SharedGains | None:
        """None unless the values change nothing in an estimate but its means."""
        output, plan = self.config.outputs[0], self.core.plan.record
        has_extras = output.residuals or output.algorithm or output.punctual or output.ahead
        if has_extras or plan["gates"]["count"] or plan["widenings"]["count"]:
            return None
        return shared_gains(self.config, self.core.family)

    def run(self, t: Array, y: Array, *, traces: bool = False) -> Pass:
        core = self.core
        if not self._is_compiled:
            core.compile()
            self._is_compiled = True
        np.copyto(self._state, self._fresh_state, where=self._is_state)
        self.stream.memory.clear()
        core.plan.record["traces"] = traces
        rows, verdicts = _Rows(core.format.dtype.itemsize, len(t)), []
        dropped: Counter[str] = Counter()
        for count in self._chunks(t, y, rows, dropped, may_leap=not traces):
            if core.run(self._commands, count):
                verdicts.append(core.results("verdicts", core.plan.verdict).copy())
            chunk = core.results("rows", rows.dtype)
            rows.reserve(len(chunk))[:] = chunk
            rows.count += len(chunk)
        traced = np.concatenate(verdicts) if verdicts else self._no_verdicts
        if verdicts:
            dropped.update(OUTCOMES[traced["outcome"][traced["outcome"] != 0]])
        table = rows.written().view(core.format.dtype)
        return Pass(table, traced, dict(dropped), float(self.stream.record["log_likelihood"]))

    def _chunks(
        self, t: Array, y: Array, rows: "_Rows", dropped: Counter[str], *, may_leap: bool
    ) -> Iterator[int]:
        """Fill the commands again and again, and yield their number. The last ends the stream."""
        runs, first = None, 0
        if may_leap and len(t) > 4 * _CHUNK and self.gains:
            runs = SteadyRuns(self.core, self.stream, self.gains, t, y)
        while True:
            stop = min(first + _CHUNK, len(t))
            count, empty = _pack(t[first:stop], y[first:stop], self._on_gap, *self._columns)
            if count < stop - first:
                dropped += {"empty": empty, "unreadable": stop - first - count - empty}
            if stop == len(t):
                self._columns[0][count] = Action.END
                yield count + 1
                return
            yield count
            first = stop
            if runs and (run := runs.find(stop)):
                space = rows.reserve(run.steps)
                if runs.leap(run, rows.written()[-1:], space):
                    first, rows.count = run.base + 1 + run.steps, rows.count + run.steps


class _Rows:
    """Estimates as plain bytes, which NumPy copies faster than records."""

    def __init__(self, row_bytes: int, expected: int) -> None:
        self.dtype, self.count = np.dtype((np.void, row_bytes)), 0
        self._all = np.empty(expected, self.dtype)

    def reserve(self, count: int) -> NDArray[Any]:
        """Room for so many more."""
        if self.count + count > len(self._all):
            self._all = np.concatenate([self.written(), np.empty(self.count + count, self.dtype)])
        return self._all[self.count : self.count + count]

    def written(self) -> NDArray[Any]:
        return self._all[: self.count]


def _all_but_memory() -> NDArray[np.bool_]:
    """Which bytes of a stream start afresh. Its lists are emptied, and keep their memory."""
    stream = np.full(EngineStream.dtype.itemsize, 1, np.uint8)
    for name in BUFFERS:
        buffer = stream.view(EngineStream.dtype)[name]
        buffer["address"] = buffer["capacity"] = 0
    return stream.astype(bool)


@jitted
def _pack(
    t: Array, y: Array, on_gap: int, actions: NDArray[Any], stamps: NDArray[Any], values: Array
) -> tuple[int, int]:
    """Copy the usable rows. Returns how many there are, and how many others were empty."""
    count = empty = 0
    for row in range(len(t)):
        missing = infinite = 0
        for slot in range(y.shape[1]):
            values[count, slot] = y[row, slot]
            missing += np.isnan(y[row, slot])
            infinite += np.isinf(y[row, slot])
        is_gap = missing == y.shape[1]
        if is_gap and on_gap == _NO_STEP:
            empty += 1
        elif not infinite and abs(t[row]) * 1e6 < LATEST:
            actions[count] = on_gap if is_gap else Action.READ.value
            stamps[count] = np.rint(t[row] * 1e6)
            count += 1
    return count, empty
