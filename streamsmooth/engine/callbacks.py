"""The kernels' way back into Python: for named algorithms, and for stamps that jump."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import EnginePlan
from streamsmooth.engine.buffers import append, bytes_at, items
from streamsmooth.engine.estimates import RowFormat
from streamsmooth.engine.out_of_order.backlog import Backlog
from streamsmooth.engine.out_of_order.clock_jumps import ClockJumps
from streamsmooth.engine.out_of_order.clock_resets import Case
from streamsmooth.engine.planning.plan import KernelPlan
from streamsmooth.engine.planning.schedule import Rule, Schedule
from streamsmooth.engine.streams import NamedStream, Streams
from streamsmooth.native import Address
from streamsmooth.smoothing.records import Cursor, Notice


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


class Callbacks:
    """An exception cannot pass through compiled code, so it waits in `failure`."""

    def __init__(self) -> None:
        self.failure: BaseException | None = None
        self._kept: list[object] = []

    def address_of(self, function: Callable[..., None], arguments: int) -> Address:
        """Where compiled code can call a function of so many integers."""

        def guarded(*values: int) -> None:
            try:
                function(*values)
            except BaseException as error:
                self.failure = self.failure or error

        self._kept.append(
            callback := ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * arguments)(guarded)
        )
        return ctypes.cast(callback, ctypes.c_void_p).value or 0


class Referee:
    """Hands the commands that the kernels refer to `ClockJumps`, and its answers back."""

    def __init__(
        self, plan: KernelPlan, schedule: Schedule, streams: Streams, backlog: Backlog | None
    ) -> None:
        self._answers, self._dtype = plan.record["answers"], plan.command
        self._schedule, self._streams = schedule, streams
        self._jumps = ClockJumps(plan.command, backlog)

    def decide(self, address: Address, finding: int, newest: int, typical: int) -> None:
        command = np.frombuffer(bytearray(bytes_at(address, self._dtype.itemsize)), self._dtype)
        stream = self._streams.by_address[command["stream"].item()]
        case = Case(stream, self._schedule, newest, typical)
        for answer in reversed(self._jumps.answer(case, command, finding)):
            answer["stream"] = stream.address  # a snapshot holds no address
            append(self._answers, answer[::-1].tobytes())


class AlgorithmBridge:
    """Fills the rows of the outputs that name an algorithm."""

    def __init__(
        self, plan: EnginePlan, rules: tuple[Rule, ...], row_format: RowFormat, streams: Streams
    ) -> None:
        self._rows, self._format, self._streams = plan["rows"], row_format, streams
        self._plan = plan
        self._algorithms = {i: rule.algorithm for i, rule in enumerate(rules) if rule.algorithm}

    def fill(self, address: Address, output: int, first_row: int) -> None:
        stream = self._streams.by_address[address]
        family, record = self._format.family, stream.record
        rows = items(self._rows, self._format.dtype)[first_row:]
        cursor = items(record["cursors"], Cursor.dtype)[output]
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
            stream.give_notice(self._plan, max(Notice) + notice)
        extras, start = numbers[:, family.width :], self._format.algorithm_start
        rows["numbers"][:, : family.width] = numbers[:, : family.width]
        rows["numbers"][:, start : start + extras.shape[1]] = extras
        cursor["changed"], cursor["is_fresh"] = record["end"], False
