"""CSV that a spreadsheet opens safely: text that looks like a formula stays text.

Printing floats is most of the work of a replay. So neighbouring columns of numbers are printed
together by orjson, whose digits are the shortest that read back exactly, and cut into rows.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from streamsmooth import Config, Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.formats.writers.flat import Flat
from streamsmooth.formats.writers.jsonl import Writer

__all__ = ["Encoder", "Writer"]

_FORMULA_STARTS = ("=", "+", "-", "@")
_NEED_QUOTES = frozenset(',;\t"\r\n')
_ROWS_AT_ONCE = 1024


class Encoder:
    separator = b","

    def __init__(self, config: Config, engine: Engine) -> None:
        self._flat = Flat(engine)
        self.header = self.separator.join(map(_cell, self._flat.names)) + b"\n"

    def encode(self, estimates: Estimates) -> bytes:
        columns = self._flat.columns(estimates)
        starts = range(0, len(estimates), _ROWS_AT_ONCE)
        return b"".join(self._lines([c[i : i + _ROWS_AT_ONCE] for c in columns]) for i in starts)

    def _lines(self, columns: list[NDArray[Any]]) -> bytes:
        rows = zip(*self._parts(columns), strict=True)
        return b"\n".join(map(self.separator.join, rows)) + b"\n"

    def _parts(self, columns: list[NDArray[Any]]) -> Iterator[list[bytes]]:
        """For each column of text, and each run of columns of numbers, its part of every row."""
        for are_numbers, run in groupby(columns, lambda column: column.dtype.kind == "f"):
            if are_numbers:
                yield self._numbers(np.ascontiguousarray(np.array(list(run)).T))
            else:
                yield from map(_texts, run)

    def _numbers(self, matrix: NDArray[np.float64]) -> list[bytes]:
        text = orjson.dumps(matrix, option=orjson.OPT_SERIALIZE_NUMPY)[2:-2]
        if not np.isfinite(matrix).all():
            text = text.replace(b"null", b"")
        return text.replace(b",", self.separator).split(b"]" + self.separator + b"[")


def _texts(column: NDArray[Any]) -> list[bytes]:
    values = column.tolist()
    cells = {value: _cell(value) for value in set(values)}
    return list(map(cells.__getitem__, values))


def _cell(value: object) -> bytes:
    if not isinstance(value, str):
        return b"" if value is None or value != value else orjson.dumps(value)
    if value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r")):
        value = "'" + value
    if not _NEED_QUOTES.isdisjoint(value):
        value = '"' + value.replace('"', '""') + '"'
    return value.encode(errors="replace")
