"""Many rows as text, without a Python object for each number.

Printing floats is most of the work of a replay, and of a fast feed. Many of them repeat: half of a
covariance, the variances of like axes, and those of a settled filter. So a kernel first finds the
distinct ones. orjson prints those in one call, in the shortest digits that read back exactly.
Another kernel then strings them together with the names and the fixed words of each row.
"""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from streamsmooth.native import Array, copy_bytes, jitted

Columns = Mapping[Any, NDArray[Any]]  # each (rows,)
Integers = NDArray[np.int64]
Text = NDArray[np.uint8]

_ROWS_AT_ONCE = 1_000  # they stay in the CPU's cache, where a power of two would make them collide
_STRIDE = 32  # copying so many bytes is one instruction; the next word overwrites the excess
_LONGEST_FLOAT = 32  # bytes; the longest that orjson prints has 24
_GOLDEN_RATIO = -0x61C8864680B583EB  # times 2**64, for Fibonacci hashing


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
        """The text, and the edges of its rows. Each piece of a row is a word, picked by number."""
        count = len(columns[self._keys[0]])
        template = self._without_constants(columns) if count > 1 else self._template
        pieces = dict.fromkeys(template)
        words = [piece for piece in pieces if isinstance(piece, bytes)]
        keys = [piece for piece in pieces if not isinstance(piece, bytes)]
        floats = [key for key in keys if columns[key].dtype == np.float64]
        others = [key for key in keys if columns[key].dtype != np.float64]
        places: dict[Hashable, int] = {word: ~index for index, word in enumerate(words)}
        places |= {key: line for line, key in enumerate([*floats, *others])}
        room = dict.fromkeys(floats, count * _LONGEST_FLOAT) | {w: count * len(w) for w in words}
        picks = np.empty((len(keys), count), np.int64)
        for key in others:
            cells = columns[key].tolist()
            codes = {cell: code for code, cell in enumerate(set(cells), len(words))}
            words += map(self._spell, codes)
            picks[places[key]] = np.fromiter(map(codes.__getitem__, cells), np.int64, count)
            room[key] = int(np.array(list(map(len, words)))[picks[places[key]]].sum())
        digits = self._digits([columns[key] for key in floats], picks[: len(floats)], len(words))
        source = np.frombuffer(b",".join([*words, digits, bytes(_STRIDE)]), np.uint8)
        starts = np.cumsum([0, *(len(word) + 1 for word in words)])
        commas = np.flatnonzero(source[starts[-1] :] == ord(","))
        starts = np.concatenate([starts, commas + (starts[-1] + 1)])
        text = np.empty(sum(map(room.__getitem__, template)) + _STRIDE, np.uint8)
        edges, layout = np.zeros(count + 1, np.int64), np.array([places[p] for p in template])
        _string_together(source.ctypes.data, starts, layout, picks, text.ctypes.data, edges)
        return text[: edges[-1]], edges

    def _digits(self, columns: Sequence[Array], picks: Integers, first: int) -> bytes:
        """The columns' distinct numbers, with commas between. Fills `picks`, from `first` on."""
        for line, column in zip(picks.view(np.float64), columns, strict=True):
            line[:] = column
        distinct = np.empty(picks.size + 1, np.int64)
        recent = np.zeros(4096 << (len(columns) // 256).bit_length(), np.int64)
        numbers = distinct[: _number_distinct(picks, first, distinct, recent)].view(np.float64)
        digits = orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
        return digits if np.isfinite(numbers).all() else digits.replace(b"null", self._spell(None))


def _is_constant(column: NDArray[Any]) -> bool:
    if (first := column.item(0)) != column.item(-1):
        return False
    if column.dtype != np.float64:
        return bool((column == column[0]).all())
    data = column.tobytes()  # which tells -0.0 from 0.0
    return math.isfinite(first) and data == data[:8] * len(column)


@jitted
def _number_distinct(cells: Integers, first: int, distinct: Integers, recent: Integers) -> int:
    """Replace each cell by `first` plus its place in `distinct`. Returns how many that holds.

    `recent` is a hash table that forgets on a collision, so a value may be listed again.
    """
    distinct[0] = 0  # what the empty table points to
    count, mask = 1, recent.shape[0] - 1
    for row in range(cells.shape[1]):
        for line in range(cells.shape[0]):
            bits = cells[line, row]
            slot = ((bits ^ bits >> 32) * _GOLDEN_RATIO >> 40) & mask
            if distinct[recent[slot]] != bits:
                distinct[count] = bits
                recent[slot] = count
                count += 1
            cells[line, row] = first + recent[slot]
    return count


@jitted
def _string_together(
    source: int, starts: Integers, layout: Integers, picks: Integers, target: int, edges: Integers
) -> None:
    """Copy words, which have a comma after each, from one address to another, row after row.

    An entry of `layout` is a line of `picks` (lines, rows), or `~word` for a fixed word.
    """
    end = 0
    for row in range(picks.shape[1]):
        for piece in range(layout.shape[0]):
            word = ~layout[piece] if layout[piece] < 0 else picks[layout[piece], row]
            start, length = starts[word], starts[word + 1] - starts[word] - 1
            if length <= _STRIDE:
                copy_bytes(source + start, target + end, _STRIDE)
            else:
                copy_bytes(source + start, target + end, length)
            end += length
        edges[row + 1] = end
