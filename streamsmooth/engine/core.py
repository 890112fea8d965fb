"""The compiled half of an engine, as one Python object."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.commands import run
from streamsmooth.admission.records import EnginePlan
from streamsmooth.association.refusals import check_use
from streamsmooth.config import Config
from streamsmooth.engine.buffers import items, memoryview_at
from streamsmooth.engine.callbacks import AlgorithmBridge, Callbacks, Referee
from streamsmooth.engine.estimates import RowFormat
from streamsmooth.engine.out_of_order.backlog import Backlog, smoothing_config
from streamsmooth.engine.planning.plan import ALL_ROWS, KernelPlan
from streamsmooth.engine.planning.schedule import build_schedule
from streamsmooth.engine.planning.stream_noise import stream_families
from streamsmooth.engine.streams import Streams
from streamsmooth.inference import build_family
from streamsmooth.native import location, offset_of
from streamsmooth.native.background import BackgroundCompilation
from streamsmooth.native.buffers import free

ENTRY_POINT = BackgroundCompilation(run, EnginePlan, int, int, returns=int, vectorises=False)

_GROWING = ("rows", "verdicts", "notices", "answers", "timers")
_WORDS = {name: offset_of(EnginePlan.dtype, name) // 8 for name in _GROWING}
_MOST_ROWS = offset_of(EnginePlan.dtype, "most_rows") // 8
_VERDICT_COUNT, _NOTICE_COUNT = _WORDS["verdicts"] + 1, _WORDS["notices"] + 1
_first_byte = ctypes.c_char.from_buffer


class Core:
    """Making one checks the config. It runs commands once `compile` has been called."""

    def __init__(self, config: Config, *, takes_scans: bool = False) -> None:
        with config.blamed():
            check_use(config, takes_scans)
            self.family = build_family(config)
            self._own_families = stream_families(config, self.family)
            self.schedule = build_schedule(config, self.family)
            self.format = RowFormat(self.schedule, self.family, bool(config.association))
            self.plan = KernelPlan(config, self.family, self.schedule, self.format.dtype.itemsize)
        record = self.plan.record
        self.streams = Streams(self.plan.blank_stream, config.limits.streams)
        self.streams.models = {name: location(f.model) for name, f in self._own_families.items()}
        self._backlog = None
        if self.schedule.backlog:
            smoother, most = Core(smoothing_config(config)), config.limits.backlog_readings
            self._backlog = Backlog(self.plan, self.schedule, self.format, smoother, most)
        bridge = AlgorithmBridge(record, self.schedule.rules, self.format, self.streams)
        referee = Referee(self.plan, self.schedule, self.streams, self._backlog)
        self._callbacks = Callbacks()
        record["algorithm"] = self._callbacks.address_of(bridge.fill, 3)
        record["referee"] = self._callbacks.address_of(referee.decide, 4)
        self._views = dict.fromkeys(_GROWING, (0, memoryview(b"")))
        self.done = 0  # how many commands the last call carried out
        self._address = location(record)
        # Reading a NumPy record's field takes as long as filtering a reading.
        self._words = memoryview_at(self._address, EnginePlan.dtype.itemsize).cast("q")

    def __del__(self, free: Any = free, growing: tuple[str, ...] = _GROWING) -> None:
        for name in growing if hasattr(self, "plan") else ():
            free(int(self.plan.record[name]["address"]))

    def compile(self) -> None:
        self.run_address, self._run, _ = ENTRY_POINT.result(meanwhile=self.plan.compile)
        if self._backlog:
            self._backlog.smoother.compile()

    def run(self, commands: Any, count: int, most_rows: int = ALL_ROWS) -> bool:
        """Run the commands in a writable buffer. Returns whether there are verdicts or notices.

        It stops early once there are `most_rows` estimates. The results hold until the next call.
        """
        self._words[_MOST_ROWS] = most_rows
        start = ctypes.addressof(_first_byte(commands))
        self.done = self._run(self._address, start, count) - 1
        if self.done < 0:
            raise MemoryError("no memory is left for the streams' windows")
        if failure := self._callbacks.failure:
            self._callbacks.failure = None
            raise failure
        return self._words[_VERDICT_COUNT] + self._words[_NOTICE_COUNT] > 0

    def first_timer(self) -> int | None:
        """When the next punctual estimate is due, on the engine's clock."""
        address, count = self._words[_WORDS["timers"] : _WORDS["timers"] + 2]
        return ctypes.c_int64.from_address(address).value if count else None

    def copy_of(self, name: str) -> bytes:
        """The last call's rows, verdicts or notices."""
        first, words = _WORDS[name], self._words
        address, size = words[first], words[first + 1] * words[first + 2]
        start, view = self._views[name]
        if start != address or len(view) < size:  # making one takes as long as a filter's step
            start, view = self._views[name] = address, memoryview_at(address, size)
        return view[:size].tobytes()

    def results(self, name: str, dtype: np.dtype[Any]) -> NDArray[Any]:
        """The same as records, not copied."""
        return items(self.plan.record[name], dtype)
