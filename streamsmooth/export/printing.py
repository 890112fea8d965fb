"""Many rows as text, without a Python object for each number.

Printing floats is most of the work of a replay, and of a fast feed. orjson prints them all in one
call, in the shortest digits that read back exactly. A kernel then strings those together with the
names and the fixed words of each row.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from streamsmooth.native import copy_bytes, jitted

Columns = Mapping[Any, NDArray[Any]]  # each (rows,)
Integers = NDArray[np.int64]
Text = NDArray[np.uint8]

_ROWS_AT_ONCE = 1_000  # they stay in the CPU's cache, where a power of two would make them collide
_STRIDE = 32  # copying so many bytes is one instruction; the next word overwrites the excess


class Printer:
    """Prints rows by a template, whose pieces are fixed bytes or the keys of columns.

    `spell` gives the bytes of a cell that is no float, and of None for one that is not finite.
    """

    def __init__(self, template: Sequence[Hashable], spell: Callable[[Any], bytes]) -> None:
        self._template, self._spell = template, spell
        self._keys = [piece for piece in dict.fromkeys(template) if not isinstance(piece, bytes)]
        self.text(dict.fromkeys(self._keys, np.zeros(1)))  # so that no reading waits for compiling

    def text(self, columns: Columns) -> bytes:
        return b"".join(text.data for text, _ in map(self._print, self._parts(columns)))

    def rows(self, columns: Columns) -> list[bytes]:
        rows: list[bytes] = []
        for text, edges in map(self._print, self._parts(columns)):
            whole = text.tobytes()
            rows += [whole[start:stop] for start, stop in pairwise(edges.tolist())]
        return rows

    def runs(self, columns: Columns, starts: Sequence[int]) -> list[list[memoryview]]:
        """The text from each of these rows, of which 0 is the first, up to the next, in parts."""
        runs: list[list[memoryview]] = []
        for number, (text, edges) in enumerate(map(self._print, self._parts(columns))):
            first, count = number * _ROWS_AT_ONCE, len(edges) - 1
            cuts = [row - first for row in starts if first <= row < first + count]
            head, *others = (text.data[a:b] for a, b in pairwise(edges[[0, *cuts, count]].tolist()))
            if head:
                runs[-1].append(head)
            runs += ([part] for part in others)
        return runs

    def _parts(self, columns: Columns) -> Iterator[Columns]:
        for first in range(0, len(columns[self._keys[0]]), _ROWS_AT_ONCE):
            yield {key: columns[key][first : first + _ROWS_AT_ONCE] for key in self._keys}

    def _without_constants(self, columns: Columns) -> list[Hashable]:
        """The template, with each column of one value as fixed bytes. A settled filter has many."""
        constants = {key: c[:1].tolist()[0] for key, c in columns.items() if _is_constant(c)}
        fixed = {
            key: orjson.dumps(cell) if columns[key].dtype == np.float64 else self._spell(cell)
            for key, cell in constants.items()
        }
        template: list[Any] = [b""]
        for piece in map(fixed.get, self._template, self._template):
            if isinstance(piece, bytes) and isinstance(template[-1], bytes):
                template[-1] += piece
            else:
                template.append(piece)
        return template

    def _print(self, columns: Columns) -> tuple[Text, Integers]:
        """Lay all words and numbers end to end, a comma after each, and pick from them by index."""
        count = len(columns[self._keys[0]])
        template = self._without_constants(columns) if count > 1 else self._template
        pieces = dict.fromkeys(template)
        words = [piece for piece in pieces if isinstance(piece, bytes)]
        keys = [piece for piece in pieces if not isinstance(piece, bytes)]
        picks: dict[Hashable, Any] = {word: index for index, word in enumerate(words)}
        floats = {k: columns[k].tobytes() for k in keys if columns[k].dtype == np.float64}
        for key in (key for key in keys if key not in floats):
            cells = columns[key].tolist()
            codes = {cell: code for code, cell in enumerate(set(cells), len(words))}
            words += map(self._spell, codes)
            picks[key] = np.fromiter(map(codes.__getitem__, cells), np.int64, count)
        # Half of a covariance repeats the other half, and like axes repeat each other.
        places = {column: place for place, column in enumerate(dict.fromkeys(floats.values()))}
        indices = len(words) + np.arange(len(places) * count).reshape(-1, count)
        picks |= {key: indices[places[column]] for key, column in floats.items()}
        table = np.empty((len(template), count), np.int64)
        for line, piece in zip(table, template, strict=True):
            line[:] = picks[piece]
        numbers = np.frombuffer(b"".join(places))
        digits = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
        if not np.isfinite(numbers).all():
            digits = digits.replace(b"null", self._spell(None))
        source = np.frombuffer(b",".join([*words, digits, bytes(_STRIDE)]), np.uint8)
        starts = np.cumsum([0, *(len(word) + 1 for word in words)])
        commas = np.flatnonzero(source[starts[-1] :] == ord(","))
        return _strung(source, np.concatenate([starts, commas + starts[-1] + 1]), table)


def _is_constant(column: NDArray[Any]) -> bool:
    if (first := column.item(0)) != column.item(-1):
        return False
    if column.dtype != np.float64:
        return bool((column == column[0]).all())
    data = column.tobytes()  # which tells -0.0 from 0.0
    return math.isfinite(first) and data == data[:8] * len(column)


@jitted
def _strung(source: Text, starts: Integers, picks: Integers) -> tuple[Text, Integers]:
    """The words that `picks` (pieces, rows) names, row after row, and the edges of the rows."""
    size = 0
    for word in picks.ravel():
        size += starts[word + 1] - starts[word] - 1
    text, edges = np.empty(size + _STRIDE, np.uint8), np.zeros(picks.shape[1] + 1, np.int64)
    origin, target, end = source.ctypes.data, text.ctypes.data, 0
    for row in range(picks.shape[1]):
        for piece in range(picks.shape[0]):
            word = picks[piece, row]
            start, length = starts[word], starts[word + 1] - starts[word] - 1
            if length <= _STRIDE:
                copy_bytes(origin + start, target + end, _STRIDE)
            else:
                copy_bytes(origin + start, target + end, length)
            end += length
        edges[row + 1] = end
    return text[:size], edges
