"""Parquet, with the columns of the CSV. What is unknown is null."""

from typing import IO, TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from streamsmooth import Config, Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.export.flat import Flat

if TYPE_CHECKING:
    from streamsmooth.export.carried import Carried

_ROWS_IN_A_GROUP = 65_536
_TYPES = {"O": pa.string(), "b": pa.bool_()}


class Encoder:
    def __init__(self, config: Config, engine: Engine, carried: "Carried | None" = None) -> None:
        self._flat = Flat(engine, carried)
        self._numeric = carried.numeric if carried else set()
        self._text = set(carried.names if carried else ()) - self._numeric
        self.empty = self.encode(engine.feed([]))

    def encode(self, estimates: Estimates) -> Any:
        by_key = self._flat.columns(estimates)
        for name in self._numeric:  # a column has one type, so text in one of numbers is null
            by_key[name] = np.array(
                [c if type(c) in (int, float) else None for c in by_key[name]], float
            )
        for name in self._text:
            by_key[name] = np.array([c if c is None else str(c) for c in by_key[name]], object)
        columns = map(by_key.__getitem__, self._flat.keys)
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
