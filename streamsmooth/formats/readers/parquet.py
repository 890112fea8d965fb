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

_BATCH_ROWS = 16_384


def read(log: OpenLog) -> Iterator[Batch]:
    has_zone = log.options.as_written or any(sensor.time_zone for sensor in log.wanted.sensors)
    times = None
    for table in _flat_tables(log):
        names = table.column_names
        names = names if log.options.as_written else name_columns(names, log.wanted)
        units = {
            new: split_unit(old)[1] for new, old in zip(names, table.column_names, strict=True)
        }
        times = times or Times(log.source, units, log.wanted, log.steps)
        columns = [_column(column, has_zone) for column in table.columns]
        named = dict(zip(names, columns, strict=True))
        yield [Table(named if log.options.as_written else times.mend(named))]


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


def _column(column: Any, has_zone: bool) -> Column:
    kind = column.type
    if pa.types.is_timestamp(kind) and (kind.tz or not has_zone):
        micros = column.cast(pa.timestamp("us", kind.tz), safe=False).cast(pa.int64())
        column = pa.array(micros.to_numpy() / 1e6)
    elif pa.types.is_temporal(kind):
        column = column.cast(pa.string())  # as text, a local time takes the config's zone
    elif pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        column = column.cast(pa.float64())
    is_whole = pa.types.is_signed_integer(column.type) and not column.null_count
    if is_whole:
        column = column.cast(pa.int64())
    values: Column = (
        column.to_numpy() if is_whole or pa.types.is_floating(column.type) else column.to_pylist()
    )
    return values
