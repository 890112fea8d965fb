"""Many readings of one shape, read a column at a time.

This only ever reads the rows that are plainly in order. The parser takes any other as a map, so a
table gives exactly what its rows would.
"""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.messages.bounds import is_within
from streamsmooth.messages.drops import Refused
from streamsmooth.messages.shapes import DEFAULT_STREAM, Envelope, SensorShape, Shape, joined_name
from streamsmooth.messages.stamping.stamps import LATEST
from streamsmooth.native import Array

Columns = Mapping[Any, Any]

FEWEST_ROWS = 24  # below this, maps are quicker than NumPy's overheads
# A whole number is scaled to microseconds exactly, and so is a float while it stays below this.
LARGEST_EXACT = 2.0**53 / 1e6


class Block(NamedTuple):
    streams: list[str] | str  # one for each row, or one for all
    t: NDArray[np.int64]
    values: Array  # (rows, slots)
    odd_rows: list[int]  # what the other fields hold for these is void


def read_block(
    shape: Shape, columns: Columns, slots: int, by_topic: str, now: float | None
) -> Block | None:
    """None if this shape must be read row by row."""
    if not shape.is_flat:
        return None
    envelope, sensors = shape.groups[0]
    count = row_count(columns)
    values = np.full((count, slots), np.nan)
    for sensor in sensors:
        for slot, reader, key, _ in sensor.fields:
            values[:, slot] = reader.read_column(columns[key])
        if sensor.conditions:
            is_other = ~sensor.conditions.hold_in_rows(columns, count)
            values[is_other, sensor.slots.start : sensor.slots.stop] = np.nan
    streams = _stream_names(envelope, columns, by_topic)
    t = envelope.stamps.read_columns([columns[key] for key, _ in envelope.time], streams, now)
    odd_rows = _odd_rows(sensors, streams, t, values)
    return Block(streams, t - envelope.latency if envelope.latency else t, values, odd_rows)


def row_count(columns: Columns) -> int:
    return len(next(iter(columns.values()), ()))


def columns_of(items: list[Any]) -> Columns | None:
    """A long list of maps that all have the same keys, as columns."""
    if len(items) < FEWEST_ROWS or set(map(type, items)) != {dict}:
        return None
    if sum(map(len, items)) != len(items) * len(items[0]):  # a shorter one lacks a key, below
        return None
    try:
        return {key: _compact(list(map(itemgetter(key), items))) for key in items[0]}
    except KeyError:
        return None


def rows_of(columns: Columns, first: int, stop: int) -> list[dict[Any, Any]]:
    cells = (_plain(column[first:stop]) for column in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def _compact(cells: list[Any]) -> Any:
    """An array, where that changes no cell's meaning."""
    kinds = set(map(type, cells))
    if kinds == {float}:
        return np.fromiter(cells, float, len(cells))
    if not kinds <= {int, float}:
        return cells
    array = np.array(cells)
    return array if len(kinds) == 1 and array.dtype == kinds.pop() else _if_exact(array, cells)


def _if_exact(array: NDArray[Any], cells: list[Any]) -> Any:
    is_small = array.dtype.kind == "f" and is_within(array, -LARGEST_EXACT, LARGEST_EXACT)
    return array if is_small else cells


def _plain(cells: Any) -> Any:
    return cells.tolist() if isinstance(cells, np.ndarray) and cells.dtype.kind != "M" else cells


def _odd_rows(
    sensors: list[SensorShape], streams: list[str] | str, t: NDArray[np.int64], values: Array
) -> list[int]:
    """Those with no name, stamp or value, something unreadable, or a value without its noise."""
    lacks_names = not isinstance(streams, str) and "" in streams
    if not lacks_names and is_within(t, -np.inf, LATEST) and is_within(values, -np.inf, np.inf):
        return []
    missing = np.isnan(values)
    is_odd = (t == LATEST) | missing.all(axis=1) | np.isinf(values).any(axis=1)
    if lacks_names:
        is_odd |= np.array(streams, dtype=object) == ""
    for sensor in sensors:
        if not sensor.is_simple:
            own = missing[:, sensor.slots.start : sensor.slots.stop]
            is_odd |= own.any(axis=1) & ~own.all(axis=1)
    return np.flatnonzero(is_odd).tolist()


def _stream_names(envelope: Envelope, columns: Columns, by_topic: str) -> list[str] | str:
    """Empty where a cell is no name."""
    if not envelope.stream or (by_topic and not envelope.extends_topic):
        return by_topic or DEFAULT_STREAM
    parts = [_plain(columns[key]) for key, _ in envelope.stream]
    if len(parts) == 1 and not by_topic and set(map(type, cells := parts[0])) <= {str, int}:
        names = {cell: _name([cell]) for cell in set(cells)}
        if len(names) == 1 and (name := names[cells[0]]):
            return name
        is_tidy = all(cell == name for cell, name in names.items())
        return list(cells if is_tidy else map(names.__getitem__, cells))
    return [_name([by_topic, *cells]) for cells in zip(*parts, strict=True)]


def _name(parts: list[Any]) -> str:
    try:
        return joined_name(parts)
    except Refused:
        return ""
