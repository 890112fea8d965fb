"""Parquet, with the columns of the CSV. What is unknown is null."""

from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from streamsmooth import Config, Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.export.flat import Flat

_ROWS_IN_A_GROUP = 65_536
_TYPES = {"O": pa.string(), "b": pa.bool_()}


class Encoder:
    def __init__(self, config: Config, engine: Engine) -> None:
        self._flat = Flat(engine)
        self.empty = self.encode(engine.feed([]))

    def encode(self, estimates: Estimates) -> Any:
        columns = map(self._flat.columns(estimates).__getitem__, self._flat.keys)
        arrays = [pa.array(c, _TYPES.get(c.dtype.kind), from_pandas=True) for c in columns]
        return pa.table(arrays, names=self._flat.names)


class Writer:
    def __init__(self, file: IO[bytes], encoder: Encoder) -> None:
        self._parquet = pq.ParquetWriter(file, encoder.empty.schema)
        self._pieces: list[Any] = []
        self._rows = 0

    def write(self, piece: Any) -> None:
        self._pieces.append(piece)
        self._rows += len(piece)
        if self._rows >= _ROWS_IN_A_GROUP:
            self._write_group()

    def finish(self) -> None:
        if self._rows:
            self._write_group()
        self._parquet.close()

    def _write_group(self) -> None:
        self._parquet.write_table(pa.concat_tables(self._pieces))
        self._pieces, self._rows = [], 0
