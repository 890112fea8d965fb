"""Where a text table starts, what separates its cells, and what its columns are called.

Each separator is tried, and each row of labels near the top as the header. The pair wins that
names the most fields of the config, and then that best fits the rows below it. If none fits, the
table has no header, and its columns are "column1", "column2" and so on.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamsmooth.formats.options import Wanted
from streamsmooth.formats.tables import headers
from streamsmooth.messages.stamping.stamps import time_fields

SEPARATORS = ",;\t| "
TOP_LINES = 300

_ROWS_TO_FIT = 20
_MOST_LABEL_ROWS = 4  # between the header and the data
_IS_DATA = re.compile(
    r"\s*[-+\u2212]?[.,]?\d[\d\s.,:/+TZEe-]*(?:[AP]M|UTC)?\s*$|\s*\d+[ -]\w{3}[ -]\d"
    r"|[^,;]{0,24}\b\d\d?:\d\d:\d\d\b[^,;]{0,16}$"
)
_IS_NUMBER = re.compile(r"[-+\u2212]?(?:\d{1,3}(?:[.,' ]\d{3})+|\d*)(?:[.,]\d*)?(?:[eE][-+]?\d+)?")
_IS_MISSING = re.compile(r"|NA|(?i:nan|n/a|null|-?inf)|#[A-Z/0]+[!?A]")  # "Na" is sodium
_IS_UNIT = re.compile(r"\s*(?:[(\[].*[)\]]|[^\d\s]\S{0,13}(?: \S{1,3})?|1/\S+|[yYdD]{2}.*)?\s*$")
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")


class Layout(NamedTuple):
    separator: str
    names: list[str]  # all distinct; "" for a column with neither a name nor values
    units: list[str]  # from a row of their own below the header; "" where there is none
    first_row: int  # the index of the line that follows those
    header: str | None  # the line itself
    repeated: list[str]  # the names that were there twice, and were numbered


class _Row(NamedTuple):
    line: int
    cells: list[str]
    has_data: bool


class _Merit(NamedTuple):
    """Of a row as the header, in the order of weight."""

    is_sure: bool
    known: int
    fits: bool
    is_labels: bool
    leads_to_data: bool
    width: int


def split_unit(name: str) -> tuple[str, str]:
    """The name and the unit in a header such as "Time (s)" or "Flow [l/s]"."""
    match = _WITH_UNIT.fullmatch(name)
    return (match[1], match[2].strip()) if match else (name, "")


def parse_line(line: str, separator: str) -> list[str]:
    try:
        text = line.strip() if separator == " " else line
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def find_layout(lines: Sequence[str], wanted: Wanted) -> Layout | None:
    """The best reading of a table's first lines, or None if they are no table."""
    stated = re.fullmatch(r'"?sep=(.)"?\s*', lines[0]) if lines else None
    tables = {one: _rows(lines, one, bool(stated)) for one in (stated[1] if stated else SEPARATORS)}
    choices = [
        (merit, separator, place)
        for separator, rows in tables.items()
        for merit, place in _choices(rows, separator, wanted)
    ]
    bare = _without_header(tables, wanted)
    if not choices:
        return bare
    merit, separator, place = max(choices, key=lambda choice: choice[0])
    rows = tables[separator]
    layout = _with_header(rows, place, separator, lines[rows[place].line], wanted)
    below = rows[place + 1 : place + _ROWS_TO_FIT]
    numbers = sum(bool(_IS_NUMBER.fullmatch(row.cells[0])) for row in below)
    is_whole = merit.width > 1 or 2 * numbers >= len(below)  # else the separator cut nothing
    is_good = merit.known or (merit.fits and merit.leads_to_data and is_whole)
    # A line of text amid the data, such as an error, is no header.
    is_amid = bare and sum(row.has_data for row in rows[:place]) > place / 2 > 1
    is_amid = is_amid and bare and len(bare.names) == len(layout.names) and not merit.is_sure
    return bare if bare and (is_amid or not is_good) else layout


def _rows(lines: Sequence[str], separator: str, skip_first: bool) -> list[_Row]:
    parsed = ([cell.strip() for cell in parse_line(line, separator)] for line in lines[:TOP_LINES])
    rows = [_Row(i, cells, any(data_cells(cells))) for i, cells in enumerate(parsed)]
    return [row for row in rows[skip_first:] if any(row.cells)]


def data_cells(cells: list[str]) -> list[bool]:
    """Which cells are values and not labels. A row of nothing but "NaN" or the like is values."""
    if all(map(_IS_MISSING.fullmatch, cells)):
        return [True] * len(cells)
    return [bool(_IS_DATA.match(cell)) for cell in cells]


def _choices(rows: list[_Row], separator: str, wanted: Wanted) -> Iterator[tuple[_Merit, int]]:
    for place, row in enumerate(rows):
        if row.has_data and not wanted.named and not time_fields(row.cells[:2]):
            continue
        labels = _labels_below(rows, place)
        below = [r.cells for r in rows[place + 1 + len(labels) : place + _ROWS_TO_FIT]]
        names = headers.stretched(row.cells, below, separator)
        named, has_time = _named(names, wanted), bool(time_fields(split_unit(n)[0] for n in names))
        # "Date,2024-03-02" is a detail above the table, but "time,1,2,3" names numbered channels.
        if row.has_data and not named and not headers.numbers_its_columns(names):
            continue
        fits = 2 * sum(_fits(cells, names) for cells in below) >= len(below)
        leads_to_data = bool(below) and _is_like(below[0], rows[place + 1 + len(labels) :][-9:])
        known, width = named + has_time, len(set(names) - {"", *SEPARATORS})
        # Any title could be cut at its spaces, and so could a table that has one behind each comma.
        if separator != " " or (fits and leads_to_data and not _are_marked_off(below[0])):
            is_sure = fits and known > 0
            yield _Merit(is_sure, known, fits, not row.has_data, leads_to_data, width), place


def _are_marked_off(cells: list[str]) -> bool:
    return 2 * sum(cell.endswith((",", ";")) for cell in cells) >= len(cells)


def _is_like(cells: list[str], body: list[_Row]) -> bool:
    """Whether a row is data as the later ones are, and not a detail such as "Date,2024-03-02"."""
    first, others = data_cells(cells), [data_cells(row.cells) for row in body]
    return any(first) and (first[0] or 2 * sum(other[0] for other in others) < len(others))


def _labels_below(rows: list[_Row], place: int) -> list[_Row]:
    """The further rows of labels that stand between a header and its data."""
    below = rows[place + 1 : place + 2 + _MOST_LABEL_ROWS]
    count = next((k for k, row in enumerate(below) if row.has_data), 0)
    header = rows[place].cells
    if count == 1 and _are_units(below[0].cells, header):
        return below[:1]
    is_block = len(header) > 1 and all(len(row.cells) == len(header) for row in below[:count])
    is_header = count > 1 or len(set(header)) < len(header) or time_fields(header)
    return below[:count] if is_block and is_header else []


def _with_header(rows: list[_Row], place: int, separator: str, line: str, wanted: Wanted) -> Layout:
    labels = _labels_below(rows, place)
    last = place + len(labels)
    data = [row.cells for row in rows[last + 1 :]]
    names = headers.stretched(rows[place].cells, data[:_ROWS_TO_FIT], separator)
    units = labels[0].cells if labels and _are_units(labels[0].cells, names) else []
    first = place
    while first and _is_above(rows[first - 1], rows[first]):
        first -= 1
    if first < last and (headers.is_incomplete(names) or not _named(names, wanted)):
        levels = [row.cells for row in rows[first : last + 1]]
        joined = headers.joined([one for one in levels if len(one) == len(rows[place].cells)])
        if len(joined) == len(names) and _is_better(joined, names, wanted):
            names, units = joined, []
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    units = [unit.strip("()[]") for unit in units] + [""] * len(names)
    names = headers.distinct(names, data)
    return Layout(separator, names, units[: len(names)], rows[last].line + 1, line, repeated)


def _is_above(row: _Row, header: _Row) -> bool:
    is_remark = row.cells[0].startswith(("#", "%"))
    return not (row.has_data or is_remark) and len(row.cells) == len(header.cells)


def _is_better(joined: list[str], names: list[str], wanted: Wanted) -> bool:
    if (gain := _named(joined, wanted) - _named(names, wanted)) or _named(names, wanted):
        return gain > 0
    return headers.is_incomplete(names) and len(set(joined)) > len(set(names))


def _without_header(tables: dict[str, list[_Row]], wanted: Wanted) -> Layout | None:
    """By the first separator that cuts the rows alike. A comma may be a decimal mark."""
    layouts = []
    for separator in sorted(tables, key="\t;|, ".find):
        rows = [row for row in tables[separator] if row.has_data]
        for width, count in Counter(len(row.cells) for row in rows).most_common(1):
            alike = [row for row in rows if len(row.cells) == width]
            names = headers.distinct([""] * width, [row.cells for row in alike])
            is_cut = width > 1 or _IS_NUMBER.fullmatch(alike[0].cells[0])
            if is_cut and 2 * count > len(tables[separator]):
                layouts.append(Layout(separator, names, [""] * width, alike[0].line, None, []))
    best = max(layouts, key=lambda layout: len(layout.names) > 1, default=None)
    return best if best and (not wanted.sensors or _named(best.names, wanted)) else None


def _named(names: list[str], wanted: Wanted) -> int:
    return sum(wanted.reads(name) or wanted.reads(split_unit(name)[0]) for name in names)


def _are_units(row: list[str], names: list[str]) -> bool:
    is_lone_word = len(row) == 1 and row[0][0] not in "(["  # more likely a header below a title
    return row != names and not is_lone_word and all(map(_IS_UNIT.match, row))


def _fits(row: list[str], names: list[str]) -> bool:
    width = len(names) - (names[-1] == "" or len(names) > 2)  # a last cell may be left off
    return len(row) >= width and not any(row[len(names) :])
