"""Readings on their way to the kernels: the parser's sink in a running engine."""

import math
import struct
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import Action
from streamsmooth.engine.core import Core
from streamsmooth.engine.streams import NamedStream
from streamsmooth.engine.timeouts import Timeouts, micros
from streamsmooth.messages.drops import Drop, Refused
from streamsmooth.native import Array


class Batch:
    """Packs commands, in order, until the engine runs them."""

    def __init__(self, core: Core, timeouts: Timeouts, drop: Callable[[Drop], None]) -> None:
        self._streams, self._timeouts, self._dtype = core.streams, timeouts, core.plan.command
        self._blank = [math.nan] * self._dtype["values"].shape[0]
        self._pack = struct.Struct(f"=qqqB???i{len(self._blank)}d").pack  # Command, then values
        self._arrival, self._has_arrival = 0, False
        self.drop = drop
        self.commands = bytearray()
        self.offered = 0  # readings and marks, ever

    def arrive(self, now: float | None) -> None:
        """The readings that follow came at this time, if that is known."""
        self._has_arrival = now is not None
        self._arrival = 0 if now is None else micros(now)

    def reading(
        self, stream: str, t: int, values: list[float], may_repeat: bool, is_extra: bool
    ) -> None:
        try:
            target = self._streams.by_name.get(stream) or self._streams.open(stream)
        except Refused:
            if is_extra:
                return
            raise
        self._timeouts.hear(target)
        self.commands += self._pack(
            target.address, t, self._arrival, 0, may_repeat, is_extra, self._has_arrival, 0, *values
        )
        self.offered += not is_extra

    def readings(self, streams: Sequence[str] | str, t: NDArray[np.int64], values: Array) -> None:
        addresses, refusals = {}, {}
        for name in [streams] if isinstance(streams, str) else dict.fromkeys(streams):
            try:
                addresses[name] = self._heard(name).address
            except Refused as refusal:
                addresses[name], refusals[name] = 0, refusal
        commands = np.zeros(len(t), self._dtype)
        commands["t"], commands["values"] = t, values
        commands["arrival"], commands["has_arrival"] = self._arrival, self._has_arrival
        if isinstance(streams, str):
            commands["stream"] = addresses[streams]
        else:
            commands["stream"] = np.fromiter(map(addresses.__getitem__, streams), np.int64, len(t))
        if refusals:
            for row in np.flatnonzero(commands["stream"] == 0).tolist():
                refused = refusals[streams if isinstance(streams, str) else streams[row]]
                self.drop(Drop(refused.reason, detail=refused.detail))
            commands = commands[commands["stream"] != 0]
        self.commands.extend(commands)
        self.offered += len(commands)

    def admit(self, streams: list[int], t: int, values: Array, is_extra: NDArray[np.bool_]) -> None:
        """Readings that have passed the rules of time, for the streams at these addresses."""
        commands = np.zeros(len(streams), self._dtype)
        commands["stream"], commands["t"], commands["values"] = streams, t, values
        commands["action"], commands["is_extra"] = Action.ADMIT, is_extra
        commands["arrival"], commands["has_arrival"] = self._arrival, self._has_arrival
        self.commands.extend(commands)
        self.offered += len(commands) - int(is_extra.sum())

    def mark(self, stream: str, t: int, output: int) -> None:
        target = self._streams.by_name.get(stream) or self._heard(stream)
        self.add(target, Action.MARK, t, output)
        self.offered += 1

    def add(self, stream: NamedStream, action: Action, t: int = 0, detail: int = 0) -> None:
        """A command that is no reading."""
        self.commands += self._pack(stream.address, t, 0, action, 0, 0, 0, detail, *self._blank)

    def tick(self, clock: float, is_open: bool) -> None:
        """Set the kernels' clock. If it `is_open`, what is due at that very time still waits."""
        now = micros(clock)
        self.commands += self._pack(0, now - is_open, now, Action.TICK, 0, 0, 0, 0, *self._blank)

    def _heard(self, name: str) -> NamedStream:
        stream = self._streams.by_name.get(name) or self._streams.open(name)
        self._timeouts.hear(stream)
        return stream
