"""Some readings of a log that has no config yet, as named columns."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain, groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Limits, Sensor
from streamsmooth.discovery.choices import Unclear
from streamsmooth.discovery.names import last_part, unit_of, words_of
from streamsmooth.errors import suggest
from streamsmooth.formats.rows import Column, cells
from streamsmooth.messages.columnar import row_count
from streamsmooth.messages.coordinates import numbers_in
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.fields import FieldReader
from streamsmooth.messages.inspection.contents import readings_in
from streamsmooth.messages.items import Item, Message, Table
from streamsmooth.messages.paths import json_in
from streamsmooth.messages.stamping.stamps import fold
from streamsmooth.models.slots import Slot
from streamsmooth.native import Array

SAMPLE_READINGS = 20_000
BARE = "value"  # the field of a message that is only a number

_LARGEST = 1e100  # squares of larger numbers would overflow
_MOST_FIELDS, _LONGEST_LIST, _LONGEST_ROW = 500, 4, 40
_WITH_A_UNIT = re.compile(r"[-+\u2212]?\d+(?:\.\d+)?\s*([°%µ]?[^\W\d]{0,5}(?:/\w{1,3})?|:)")
_IS_AN_ANGLE = re.compile(r"(?i:lat|lon|lng|column).* °?[NSEW]$| °?[NSE]$")
_DECIMAL = re.compile(r"\d[.,]\d|°")
_SPELT_NUMBERS = re.compile(
    r"(?:[A-Za-z]{3,8}(?: Z)?:?\s?|http\D+[=@])?[-+\d\s.,;/|()°'\"\u2032\u2033NSEW]+"
)

Block = tuple[Mapping[str, Column], int]  # columns, and their length


@dataclass
class Sample:
    items: list[Item]
    columns: dict[str, Column]  # with "a.b" for a map within a map
    topics: list[str | None]  # of each row
    arrivals: Array  # of each row, or NaN
    each: Sequence[str] = ()  # the lists that were unrolled
    units: dict[str, str] = field(default_factory=dict)  # that a row below the header gives
    titles: dict[str, str] = field(default_factory=dict)  # what a numbered field stands for
    spelt: dict[str, str] = field(default_factory=dict)  # an example of the text a field came from
    _numbers: dict[tuple[str, bool], Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.topics)

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def cells(self, name: str) -> Sequence[Any]:
        return cells(self.columns[name])

    def some(self, name: str, count: int = 60) -> list[Any]:
        """A few of a column's cells from all over it, none of them blank."""
        return _some(self.columns[name], count)

    def numbers(self, name: str, *, as_angles: bool = False) -> Array:
        """A column as the engine would read it: NaN where missing, infinite where it cannot."""
        if (name, as_angles) not in self._numbers:
            numbers = _read(self.columns[name], _reader(as_angles))
            self._numbers[name, as_angles] = np.where(np.abs(numbers) > _LARGEST, np.inf, numbers)
        return self._numbers[name, as_angles]

    def is_numeric(self, name: str) -> bool:
        numbers = self.numbers(name)
        return bool(np.isfinite(numbers).sum() > np.isinf(numbers).sum())

    def words(self, name: str) -> list[str]:
        return words_of(self.titles.get(name, name))

    def own_words(self, name: str) -> list[str]:
        """The words of a field's name, without those of the maps around it."""
        return words_of(self.titles.get(name) or last_part(name))

    def unit(self, name: str) -> str:
        return self.units.get(name) or unit_of(name)

    def find(self, name: str, flag: str) -> str:
        """The field that the user means by a name."""
        for spell in (str, fold, words_of, lambda n: words_of(last_part(n))):
            if len(found := [own for own in self.columns if spell(own) == spell(name)]) == 1:
                return found[0]
        shown = [quoted([own])[1:-1] for own in self.names[:40]]
        raise Unclear(f"{flag}: there is no field {quoted([name])}. {suggest(name, shown)}")

    def rows(self, is_kept: NDArray[np.bool_]) -> "Sample":
        """The same items, with only these rows."""
        if is_kept.all():
            return self
        kept = np.flatnonzero(is_kept).tolist()
        columns: dict[str, Column] = {
            name: column[kept] if isinstance(column, np.ndarray) else [column[i] for i in kept]
            for name, column in self.columns.items()
        }
        topics, arrivals = [self.topics[i] for i in kept], self.arrivals[kept]
        return replace(self, columns=columns, topics=topics, arrivals=arrivals, _numbers={})


def take_sample(items: Iterable[Item], each: Sequence[str] = ()) -> Sample:
    """All of these items, which should hold not many more than `SAMPLE_READINGS` readings."""
    sample = Sample([i for i in items if isinstance(i, Table | Message)], {}, [], np.empty(0), each)
    blocks: list[Block] = []
    arrivals: list[float | None] = []
    for _, run in groupby(sample.items, type):
        rows: list[dict[str, Any]] = []
        for item in run:
            if isinstance(item, Table):
                blocks.append((item.columns, count := row_count(item.columns)))
                sample.units |= getattr(item.columns, "units", {})
            elif isinstance(item, Message):
                readings = readings_in(item, Limits(), each)[:SAMPLE_READINGS]
                rows += [_flattened(reading, each) for reading in readings]
                count = len(readings)
            sample.topics += [getattr(item, "topic", None)] * count
            arrivals += [getattr(item, "now", None)] * count
        blocks.append(_as_block(rows))
    sample.arrivals = np.array(arrivals, float)
    for name, column in _joined([block for block in blocks if block[1]]).items():
        sample.columns |= _opened(name, column, sample)
    return sample


def _flattened(reading: Any, each: Sequence[str]) -> dict[str, Any]:
    if isinstance(reading, list):
        reading = dict(enumerate(reading[:_LONGEST_ROW]))
    return dict(_flat(reading if isinstance(reading, Mapping) else {BARE: reading}, "", each))


def _flat(
    reading: Mapping[Any, Any], prefix: str, each: Sequence[str]
) -> Iterator[tuple[str, Any]]:
    for key, value in reading.items():
        name = f"{prefix}{key}"
        if type(value) is list:
            is_short = len(value) <= (_LONGEST_ROW if name in each else _LONGEST_LIST)
            value = dict(enumerate(value)) if is_short else None  # the account then names it
        if type(value) is dict:
            yield from _flat(value, f"{name}.", each)
        else:
            yield name, value


def _as_block(rows: list[dict[str, Any]]) -> Block:
    names = list(dict.fromkeys(chain.from_iterable(rows)))[:_MOST_FIELDS]
    return {name: [row.get(name) for row in rows] for name in names}, len(rows)


def _joined(blocks: list[Block]) -> dict[str, Column]:
    joined: dict[str, Column] = {}
    for name in list(dict.fromkeys(name for block, _ in blocks for name in block))[:_MOST_FIELDS]:
        parts = [block.get(name, [None] * count) for block, count in blocks]
        kinds = {part.dtype.kind if isinstance(part, np.ndarray) else "O" for part in parts}
        if kinds <= {"i", "u", "f"}:
            joined[name] = np.concatenate(parts)
        else:
            joined[name] = [cell for part in parts for cell in _plain(part)]
    return joined


def _plain(part: Column) -> Sequence[Any]:
    is_dates = isinstance(part, np.ndarray) and part.dtype.kind == "M"
    return cells(np.asarray(part).astype("M8[us]") if is_dates else part)


def _opened(name: str, column: Column, sample: Sample) -> dict[str, Column]:
    """A column, or those within its cells: lists, JSON, two numbers, or one with its unit."""
    if not isinstance(column, np.ndarray) and {list, dict} & set(map(type, column)):
        return dict(_as_block([dict(_flat({name: cell}, "", ())) for cell in column])[0])
    some = _some(column, 60)
    if not some or not all(isinstance(cell, str) for cell in some):
        return {name: column}
    texts = [cell if isinstance(cell, str) else "" for cell in column]
    if 2 * sum(bool(json_in(cell)) for cell in some) > len(some):
        return dict(_as_block([dict(_flat({name: json_in(text)}, "", ())) for text in texts])[0])
    counts = {len(numbers_in(cell)) for cell in some}
    suffixes = {match and match[1] for match in map(_WITH_A_UNIT.fullmatch, some)}
    if (
        len(suffixes) == 1
        and (unit := suffixes.pop())
        and not _IS_AN_ANGLE.search(f"{name} {unit}")
        and len(set(some)) > 4
    ):
        sample.units[f"{name}.0"] = unit.rstrip(":")
    elif not (counts <= {2, 3} and all(map(_is_a_pair, some))):
        return {name: column}
    sample.spelt[f"{name}.0"] = some[0]
    numbers = [numbers_in(text) for text in texts]
    places = range(min(counts))
    return {f"{name}.{k}": [row[k] if k < len(row) else None for row in numbers] for k in places}


def _is_a_pair(text: str) -> bool:
    is_spelt_so = _SPELT_NUMBERS.fullmatch(text) and not re.search(r"\d\.\d+\.\d", text)
    parts = numbers_in(text)[:2]
    return bool(is_spelt_so) and all(_DECIMAL.search(part) or part == "0" for part in parts)


def _some(column: Column, count: int) -> list[Any]:
    for stride in (1 + len(column) // count, 1):
        if found := [c for c in cells(column[::stride]) if c is not None and c == c and c != ""]:
            return found[:: 1 + len(found) // (2 * count)]
    return []


def _read(column: Column, reader: FieldReader) -> Array:
    if isinstance(column, np.ndarray):
        return reader.read_column(column)
    if set(map(type, column)) <= {float, type(None)}:
        return np.array(column, float)
    if (some := _some(column, 60)) and np.isinf(reader.read_column(some)).all():
        return np.array([math.nan if cell in (None, "") else math.inf for cell in column])
    distinct = list(set(column))
    numbers = dict(zip(distinct, reader.read_column(distinct).tolist(), strict=True))
    return np.fromiter(map(numbers.__getitem__, column), float, len(column))


@cache
def _reader(as_angles: bool) -> FieldReader:
    reader = FieldReader(Slot("any", "any", "value", "lon"), Sensor("any"), geodetic=as_angles)
    reader.low, reader.high = -_LARGEST, _LARGEST
    return reader
