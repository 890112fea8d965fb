"""Many readings of one shape, read a column at a time.

This only ever reads the rows that are plainly in order. The parser takes any other as a map, so a
table gives exactly what its rows would.
"""

from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamsmooth.messages.drops import Refused
from streamsmooth.messages.fields import name_of
from streamsmooth.messages.shapes import DEFAULT_STREAM, Envelope, SensorShape, Shape
from streamsmooth.messages.stamps import LATEST, parse_stamps
from streamsmooth.native import Array

Columns = Mapping[Any, Any]
T = TypeVar("T")

_FEWEST_ROWS = 24  # below this, maps are quicker than NumPy's overheads
_EXACT_INTEGERS = 2.0**53


class Block(NamedTuple):
    streams: list[str] | str  # one for each row, or one for all
    t: NDArray[np.int64]
    values: Array  # (rows, slots)
    odd_rows: list[int]  # what the other fields hold for these is void


def read_block(shape: Shape, columns: Columns, count: int, slots: int, stream: str) -> Block | None:
    """None if this shape must be read row by row. `stream`, if not empty, is that of all rows."""
    if len(shape.groups) > 1 or shape.sensor_key is not None or not _is_flat(*shape.groups[0]):
        return None
    envelope, sensors = shape.groups[0]
    values = np.full((count, slots), np.nan)
    for sensor in sensors:
        for slot, reader, key, _ in sensor.fields:
            values[:, slot] = reader.read_column(columns[key])
    t, streams = _stamps(envelope, columns), stream or _stream_names(envelope, columns)
    is_odd = (t == LATEST) | _are_broken(sensors, values)
    if not isinstance(streams, str) and "" in streams:
        is_odd |= np.array(streams, dtype=object) == ""
    return Block(streams, t, values, is_odd.nonzero()[0].tolist())


def columns_of(items: list[Any]) -> Columns | None:
    """A long list of maps that all have the same keys, as columns."""
    if len(items) < _FEWEST_ROWS or set(map(type, items)) != {dict}:
        return None
    if set(map(len, items)) != {len(items[0])}:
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
    if not kinds <= {int, float}:
        return cells
    array = np.array(cells)
    return array if len(kinds) == 1 and array.dtype == kinds.pop() else _if_exact(array, cells)


def _if_exact(array: NDArray[Any], cells: list[Any]) -> Any:
    # A whole number is scaled to microseconds exactly, and so is a float while it stays this small.
    is_small = array.dtype.kind == "f" and np.abs(array).max() * 1e6 < _EXACT_INTEGERS
    return array if is_small else cells


def _plain(cells: Any) -> Any:
    return cells.tolist() if isinstance(cells, np.ndarray) and cells.dtype.kind != "M" else cells


def _is_flat(envelope: Envelope, sensors: list[SensorShape]) -> bool:
    paths = [found[1] for found in (envelope.time, envelope.stream) if found]
    paths += [path for sensor in sensors for *_, path in sensor.fields]
    return bool(envelope.time) and not any(paths) and not any(s.is_events for s in sensors)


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


def _stamps(envelope: Envelope, columns: Columns) -> NDArray[np.int64]:
    """`LATEST` where there is none."""
    cells = columns[envelope.time[0]] if envelope.time else ()
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu" and not envelope.form:
        return parse_stamps(cells, envelope.unit)
    return np.array([_or(LATEST, envelope.read_stamp, cell) for cell in _plain(cells)], np.int64)


def _stream_names(envelope: Envelope, columns: Columns) -> list[str] | str:
    """Empty where a cell is no name."""
    if envelope.stream is None:
        return DEFAULT_STREAM
    cells = _plain(columns[envelope.stream[0]])
    return [cell if type(cell) is str and cell else _or("", _name, cell) for cell in cells]


def _name(cell: Any) -> str:
    return name_of(cell) or DEFAULT_STREAM


def _or(fallback: T, read: Callable[[Any], T], cell: Any) -> T:
    try:
        return read(cell)
    except Refused:
        return fallback
