"""Many rows as text, without a Python object for each number.

Printing floats is most of the work of a replay, and of a fast feed. orjson prints them all in one
call, in the shortest digits that read back exactly. A kernel then strings those together with the
names and the fixed words of each row.
"""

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
        self._words = [piece for piece in dict.fromkeys(template) if isinstance(piece, bytes)]
        self.text(dict.fromkeys(self._keys, np.zeros(1)))  # so that no reading waits for compiling

    def text(self, columns: Columns) -> bytes:
        return b"".join(text.data for text, _ in map(self._print, self._parts(columns)))

    def rows(self, columns: Columns) -> list[bytes]:
        rows: list[bytes] = []
        for text, edges in map(self._print, self._parts(columns)):
            whole = text.tobytes()
            rows += [whole[start:stop] for start, stop in pairwise(edges.tolist())]
        return rows

    def _parts(self, columns: Columns) -> Iterator[Columns]:
        for first in range(0, len(columns[self._keys[0]]), _ROWS_AT_ONCE):
            yield {key: columns[key][first : first + _ROWS_AT_ONCE] for key in self._keys}

    def _print(self, columns: Columns) -> tuple[Text, Integers]:
        """Lay all words and numbers end to end, a comma after each, and pick from them by index."""
        count, words = len(columns[self._keys[0]]), self._words.copy()
        picks: dict[Hashable, Any] = {word: index for index, word in enumerate(words)}
        floats = {k: columns[k].tobytes() for k in self._keys if columns[k].dtype == np.float64}
        for key in (key for key in self._keys if key not in floats):
            cells = columns[key].tolist()
            codes = {cell: code for code, cell in enumerate(set(cells), len(words))}
            words += map(self._spell, codes)
            picks[key] = np.fromiter(map(codes.__getitem__, cells), np.int64, count)
        # Half of a covariance repeats the other half, and like axes repeat each other.
        places = {column: place for place, column in enumerate(dict.fromkeys(floats.values()))}
        indices = len(words) + np.arange(len(places) * count).reshape(-1, count)
        picks |= {key: indices[places[column]] for key, column in floats.items()}
        table = np.empty((len(self._template), count), np.int64)
        for line, piece in zip(table, self._template, strict=True):
            line[:] = picks[piece]
        numbers = np.frombuffer(b"".join(places))
        digits = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
        if not np.isfinite(numbers).all():
            digits = digits.replace(b"null", self._spell(None))
        source = np.frombuffer(b",".join([*words, digits, bytes(_STRIDE)]), np.uint8)
        starts = np.cumsum([0, *(len(word) + 1 for word in words)])
        commas = np.flatnonzero(source[starts[-1] :] == ord(","))
        return _strung(source, np.concatenate([starts, commas + starts[-1] + 1]), table)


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
