"""What runs beside the data: one Engine for each worker process, and the items that feed it."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
import pyarrow as pa
from numpy.typing import NDArray

from streamsmooth.config import Config
from streamsmooth.engine.engine import Engine
from streamsmooth.messages.items import Item, Message, Table
from streamsmooth.spark.input_rows import Readings
from streamsmooth.spark.output_rows import schema_of

Columns = Mapping[str, NDArray[Any]]


class Job(NamedTuple):
    """All that a worker needs to know. It is sent with each task."""

    config: bytes
    source: str
    fields: tuple[str, ...]

    @classmethod
    def of(cls, readings: Readings) -> Self:
        config = readings.config
        source = str(Path(config.source or "config").absolute())  # workers start elsewhere
        return cls(msgspec.json.encode(config.to_dict()), source, tuple(readings.fields))

    def engine(self) -> tuple[Engine, pa.Schema]:
        """This process's engine, emptied, and the schema of its results."""
        engine, schema = _engine_for(self.config, self.source)
        engine.reset()
        return engine, schema

    def items(self, columns: Columns) -> Iterator[Item]:
        """Rows in the form of `readings`, as the engine takes them."""
        fields = {name: columns[f"field{i}"] for i, name in enumerate(self.fields)}
        if fields and "now" not in columns:
            yield Table(fields)
            return
        rows = len(columns["key"])
        times = columns["now"].tolist() if "now" in columns else [None] * rows
        if fields:
            cells = zip(*(column.tolist() for column in fields.values()), strict=True)
            payloads: list[Any] = [dict(zip(fields, row, strict=True)) for row in cells]
        else:
            payloads = [bytes(payload or b"") for payload in columns["payload"]]
        topics = columns.get("topic", [None] * rows)
        for payload, topic, now in zip(payloads, topics, times, strict=True):
            yield Message(payload, topic, None if now is None or math.isnan(now) else now)


def columns_of(batch: pa.RecordBatch | pa.Table) -> Columns:
    """Null becomes NaN among numbers, and None otherwise."""
    arrays = (column.to_numpy(zero_copy_only=False) for column in batch.columns)
    return dict(zip(batch.schema.names, arrays, strict=True))


@lru_cache(maxsize=8)
def _engine_for(config: bytes, source: str) -> tuple[Engine, pa.Schema]:
    engine = Engine(Config.from_dict(msgspec.json.decode(config), source))
    return engine, schema_of(engine)
