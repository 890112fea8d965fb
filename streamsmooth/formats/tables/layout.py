"""Where a text table starts, and what separates its cells.

Each separator is tried, and each row of labels near the top as the header. The pair wins that
names the most fields of the config, and then that best fits the rows below it.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamsmooth.formats.options import Wanted
from streamsmooth.messages.stamps import time_fields

SEPARATORS = ",;\t| "
_TOP_LINES = 300
_ROWS_TO_FIT = 20
_IS_DATA = re.compile(
    r"\s*[-+\u2212]?[.,]?\d[\d\s.,:/+TZEe-]*(?:[AP]M|UTC)?\s*$|\s*\d+[ -]\w{3}[ -]\d"
)
_IS_UNIT = re.compile(r"\s*(?:[(\[].*[)\]]|[^\d\s]\S{0,11}|1/\S+|[yYdD]{2}.*)?\s*$")
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


class Layout(NamedTuple):
    separator: str
    names: list[str]
    units: list[str]  # from a row of their own below the header; "" where there is none
    first_row: int  # the index of the line that follows those


def split_unit(name: str) -> tuple[str, str]:
    """The name and the unit in a header such as "Time (s)" or "Flow [l/s]"."""
    match = _WITH_UNIT.fullmatch(name)
    return (match[1], match[2].strip()) if match else (name, "")


def parse_line(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def find_layout(lines: Sequence[str], wanted: Wanted) -> Layout | None:
    """The best reading of a table's first lines, or None if no row can be its header."""
    stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    choices = (
        choice
        for separator in (stated[1] if stated else SEPARATORS)
        for choice in _choices(lines[:_TOP_LINES], separator, wanted)
    )
    best = max(choices, key=lambda choice: choice[0], default=None)
    return best[1] if best else None


def _choices(
    lines: Sequence[str], separator: str, wanted: Wanted
) -> Iterator[tuple[tuple[int, ...], Layout]]:
    parsed = ([cell.strip() for cell in parse_line(line, separator)] for line in lines)
    rows = [(index, row) for index, row in enumerate(parsed) if any(row)]
    has_data = [any(map(_IS_DATA.match, row)) for _, row in rows]
    for place, (index, row) in enumerate(rows):
        names = [row[0].lstrip("#% "), *row[1:]]  # NumPy and MATLAB write the header as a comment
        bare = [split_unit(name)[0] for name in names]
        named = sum(wanted.reads(a) or wanted.reads(b) for a, b in zip(names, bare, strict=True))
        if has_data[place] and not named:
            continue
        below = [cells for _, cells in rows[place + 1 : place + _ROWS_TO_FIT]]
        layout = Layout(separator, names, [""] * len(names), index + 1)
        leads_to_data = has_data[place + 1 : place + 2] == [True]
        if has_data[place + 1 : place + 3] == [False, True] and _are_units(below[0], names):
            units = [unit.strip("()[]") for unit in below.pop(0)] + layout.units
            layout = Layout(separator, names, units[: len(names)], rows[place + 1][0] + 1)
            leads_to_data = True
        fits = 2 * sum(_fits(cells, names) for cells in below) >= len(below)
        known = named + bool(time_fields(bare))
        width = len(set(names) - {"", *SEPARATORS})
        if separator != " " or (fits and leads_to_data):  # else any title would do
            yield (
                (fits and known > 0, known, fits, not has_data[place], width, leads_to_data),
                layout,
            )


def _are_units(row: list[str], names: list[str]) -> bool:
    is_lone_word = len(row) == 1 and row[0][0] not in "(["  # more likely a header below a title
    return row != names and not is_lone_word and all(map(_IS_UNIT.match, row))


def _fits(row: list[str], names: list[str]) -> bool:
    width = len(names) - (names[-1] == "")
    return len(row) >= width and not any(row[len(names) :])
