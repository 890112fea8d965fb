"""One stream's readings, as arrays, run through an engine's core."""

from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import Action, EnginePlan, EngineStream
from streamsmooth.arrays.batches import Batch, run_batch
from streamsmooth.arrays.command_rows import CHUNK, NO_STEP, pack
from streamsmooth.arrays.inputs import ArrayReader, is_time
from streamsmooth.arrays.lending import RowStore, whole_ring, words_of
from streamsmooth.arrays.steady_runs import SteadyRuns
from streamsmooth.config import Config
from streamsmooth.engine.buffers import memoryview_at
from streamsmooth.engine.core import Core
from streamsmooth.engine.streams import BUFFERS
from streamsmooth.engine.trace import OUTCOMES
from streamsmooth.inference.gaussian.sharing.shared_gains import SharedGains, shared_gains
from streamsmooth.native import Array, compile_function, location, new_record
from streamsmooth.smoothing.records import Smoother

_FIRST_CHUNK = 1_024  # smaller, so that a settled gain is noticed soon


class Pass(NamedTuple):
    """What came of one series."""

    rows: NDArray[Any]  # every estimate, in the order in which they fell due
    verdicts: NDArray[Any]  # of the dropped readings, and with `traces` of all
    dropped: dict[str, int]
    log_likelihood: float


class SeriesRunner:
    """A core with one stream, which takes one series after another.

    With `probes`, a row with no values asks for an estimate at its time. The rows must then be in
    time order. In a model in steps, such a row is always a step. The same holds for a row with an
    infinite value, which is counted as unreadable.
    """

    def __init__(self, config: Config, *, probes: bool = False) -> None:
        self.core = core = Core(config)
        with config.blamed():
            self.config, self.reader = config, ArrayReader(config)
        self._on_gap = NO_STEP if core.family.continuous else int(Action.READ)
        if probes and core.family.continuous:
            self._on_gap = int(Action.PROBE)
            core.plan.record["has_probes"] = core.plan.record["holds_jumps"] = False
        self.stream = core.streams.add("default")
        self._commands = commands = np.zeros(CHUNK + 1, core.plan.command)
        commands["stream"] = self.stream.address
        self._has_events = any(sensor.type == "events" for sensor in config.sensors)
        self._place = commands.ctypes.data, commands.itemsize
        self._state = np.frombuffer(memoryview_at(self.stream.address, EngineStream.dtype.itemsize))
        self._fresh_state, self._is_state = self._state.copy(), _all_but_memory()
        self._rows = words_of(core.plan.record, "rows")
        self._ring = words_of(self.stream.record, "ring")
        rule, self._most_nodes = core.schedule.rules[0], int(core.plan.record["window_nodes"])
        if rule.smoother != Smoother.FIXED_INTERVAL:
            self._most_nodes = min(self._most_nodes, rule.reach.length * rule.reach.in_steps + 2)
        self._no_verdicts = np.empty(0, core.plan.verdict)
        self._is_compiled = self._traces = False
        self._log_likelihood = 0.0  # of the rows that have been fed

    def compile(self) -> None:
        if not self._is_compiled:
            self.core.compile()
            self._pack = compile_function(pack, *[int] * 7, returns=int, vectorises=False).run
            self._is_compiled = True

    @cached_property
    def gains(self) -> SharedGains | None:
        """None unless the values change nothing in an estimate but its means."""
        output, plan = self.config.outputs[0], self.core.plan.record
        has_extras = output.residuals or plan["gates"]["count"] or plan["widenings"]["count"]
        if has_extras or not self.is_self_contained or self.stream.name in self.config.streams:
            return None
        return shared_gains(self.config, self.core.family)

    @property
    def is_self_contained(self) -> bool:
        """Whether the kernels write every estimate without Python's help, and keep no timers."""
        output = self.config.outputs[0]
        return not (output.algorithm or output.punctual or output.ahead or self.config.time.backlog)

    @staticmethod
    def is_rising(t: Array) -> bool:
        """Whether each of a long series' rows is later than the last, so none is a duplicate."""
        return len(t) > CHUNK and bool((np.diff(t) > 2e-6).all())

    def run(self, t: Array, y: Array, *, traces: bool = False) -> Pass:
        with self.new_series(t, self.is_rising(t), traces):
            return self.feed(t, y)

    def new_series(
        self, t: Array, is_rising: bool, traces: bool = False
    ) -> AbstractContextManager[None]:
        """Start afresh, for `feed` to be called with parts of these times."""
        self.compile()
        np.copyto(self._state, self._fresh_state, where=self._is_state != 0)
        self.stream.memory.clear()
        self.core.plan.record["traces"] = self._traces = traces
        self._commands["may_repeat"][: len(t)] = self._has_events or is_rising
        self._log_likelihood = 0.0
        return whole_ring(self._ring, min(len(t), self._most_nodes))

    def feed(
        self, t: Array, y: Array, space: NDArray[Any] | None = None, *, is_last: bool = True
    ) -> Pass:
        """What comes of the series' next rows. Their estimates go into `space`, if they fit."""
        core, t, y = self.core, np.ascontiguousarray(t, float), np.ascontiguousarray(y, float)
        assert y.shape == (len(t), len(self.reader.slots))
        rows = RowStore(self._rows, np.empty(len(t), core.format.dtype) if space is None else space)
        verdicts = []
        dropped: Counter[str] = Counter()
        if self._on_gap != NO_STEP and np.isinf(y).any():  # its time is still a step or a probe
            is_unreadable = np.isinf(y).any(axis=1) & is_time(t)
            y = np.where(is_unreadable[:, None], np.nan, y)
            dropped += {"unreadable": int(is_unreadable.sum())}
        for count in self._chunks(t, y, rows, dropped, is_last):
            with rows:
                has_events = core.run(self._commands, count)
            if has_events:
                verdicts.append(core.results("verdicts", core.plan.verdict).copy())
        traced = np.concatenate(verdicts) if verdicts else self._no_verdicts
        if verdicts:
            dropped.update(OUTCOMES[traced["outcome"][traced["outcome"] != 0]])
        before, self._log_likelihood = self._log_likelihood, self.stream.record["log_likelihood"]
        if not is_last and (newest := self.stream.newest()) is not None:
            self._log_likelihood += newest["log_likelihood"]
        table = rows.written().view(core.format.dtype)
        return Pass(table, traced, dict(dropped), float(self._log_likelihood - before))

    def run_batch(self, t: Array, y: Array, rows: NDArray[Any]) -> Array:
        """Run series (series, steps, slots) of at most a chunk, into `rows` (series, steps).

        Returns their log-likelihoods, with NaN for each that did not simply get one row a step.
        """
        assert self.is_self_contained and len(t) <= CHUNK and y.flags.c_contiguous
        self.compile()
        log_likelihoods, batch = np.empty(len(y)), new_record(Batch)
        arrays = {"t": t, "y": y, "rows": rows, "log_likelihoods": log_likelihoods}
        arrays |= {"commands": self._commands, "fresh": self._fresh_state, "mask": self._is_state}
        for name, array in arrays.items():
            batch[name] = array.ctypes.data
        batch["run"], batch["on_gap"] = self.core.run_address, self._on_gap
        batch["series"], batch["steps"] = y.shape[:2]
        run = compile_function(run_batch, EnginePlan, EngineStream, Batch, vectorises=False).run
        with self.new_series(t, is_rising=False):
            run(location(self.core.plan.record), self.stream.address, location(batch))
        return log_likelihoods

    def _chunks(
        self, t: Array, y: Array, rows: RowStore, dropped: Counter[str], is_last: bool
    ) -> Iterator[int]:
        """Fill the commands again and again, and yield their number."""
        t_address, y_address, slots = t.ctypes.data, y.ctypes.data, len(self.reader.slots)
        runs, first = None, 0
        if not self._traces and len(t) > 3 * _FIRST_CHUNK and self.gains:
            runs = SteadyRuns(self.core, self.stream, self.gains, t, y)
        while True:
            stop = min(first + min(max(first // 8, _FIRST_CHUNK), CHUNK), len(t))
            chunk = t_address + 8 * first, y_address + 8 * slots * first, stop - first, slots
            count = self._pack(*chunk, self._on_gap, *self._place)
            if count < stop - first:
                empty = int(np.isnan(y[first:stop]).all(axis=1).sum()) * (self._on_gap == NO_STEP)
                dropped += {"empty": empty, "unreadable": stop - first - count - empty}
            if stop == len(t):
                self._commands["action"][count] = Action.END
                yield count + is_last
                return
            yield count
            first = stop
            if runs and (run := runs.find(stop)):
                space = rows.reserve(run.steps)
                if runs.smooth_block(run, rows.written()[-1:], space):
                    first, rows.count = run.base + 1 + run.steps, rows.count + run.steps


def _all_but_memory() -> Array:
    """1 for each word of a stream that starts afresh. Its lists keep their memory."""
    stream = np.ones(EngineStream.dtype.itemsize // 8)
    for name in BUFFERS:
        buffer = stream.view(EngineStream.dtype)[name]
        buffer["address"] = buffer["capacity"] = 0
    return stream
