"""Parquet, a batch of rows at a time. A struct's members become columns named "a.b"."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.rows import Column
from streamsmooth.formats.tables.layout import split_unit
from streamsmooth.formats.tables.times import Times, name_columns
from streamsmooth.messages.items import Table
from streamsmooth.messages.stamping.stamps import time_fields, unit_in_name

_BATCH_ROWS = 16_384


def read(log: OpenLog) -> Iterator[Batch]:
    times = None
    for table in _flat_tables(log):
        headers = table.column_names
        names = headers if log.options.as_written else name_columns(headers, log.wanted)
        units = {name: split_unit(header)[1] for name, header in zip(names, headers, strict=True)}
        times = times or Times(log.source, units, log.wanted, log.steps)
        columns = {
            name: _cells(_plain_times(column, header, log))
            for name, header, column in zip(names, headers, table.columns, strict=True)
        }
        yield [Table(columns if log.options.as_written else times.mend(columns))]


def _flat_tables(log: OpenLog) -> Iterator[Any]:
    with log.source.seekable() as file:
        try:
            parquet = pq.ParquetFile(file, pre_buffer=False, buffer_size=1 << 20)
            for batch in parquet.iter_batches(_BATCH_ROWS, use_threads=False):
                table = pa.Table.from_batches([batch])
                while any(pa.types.is_struct(field.type) for field in table.schema):
                    table = table.flatten()
                yield table
        except (pa.ArrowException, OSError) as error:
            raise log.source.fault(f"not valid Parquet: {error} Export it again.") from None


def _plain_times(column: Any, header: str, log: OpenLog) -> Any:
    """Dates and durations as seconds, which are the quickest to read, or else as ISO 8601."""
    kind = column.type
    if pa.types.is_duration(kind):
        micros = column.cast(pa.duration("us"), safe=False)
    elif pa.types.is_timestamp(kind):
        micros = column.cast(pa.timestamp("us", kind.tz and "UTC"), safe=False)
        if _needs_text(header, bool(kind.tz), log):
            return micros.cast(pa.string())
    else:
        return column.cast(pa.string()) if pa.types.is_temporal(kind) else column
    return pa.array(micros.cast(pa.int64()).to_numpy() / 1e6)


def _needs_text(header: str, has_zone: bool, log: OpenLog) -> bool:
    """Whether seconds would miss the config's zone, be scaled by a unit, or not pass for a date."""
    sensors = log.wanted.sensors
    if log.options.as_written and not (has_zone and time_fields([header])):
        return True
    has_unit = unit_in_name(header) or any(sensor.time_unit for sensor in sensors)
    return bool(has_unit) or (not has_zone and any(sensor.time_zone for sensor in sensors))


def _cells(column: Any) -> Column:
    if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
        column = column.cast(pa.float64())
    is_whole = pa.types.is_signed_integer(column.type) and not column.null_count
    if is_whole:
        column = column.cast(pa.int64())
    values: Column = (
        column.to_numpy() if is_whole or pa.types.is_floating(column.type) else column.to_pylist()
    )
    return values
