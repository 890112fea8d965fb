"""The kernels' way back into Python, for outputs that name an algorithm."""

import ctypes
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import EnginePlan, EngineStream
from streamsmooth.engine.estimates import RowFormat
from streamsmooth.engine.schedule import Rule
from streamsmooth.engine.streams import NamedStream, Streams
from streamsmooth.native import compile_function, location
from streamsmooth.native.buffers import contents
from streamsmooth.smoothing.records import Cursor, Notice
from streamsmooth.smoothing.ring import give_notice

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)


@dataclass
class RingWindow:
    """A `family.Window` on a stream's ring."""

    stream: NamedStream
    node: np.dtype[Any]
    wanted: NDArray[np.int64]
    oldest: int
    newest: int
    changed: int
    memory: dict[str, Any]
    notices: list[int] = field(default_factory=list)

    def nodes(self, first: int, stop: int) -> NDArray[Any]:
        return self.stream.nodes(self.node, first, stop)


class AlgorithmBridge:
    """An exception cannot pass through compiled code, so it waits in `failure`."""

    def __init__(
        self, plan: EnginePlan, rules: tuple[Rule, ...], row_format: RowFormat, streams: Streams
    ) -> None:
        self._rows, self._format, self._streams = plan["rows"], row_format, streams
        self._plan = location(plan)
        self._algorithms = {i: rule.algorithm for i, rule in enumerate(rules) if rule.algorithm}
        self._callback = _CALLBACK(self._guarded)
        self.failure: BaseException | None = None
        plan["algorithm"] = ctypes.cast(self._callback, ctypes.c_void_p).value

    def _guarded(self, address: int, output: int, first_row: int) -> None:
        try:
            self._fill(self._streams.by_address[address], output, first_row)
        except BaseException as error:
            self.failure = self.failure or error

    def _fill(self, stream: NamedStream, output: int, first_row: int) -> None:
        family, record = self._format.family, stream.record
        rows = np.frombuffer(contents(self._rows, int(self._rows["count"])), self._format.dtype)
        rows = rows[first_row:]
        cursor = np.frombuffer(contents(record["cursors"], output + 1), Cursor.dtype)[output]
        if cursor["is_fresh"]:
            stream.memory.pop(output, None)
        window = RingWindow(
            stream=stream,
            node=family.node,
            wanted=rows["serial"].copy(),
            oldest=int(record["oldest"]),
            newest=int(record["end"]) - 1,
            changed=int(cursor["changed"]),
            memory=stream.memory.setdefault(output, {}),
        )
        numbers = self._algorithms[output].estimate(window)
        for notice in window.notices:
            give = compile_function(give_notice, EnginePlan, EngineStream, int).run
            give(self._plan, stream.address, max(Notice) + notice)
        extras, start = numbers[:, family.width :], self._format.algorithm_start
        rows["numbers"][:, : family.width] = numbers[:, : family.width]
        rows["numbers"][:, start : start + extras.shape[1]] = extras
        cursor["changed"], cursor["is_fresh"] = record["end"], False
