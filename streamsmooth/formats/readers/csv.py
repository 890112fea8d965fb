"""CSV and its kin, as blocks of columns.

A block of lines is split in the quickest way that is safe for it: at every separator if it has no
quotes, else by the standard library's parser, and line by line if a row is ragged or a quote open.
"""

import csv
from collections.abc import Generator, Iterator, Mapping, Sequence
from itertools import chain, groupby, islice

import numpy as np

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.rows import Column, WithUnits
from streamsmooth.formats.tables.layout import Layout, parse_line, split_unit
from streamsmooth.formats.tables.numbers import Numbers, read_rows
from streamsmooth.formats.tables.sections import end_of_table, first_layout, rows_above
from streamsmooth.formats.tables.times import Times, name_columns
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.columnar import row_count
from streamsmooth.messages.items import Skipped, Table
from streamsmooth.messages.stamping.stamps import fold

BLOCK_LINES = 8192
_LINES_IN_A_CELL = 16  # a quote that stays open for longer was a stray one
_ROWS_WORTH_A_WORD = 5
_REMARKS = ("#", "%", "```")
_ANNOTATIONS = ("#group,", "#datatype,", "#default,")

Cells = Sequence[Sequence[str]]  # (columns, rows)


def read(log: OpenLog) -> Iterator[Batch]:
    chunks = text_chunks(log.source, log.options.encoding)
    unpadded = (chunk.replace("\0", "") for chunk in chunks)  # as fixed-width exports need
    return read_lines(log, chain.from_iterable(line_blocks(unpadded)), {})


def read_lines(log: OpenLog, lines: Iterator[str], constants: Mapping[str, str]) -> Iterator[Batch]:
    """The tables in some lines. Each gets a further column for each of `constants`."""
    first = next(lines, "")
    lines = chain([first], lines)
    if not first.startswith(_ANNOTATIONS):
        yield from _read_tables(log, lines, constants)
        return
    # InfluxDB starts a table anew, with annotations and a header, wherever its columns change.
    for is_annotation, table in groupby(lines, lambda line: line.startswith(_ANNOTATIONS)):
        if not is_annotation:
            yield from _read_tables(log, table, constants)


def _read_tables(
    log: OpenLog, lines: Iterator[str], constants: Mapping[str, str]
) -> Iterator[Batch]:
    unread: list[str] = []
    spellings: dict[str, str] = {}  # of each name, as the first table to have it spelt it
    while any(map(str.strip, top := _block(unread, lines))):
        layout = first_layout(top, log.wanted)
        if layout is None:
            raise log.source.fault(
                "found no header. A table needs a row of column names, such as t,x,y. "
                "If this is no table, give --format."
            )
        if (count := rows_above(top, layout)) >= _ROWS_WORTH_A_WORD:
            log.source.note(
                f"{count} rows of values stand above the header, and were not read. "
                "If they are readings, move the header to the top."
            )
        if len(set(map(fold, layout.names))) == len(set(layout.names)):  # unlike "t" and "T"
            names = [spellings.setdefault(fold(name), name) for name in layout.names]
            layout = layout._replace(names=names)
        columns = _Columns(log, layout, constants)
        unread = yield from _read_rows(top[layout.first_row :], lines, layout, columns)


def _read_rows(
    first: list[str], lines: Iterator[str], layout: Layout, columns: "_Columns"
) -> Generator[Batch, None, list[str]]:
    """One table's rows. Returns the lines that were taken beyond its end."""
    beyond: list[str] = []
    while not beyond and (block := _block(first, lines)):
        first = []
        if table := columns.table_of_numbers(block):
            yield [table]
            continue
        end = end_of_table(block, layout)
        block, beyond = block[:end], block[end:]
        if layout.header in block:  # as where logs were joined
            block = [line for line in block if line != layout.header]
        cells, skipped = _split_plain(block, layout) or _split_quoted(block, layout), Batch()
        if not cells:
            cells, skipped = _split_carefully(block, layout)
        yield [columns.table(cells), *skipped] if cells and cells[0] else skipped
    return beyond


class _Columns:
    """Turns cells of text into a Table of the columns that are of use."""

    def __init__(self, log: OpenLog, layout: Layout, constants: Mapping[str, str]) -> None:
        self._constants, self._is_mended = constants, not log.options.as_written
        names = name_columns(layout.names, log.wanted) if self._is_mended else layout.names
        self._places = {name: names.index(name) for name in names if name}
        units = {
            name: split_unit(layout.names[place])[1] or layout.units[place]
            for name, place in self._places.items()
        }
        self._units = units
        self._times = Times(log.source, units, log.wanted, log.steps)
        self._numbers = Numbers(log.source, layout.separator, log.options.decimal)
        used = [n for n in self._places if log.wanted.reads(n) or n in self._times.names]
        for name in layout.repeated:
            if log.wanted.reads(name):
                advice = f'Rename one, or name "{name} 1" or "{name} 2" in the config'
                raise log.source.fault(f'two columns are named "{name}". {advice}.')
        self._numeric = [
            name
            for name in (used if log.wanted.sensors else self._places)
            if fold(name) not in log.wanted.text
            and not (self._times.has_format and name in self._times.names)
        ]
        is_plain = layout.separator == "," and log.options.decimal != ","
        self._may_be_numbers = is_plain and len(self._places) == len(names)

    def table_of_numbers(self, block: list[str]) -> Table | None:
        """The quickest way, for a block of plain numbers in which any names are whole numbers."""
        numbers = read_rows(block, len(self._places)) if self._may_be_numbers else None
        columns = dict(zip(self._places, numbers or (), strict=bool(numbers)))
        labels = {
            name: _as_text(cells) for name, cells in columns.items() if name not in self._numeric
        }
        self._may_be_numbers = bool(numbers) and all(labels.values())
        return self._finished(columns | labels) if self._may_be_numbers else None

    def table(self, by_place: Cells) -> Table:
        texts = {name: by_place[place] for name, place in self._places.items()}
        numbers = self._numbers.read({name: texts[name] for name in self._numeric})
        columns: dict[str, Column] = {
            name: numbers[name] if name in numbers else list(map(str.strip, cells))
            for name, cells in texts.items()
        }
        return self._finished(columns)

    def _finished(self, columns: dict[str, Column]) -> Table:
        rows = row_count(columns)
        columns = {name: [text] * rows for name, text in self._constants.items()} | columns
        if self._is_mended:
            return Table(self._times.mend(columns))
        return Table(WithUnits(columns, self._units))


def _as_text(numbers: Column) -> Column:
    """Whole numbers as they were written. Empty for any others, which have many spellings."""
    if not (isinstance(numbers, np.ndarray) and numbers.dtype.kind == "i"):
        return []
    distinct, places = np.unique(numbers, return_inverse=True)
    texts: list[str] = np.array(list(map(str, distinct.tolist())), object)[places].tolist()
    return texts


def _block(first: list[str], lines: Iterator[str]) -> list[str]:
    """These lines and the next, as a block that does not end inside a quoted cell."""
    block = [*first, *islice(lines, max(BLOCK_LINES - len(first), 0))]
    for _ in range(_LINES_IN_A_CELL):
        if "".join(block[-_LINES_IN_A_CELL:]).count('"') % 2 == 0:
            break
        block += islice(lines, 1)
    return block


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
