"""The first readings of a log that has no config yet, as named columns."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from streamsmooth.config import Limits, Sensor
from streamsmooth.messages.drops import Refused
from streamsmooth.messages.fields import FieldReader
from streamsmooth.messages.items import Item, Message, Table
from streamsmooth.messages.payloads import decode
from streamsmooth.messages.stamps import parse_stamp
from streamsmooth.models.slots import Slot
from streamsmooth.native import Array

SAMPLE_READINGS = 20_000
BARE = "value"  # the field of a message that is only a number

_MOST_FIELDS, _LONGEST_LIST = 500, 4


@dataclass
class Sample:
    items: list[Item] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)  # with "a.b" for a map within a map
    topics: list[str | None] = field(default_factory=list)  # of each row
    has_arrivals: bool = False

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row))[:_MOST_FIELDS]

    def cells(self, name: str) -> list[Any]:
        return [row.get(name) for row in self.rows]

    def numbers(self, name: str) -> Array:
        """A column as the engine would read it: NaN where missing, infinite where it cannot."""
        return _number_reader().read_column(self.cells(name))

    def seconds(self, name: str) -> Array:
        """A column as stamps, with NaN where it is none."""
        return np.array([_seconds(cell) for cell in self.cells(name)])

    def having(self, names: Iterable[str]) -> "Sample":
        """The same items, with only the rows that hold one of these fields."""
        kept = np.flatnonzero(np.any([np.isfinite(self.numbers(name)) for name in names], axis=0))
        rows, topics = [self.rows[i] for i in kept], [self.topics[i] for i in kept]
        return Sample(self.items, rows, topics, self.has_arrivals)


def take_sample(items: Iterable[Item]) -> Sample:
    sample = Sample()
    for item in items:
        room = SAMPLE_READINGS - len(sample.rows)
        if isinstance(item, Table):
            item = Table({name: column[:room] for name, column in item.columns.items()})
            columns = [
                c.tolist() if isinstance(c, np.ndarray) else c for c in item.columns.values()
            ]
            rows = (dict(zip(item.columns, row, strict=True)) for row in zip(*columns, strict=True))
            _add(sample, rows, None)
        elif isinstance(item, Message):
            _add(sample, _readings(item), item.topic)
            sample.has_arrivals |= item.now is not None
        else:
            continue
        sample.items.append(item)
        if max(len(sample.rows), len(sample.items)) >= SAMPLE_READINGS:
            break
    return sample


def _add(sample: Sample, readings: Iterable[Any], topic: str | None) -> None:
    for reading in readings:
        sample.rows.append(
            dict(_flat(reading if isinstance(reading, Mapping) else {BARE: reading}))
        )
        sample.topics.append(topic)


def _readings(message: Message) -> list[Any]:
    content = message.payload
    try:
        content = decode(content, Limits()) if isinstance(content, bytes | str) else content
    except Refused:
        return []
    return content if isinstance(content, list) else [content]


def _flat(reading: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in reading.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            short = value if len(value) <= _LONGEST_LIST else []
            yield from _flat(dict(enumerate(short)), f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


@cache
def _number_reader() -> FieldReader:
    return FieldReader(Slot("any", "any", "value"), Sensor(name="any"), geodetic=False)


def _seconds(cell: Any) -> float:
    try:
        return math.nan if cell is None else parse_stamp(cell) / 1e6
    except ValueError:
        return math.nan
