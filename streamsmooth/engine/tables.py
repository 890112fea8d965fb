"""Tables, a column at a time. Any row that is not plainly in order goes to the parser as a map."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.engine.fields import name_of
from streamsmooth.engine.items import Table
from streamsmooth.engine.parser import Parser, Sink
from streamsmooth.engine.refusal import Refused
from streamsmooth.engine.shapes import DEFAULT_STREAM, Envelope, SensorShape
from streamsmooth.engine.stamps import LATEST, parse_stamps
from streamsmooth.native import Array


def parse_table(parser: Parser, table: Table, sink: Sink) -> None:
    columns = table.columns
    count = len(next(iter(columns.values()), ()))
    groups, sensor_key = parser.shape(parser.unrouted.sensors, columns)
    if len(groups) > 1 or sensor_key is not None or not _is_flat(*groups[0]):
        for cells in zip(*map(_plain, columns.values()), strict=True):
            parser.parse_map(
                dict(zip(columns, cells, strict=True)), parser.unrouted, None, False, sink
            )
        return
    envelope, sensors = groups[0]
    values = np.full((count, len(parser.slots)), np.nan)
    for sensor in sensors:
        for slot, reader, key, _ in sensor.fields:
            values[:, slot] = reader.read_column(columns[key])
    t, streams = _stamps(envelope, table), _stream_names(envelope, table)
    is_plain = (t != LATEST) & _are_whole(sensors, values)
    if not isinstance(streams, str) and "" in streams:
        is_plain &= np.array(streams, dtype=object) != ""
    first = 0
    for odd in (*np.flatnonzero(~is_plain).tolist(), count):
        if first < odd:
            names = streams if isinstance(streams, str) else streams[first:odd]
            sink.readings(names, t[first:odd], values[first:odd])
        if odd < count:
            row = {key: _plain(cells[odd : odd + 1])[0] for key, cells in columns.items()}
            parser.parse_map(row, parser.unrouted, None, False, sink)
        first = odd + 1


def _plain(cells: Any) -> Any:
    return cells.tolist() if isinstance(cells, np.ndarray) and cells.dtype.kind != "M" else cells


def _is_flat(envelope: Envelope, sensors: list[SensorShape]) -> bool:
    paths = [found[1] for found in (envelope.time, envelope.stream) if found]
    paths += [path for sensor in sensors for *_, path in sensor.fields]
    return bool(envelope.time) and not any(paths) and not any(s.is_events for s in sensors)


def _are_whole(sensors: list[SensorShape], values: Array) -> NDArray[np.bool_]:
    """Which rows have something to use, nothing unreadable, and the noise of each value."""
    missing = np.isnan(values)
    is_whole: NDArray[np.bool_] = ~(missing.all(axis=1) | np.isinf(values).any(axis=1))
    for sensor in sensors:
        if not sensor.is_simple:
            own = missing[:, sensor.slots.start : sensor.slots.stop]
            is_whole &= own.all(axis=1) | ~own.any(axis=1)
    return is_whole


def _stamps(envelope: Envelope, table: Table) -> NDArray[np.int64]:
    """`LATEST` where there is none."""
    cells = table.columns[envelope.time[0]] if envelope.time else ()
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu" and not envelope.form:
        return parse_stamps(cells, envelope.unit)

    def stamp(cell: Any) -> int:
        try:
            return envelope.read_stamp(cell)
        except Refused:
            return LATEST

    return np.array([stamp(cell) for cell in _plain(cells)], dtype=np.int64)


def _stream_names(envelope: Envelope, table: Table) -> list[str] | str:
    """ "" where a cell is no name."""
    if envelope.stream is None:
        return DEFAULT_STREAM

    def name(cell: Any) -> str:
        try:
            return name_of(cell) or DEFAULT_STREAM
        except Refused:
            return ""

    cells = _plain(table.columns[envelope.stream[0]])
    return [cell if type(cell) is str and cell else name(cell) for cell in cells]
