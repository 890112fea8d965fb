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
from streamsmooth.engine.snapshots import restoring
from streamsmooth.messages.items import Item, Message, Table
from streamsmooth.spark.input_rows import Readings
from streamsmooth.spark.output_rows import schema_of

Columns = Mapping[str, NDArray[Any]]


class Job(NamedTuple):
    """All that a worker needs to know. It is sent with each task."""

    config: bytes
    source: str
    fields: tuple[str, ...]
    previous: bytes | None = None  # the config that wrote a checkpoint, if the user gave it

    @classmethod
    def of(cls, readings: Readings, previous: Config | None = None) -> Self:
        config = readings.config
        source = str(Path(config.source or "config").absolute())  # workers start elsewhere
        fields, earlier = tuple(readings.fields), _packed(previous.to_dict()) if previous else None
        return cls(_packed(config.to_dict()), source, fields, earlier)

    def engine(self) -> tuple[Engine, pa.Schema]:
        """This process's engine, emptied, and the schema of its results."""
        engine = _engine_for(self.config, self.source)
        engine.reset()
        return engine, _schema_for(self.config, self.previous, self.source)

    def earlier_engine(self, snapshot: bytes) -> Engine | None:
        """An engine for the config that saved a snapshot, if that is another."""
        meaning = restoring.read(snapshot).meaning
        config = _packed(meaning.config) if meaning else self.previous or self.config
        return None if config == self.config else _engine_for(config, self.source)

    def items(self, columns: Columns) -> Iterator[Item]:
        """Rows in the form of `input_rows`, as the engine takes them."""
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


def _packed(tables: dict[str, Any]) -> bytes:
    return msgspec.json.encode({name: keys for name, keys in tables.items() if name != "mqtt"})


@lru_cache(maxsize=8)
def _engine_for(config: bytes, source: str) -> Engine:
    return Engine(Config.from_dict(msgspec.json.decode(config), source))


@lru_cache(maxsize=8)
def _schema_for(config: bytes, previous: bytes | None, source: str) -> pa.Schema:
    return schema_of(*(_engine_for(each, source) for each in (config, previous) if each))
