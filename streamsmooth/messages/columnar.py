"""Many readings of one shape, read a column at a time.

This only ever reads the rows that are plainly in order. The parser takes any other as a map, so a
table gives exactly what its rows would.
"""

from collections.abc import Mapping
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.messages.drops import Refused
from streamsmooth.messages.shapes import DEFAULT_STREAM, Envelope, SensorShape, Shape, joined_name
from streamsmooth.messages.stamping.stamps import LATEST
from streamsmooth.native import Array

Columns = Mapping[Any, Any]

FEWEST_ROWS = 24  # below this, maps are quicker than NumPy's overheads
EXACT_INTEGERS = 2.0**53


class Block(NamedTuple):
    streams: list[str] | str  # one for each row, or one for all
    t: NDArray[np.int64]
    values: Array  # (rows, slots)
    odd_rows: list[int]  # what the other fields hold for these is void


def read_block(
    shape: Shape, columns: Columns, slots: int, by_topic: str, now: float | None
) -> Block | None:
    """None if this shape must be read row by row."""
    if len(shape.groups) > 1 or shape.sensor_key is not None or not _is_flat(*shape.groups[0]):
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
    is_odd = (t == LATEST) | _are_broken(sensors, values)
    if not isinstance(streams, str) and "" in streams:
        is_odd |= np.array(streams, dtype=object) == ""
    return Block(streams, t - envelope.latency, values, is_odd.nonzero()[0].tolist())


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
    # A whole number is scaled to microseconds exactly, and so is a float while it stays this small.
    is_small = array.dtype.kind == "f" and np.abs(array).max() * 1e6 < EXACT_INTEGERS
    return array if is_small else cells


def _plain(cells: Any) -> Any:
    return cells.tolist() if isinstance(cells, np.ndarray) and cells.dtype.kind != "M" else cells


def _is_flat(envelope: Envelope, sensors: list[SensorShape]) -> bool:
    paths = [path for _, path in (*envelope.time, *envelope.stream)]
    paths += [path for sensor in sensors for *_, path in sensor.fields]
    tests = [test for sensor in sensors if sensor.conditions for test in sensor.conditions.tests]
    paths += [place[1] for place, *_ in tests if place]
    is_special = any(sensor.is_events or sensor.signs for sensor in sensors)
    return bool(envelope.time) and not any(paths) and not is_special


def _are_broken(sensors: list[SensorShape], values: Array) -> NDArray[np.bool_]:
    """Which rows have nothing to use, something unreadable, or a value without its noise."""
    if np.isfinite(values).all():
        return np.zeros(len(values), bool)
    missing = np.isnan(values)
    is_broken = np.asarray(missing.all(axis=1) | np.isinf(values).any(axis=1))
    for sensor in sensors:
        if not sensor.is_simple:
            own = missing[:, sensor.slots.start : sensor.slots.stop]
            is_broken |= own.any(axis=1) & ~own.all(axis=1)
    return is_broken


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
