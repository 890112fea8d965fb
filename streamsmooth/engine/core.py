"""The compiled half of an engine, as one Python object."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.commands import run
from streamsmooth.admission.records import EnginePlan
from streamsmooth.config import Config
from streamsmooth.engine.callbacks import AlgorithmBridge
from streamsmooth.engine.estimates import RowFormat
from streamsmooth.engine.lists import items
from streamsmooth.engine.plan import PlanMemory
from streamsmooth.engine.schedule import build_schedule
from streamsmooth.engine.streams import Streams
from streamsmooth.inference import build_family
from streamsmooth.native import bytes_of, compile_function, location, offset_of
from streamsmooth.native.buffers import free

_RESULTS = ("rows", "verdicts", "notices")
_STARTS = {
    name: offset_of(EnginePlan.dtype, name) // 8 for name in _RESULTS
}  # of their Buffer records
_VERDICT_COUNT, _NOTICE_COUNT = _STARTS["verdicts"] + 1, _STARTS["notices"] + 1

# ctypes.string_at is slower, and stops at 2 GB.
_bytes_at: Callable[[int, int], bytes] = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t
)(("PyBytes_FromStringAndSize", ctypes.pythonapi))


class Core:
    """Making one checks the config. It runs commands once `compile` has been called."""

    def __init__(self, config: Config) -> None:
        with config.blamed():
            self.family = build_family(config)
            self.schedule = build_schedule(config, self.family)
            self.format = RowFormat(self.schedule.rules, self.family)
            self.plan = PlanMemory(config, self.family, self.schedule, self.format.dtype.itemsize)
        record = self.plan.record
        self.streams = Streams(self.plan.new_stream, config.limits.streams)
        self._bridge = AlgorithmBridge(record, self.schedule.rules, self.format, self.streams)
        self._address = location(record)
        # Reading a NumPy record's field takes as long as filtering a reading.
        self._words = bytes_of(record).data.cast("q")

    def __del__(self, free: Any = free, results: tuple[str, ...] = _RESULTS) -> None:
        for name in results if hasattr(self, "plan") else ():
            free(int(self.plan.record[name]["address"]))

    def compile(self) -> None:
        self.plan.compile()
        self._run = compile_function(run, EnginePlan, int, int, returns=int).run

    def run(self, commands: Any, count: int) -> bool:
        """Run the commands in a writable buffer. Returns whether there are verdicts or notices.

        The results hold until the next call.
        """
        if not self._run(
            self._address, ctypes.addressof(ctypes.c_char.from_buffer(commands)), count
        ):
            raise MemoryError("no memory is left for the streams' windows")
        if failure := self._bridge.failure:
            self._bridge.failure = None
            raise failure
        return bool(self._words[_VERDICT_COUNT] or self._words[_NOTICE_COUNT])

    def copy_of(self, name: str) -> bytes:
        """The last call's rows, verdicts or notices."""
        address, count, item_bytes = self._words[_STARTS[name] : _STARTS[name] + 3]
        return _bytes_at(address, count * item_bytes)

    def results(self, name: str, dtype: np.dtype[Any]) -> NDArray[Any]:
        """The same as records, not copied."""
        return items(self.plan.record[name], dtype)
