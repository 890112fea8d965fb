"""What the engine would make of a message, without an engine."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config, Sensor
from streamsmooth.config.spans import MICROS_PER_SECOND
from streamsmooth.messages.drops import Drop
from streamsmooth.messages.items import Message
from streamsmooth.messages.scan_parser import parser_for
from streamsmooth.models.slots import slot_ranges
from streamsmooth.native import Array


class Glimpse(NamedTuple):
    """One reading or mark."""

    stream: str
    t: float
    sensors: list[Sensor]
    is_extra: bool = False  # a further part of the same map


class Peek:
    """A sink for the engine's own parser."""

    def __init__(self, config: Config) -> None:
        with config.blamed():
            self._parser = parser_for(config)
        self._slots = list(zip(config.sensors, slot_ranges(config.sensors), strict=True))
        self._glimpses: list[Glimpse] = []
        self._drops: list[Drop] = []

    def at(self, message: Message) -> tuple[list[Glimpse], list[Drop]]:
        self._glimpses, self._drops = [], []
        self._parser.parse(message, self)
        return self._glimpses, self._drops

    def reading(
        self, stream: str, t: int, values: list[float], may_repeat: bool, is_extra: bool
    ) -> None:
        fed = [s for s, slots in self._slots if not all(math.isnan(values[i]) for i in slots)]
        fed = fed or [self._slots[0][0]]  # an empty scan
        self._glimpses.append(Glimpse(stream, t / MICROS_PER_SECOND, fed, is_extra))

    def readings(self, streams: Sequence[str] | str, t: NDArray[np.int64], values: Array) -> None:
        names = [streams] * len(t) if isinstance(streams, str) else streams
        for name, stamp, row in zip(names, t.tolist(), values.tolist(), strict=True):
            self.reading(name, stamp, row, False, False)

    def mark(self, stream: str, t: int, output: int) -> None:
        self._glimpses.append(Glimpse(stream, t / MICROS_PER_SECOND, []))

    def drop(self, drop: Drop) -> None:
        self._drops.append(drop)
