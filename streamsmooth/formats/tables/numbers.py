"""Columns of text to columns of numbers, whatever marks their decimals and thousands.

A clean column is joined and parsed as one JSON list. That is several times as fast as `float`,
keeps whole numbers whole, and refuses a name such as "007". Any other goes cell by cell, and
what is no number stays text, for the engine to count.
"""

import re
import unicodedata
from array import array
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np

from streamsmooth.formats.rows import Column
from streamsmooth.formats.source import Source

_EXACT_IN_FLOAT = 2**53
_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-"})
_CELLS_TO_JUDGE = 500
_decode = msgspec.json.Decoder(list[int | float | None]).decode


def _spelling(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:0|[1-9]\d*|[1-9]\d{{0,2}}(?:[{thousands} '\u2019]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|\d*[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '\u2019"), ",": str.maketrans(",", ".", ". '\u2019")}
_HAS_A_NUMBER = re.compile(
    r"^[^\S\n]*[-+\u2212]?[\d.,][\d.,'\u2019 \xa0\u202f]*(?:[eE][-+]?\d+)?\s*$", re.M
)


class Numbers:
    """Reads one table's columns, and remembers each one's decimal mark."""

    def __init__(self, source: Source, separator: str, decimal: str | None) -> None:
        self._source, self._separator, self._stated = source, separator, decimal
        self._marks: dict[str, str] = {}

    def read(self, columns: Mapping[str, Sequence[str]]) -> dict[str, Column]:
        if not self._stated:
            self._find_marks(columns)
        return {
            name: _read_column(cells, self._stated or self._marks.get(name, "."))
            for name, cells in columns.items()
        }

    def _find_marks(self, columns: Mapping[str, Sequence[str]]) -> None:
        doubtful = {}
        for name in [name for name in columns if name not in self._marks]:
            joined = "".join(columns[name])
            if "," not in joined and "." not in joined:
                continue
            marked = [cell for cell in columns[name] if "," in cell or "." in cell]
            sample = [_plain(cell) for cell in marked[:_CELLS_TO_JUDGE]]
            point, comma = (list(filter(_SPELLINGS[mark].fullmatch, sample)) for mark in ".,")
            if len(point) != len(comma):
                self._marks[name] = "." if len(point) > len(comma) else ","
            elif point:
                doubtful[name] = point[0]
        elsewhere = set(self._marks.values())
        for name, cell in doubtful.items():
            self._marks[name] = self._settle(name, cell, elsewhere)

    def _settle(self, name: str, cell: str, elsewhere: set[str]) -> str:
        """The mark of a column in which every number reads both ways, as "1,234" does."""
        seen = "," if "," in cell else "."
        if len(elsewhere) == 1 and seen not in elsewhere:
            self._source.note(
                f'column "{name}": in {cell}, "{seen}" was read as marking thousands, since other '
                f'columns have the other decimal mark. If that is wrong, give --decimal "{seen}".'
            )
            return next(iter(elsewhere))
        if seen == "." or seen in elsewhere or self._separator == ";":
            return seen
        raise self._source.fault(
            f'column "{name}": the comma in {cell} may mark decimals or thousands. '
            'Give --decimal "," or --decimal ".".'
        )


def read_rows(lines: list[str], width: int) -> list[Column] | None:
    """The columns of lines that each hold so many plain numbers between commas, else None."""
    try:
        numbers = _decode(f"[{',null,'.join(lines)},null]")
    except msgspec.DecodeError:
        return None
    ends = numbers[width :: width + 1]
    if len(numbers) != (width + 1) * len(lines) or ends != [None] * len(lines):
        return None
    return [_as_array(numbers[place :: width + 1]) for place in range(width)]


def _read_column(cells: Sequence[str], mark: str) -> Column:
    numbers = _read_clean(cells, mark)
    if numbers is None:
        if not _HAS_A_NUMBER.search("\n".join(cells)):
            return [None if cell.casefold() == "n/a" else cell for cell in map(str.strip, cells)]
        numbers = [read_cell(cell, mark) for cell in cells]
        if any(isinstance(number, str) for number in numbers):
            return numbers
    return _as_array(numbers)


def _as_array(numbers: list[Any]) -> Column:
    with suppress(TypeError, OverflowError):
        return np.frombuffer(array("q", numbers), np.int64)
    try:
        floats = np.fromiter(numbers, float, len(numbers))
    except OverflowError:
        return numbers
    # Nanosecond stamps beside a gap would lose their last digits as floats.
    return numbers if (np.abs(floats) > _EXACT_IN_FLOAT).any() else floats


def _read_clean(cells: Sequence[str], mark: str) -> list[Any] | None:
    if "" in cells:
        cells = [cell or "null" for cell in cells]
    if mark == ".":
        joined = ",".join(cells)
    elif "." in (joined := "\0".join(cells)):
        return None
    else:
        joined = joined.replace(",", ".").replace("\0", ",")
    try:
        numbers = _decode(f"[{joined}]")
    except msgspec.DecodeError:
        return None
    return numbers if len(numbers) == len(cells) else None


def read_cell(cell: str, mark: str = ".") -> float | str | None:
    text = _plain(cell)
    if text.casefold() in _MISSING:
        return None
    if len(text) > 100 or not _SPELLINGS[mark].fullmatch(text):
        return cell.strip()
    text = text.translate(_TO_PLAIN[mark])
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def _plain(cell: str) -> str:
    """Without wide digits, no-break spaces and the typographic minus."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    return cell.strip()
