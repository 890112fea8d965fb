"""CSV and its kin, as blocks of columns.

A block of lines is split in the quickest way that is safe for it: at every separator if it has no
quotes, else by the standard library's parser, and line by line if a row is ragged or a quote open.
"""

import csv
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from streamsmooth.formats.readers import Batch, Job
from streamsmooth.formats.rows import Column
from streamsmooth.formats.tables.layout import Layout, find_layout, parse_line, split_unit
from streamsmooth.formats.tables.numbers import Numbers
from streamsmooth.formats.tables.times import Times, name_columns
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.items import Skipped, Table
from streamsmooth.messages.stamps import fold

BLOCK_LINES = 8192
_LINES_IN_A_CELL = 16  # a quote that stays open for longer was a stray one
_REMARKS = ("#", "```")

Cells = Sequence[Sequence[str]]  # (columns, rows)


def read(job: Job) -> Iterator[Batch]:
    chunks = text_chunks(job.source, job.options.encoding)
    unpadded = (chunk.replace("\0", "") for chunk in chunks)  # as fixed-width exports need
    lines = chain.from_iterable(line_blocks(unpadded))
    top = list(islice(lines, BLOCK_LINES))
    if not any(map(str.strip, top)):
        return
    layout = find_layout(top, job.wanted)
    if layout is None:
        raise job.source.fault(
            "found no header. A table needs a row of column names, such as t,x,y. "
            "If this is no table, give --format."
        )
    columns = _Columns(job, layout)
    for block in _blocks(chain(top[layout.first_row :], lines)):
        cells, skipped = _split_plain(block, layout) or _split_quoted(block, layout), Batch()
        if not cells:
            cells, skipped = _split_carefully(block, layout)
        yield [columns.table(cells), *skipped] if cells else skipped


class _Columns:
    """Turns cells of text into a Table of the columns that are of use."""

    def __init__(self, job: Job, layout: Layout) -> None:
        names = name_columns(layout.names, job.wanted)
        self._places = {name: names.index(name) for name in names if name}
        units = {
            name: split_unit(layout.names[place])[1] or layout.units[place]
            for name, place in self._places.items()
        }
        self._times = Times(job.source, units, job.wanted, job.steps)
        self._numbers = Numbers(job.source, layout.separator, job.options.decimal)
        used = [n for n in self._places if job.wanted.reads(n) or n in self._times.names]
        for name in used:
            if names.count(name) > 1:
                raise job.source.fault(f'two columns are named "{name}". Rename one.')
        self._numeric = [
            name
            for name in (used if job.wanted.sensors else self._places)
            if fold(name) not in job.wanted.text
            and not (self._times.has_format and name in self._times.names)
        ]

    def table(self, by_place: Cells) -> Table:
        texts = {name: by_place[place] for name, place in self._places.items()}
        numbers = self._numbers.read({name: texts[name] for name in self._numeric})
        columns: dict[str, Column] = {
            name: numbers[name] if name in numbers else list(map(str.strip, cells))
            for name, cells in texts.items()
        }
        return Table(self._times.mend(columns))


def _blocks(lines: Iterator[str]) -> Iterator[list[str]]:
    """Blocks of lines that do not end inside a quoted cell."""
    while block := list(islice(lines, BLOCK_LINES)):
        for _ in range(_LINES_IN_A_CELL):
            if "".join(block[-_LINES_IN_A_CELL:]).count('"') % 2 == 0:
                break
            block += islice(lines, 1)
        yield block


def _split_plain(block: list[str], layout: Layout) -> Cells | None:
    separator, width = layout.separator, len(layout.names)
    text = f"{separator}\n{separator}".join([*block, ""])  # each line's end becomes a cell
    if '"' in text or separator == " ":
        return None
    cells = text.split(separator)[:-1]
    *columns, ends = (cells[place :: width + 1] for place in range(width + 1))
    is_even = ends == ["\n"] * len(block)
    return columns if is_even and all(map(str.strip, columns[0])) else None


def _split_quoted(block: list[str], layout: Layout) -> Cells | None:
    reader = csv.reader(block, delimiter=layout.separator, skipinitialspace=True, strict=True)
    try:
        rows = list(reader)
    except csv.Error:
        return None
    is_even = len(rows) == len(block) and set(map(len, rows)) == {len(layout.names)}
    return list(zip(*rows, strict=True)) if is_even and all(map(any, rows)) else None


def _split_carefully(block: list[str], layout: Layout) -> tuple[Cells, Batch]:
    rows = []
    skipped: Batch = []
    width, place = len(layout.names), 0
    while place < len(block):
        length = _record_length(block[place : place + _LINES_IN_A_CELL], layout)
        line = "\n".join(block[place : place + length])
        place += length
        row = parse_line(line, layout.separator)
        if not "".join(row).strip() or (len(row) != width and line.startswith(_REMARKS)):
            continue
        if "".join(row[width:]).strip():
            skipped.append(Skipped("unreadable", f"more cells than the header: {line[:80]!r}"))
        else:
            rows.append(row[:width] + [""] * (width - len(row)))
    return list(zip(*rows, strict=True)), skipped


def _record_length(lines: list[str], layout: Layout) -> int:
    """How many of the lines make the first row: one, unless a quoted cell runs on and closes."""
    if lines[0].count('"') % 2 == 0:
        return 1
    reader = csv.reader(lines, delimiter=layout.separator, skipinitialspace=True, strict=True)
    try:
        row = next(reader)
    except csv.Error:
        return 1
    return reader.line_num if len(row) == len(layout.names) else 1
