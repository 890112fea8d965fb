"""Rows of several kinds in one file, each opening with its tag, as in "GPS,..." and "IMU,...".

A row's fields are "TAG.name". Their names come from a comment such as "# Fix,lat,lon", as Android's
GnssLogger writes, from ArduPilot's FMT rows, or from a first row of labels. Else they are numbered.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from streamsmooth.formats.readers import Batch, OpenLog, in_batches
from streamsmooth.formats.tables.layout import data_cells, parse_line
from streamsmooth.formats.tables.numbers import read_cell
from streamsmooth.formats.text import text_lines
from streamsmooth.messages.items import Item, Message, Skipped

_TAG = re.compile(r"\$?([A-Za-z]\w{0,23}) *,")
_COMMENT = re.compile(r"# *")
_MOST_TAGS = 1_000


def is_tagged(lines: Sequence[str]) -> bool:
    """Whether the first cell of these lines says how many follow, and has no header above it."""
    if not (lines and (opening := _TAG.match(lines[0]))):
        return False
    if re.match(r"FMT, *128,", lines[0]):
        return True
    widths: defaultdict[str, Counter[int]] = defaultdict(Counter)
    for line in lines:
        if tag := _TAG.match(line):
            widths[tag[1]][len(parse_line(line, ","))] += 1
    kinds = [seen for seen in widths.values() if seen.total() > 2]
    usual = [seen.most_common(1)[0] for seen in kinds]
    is_kept = sum(rows for _, rows in usual) > 0.9 * len(lines)
    has_header = widths[opening[1]].total() == 1 and not _has_data(lines[0])
    return is_kept and len({width for width, _ in usual}) > 1 and not has_header


def read(log: OpenLog) -> Iterator[Batch]:
    return in_batches(_items(log))


def _items(log: OpenLog) -> Iterator[Item]:
    names: dict[str, list[str]] = {}
    for line in filter(str.strip, text_lines(log.source, log.options.encoding)):
        comment = _COMMENT.match(line)
        if not (tag := _TAG.match(line, comment.end() if comment else 0)):
            if not comment:
                yield Skipped("unreadable", f"no tag opens this row: {line[:80]!r}")
            continue
        kind, cells = tag[1], [cell.strip() for cell in parse_line(line[tag.end() :], ",")]
        if kind == "FMT" and len(cells) > 4:
            _declare(names, cells[2], cells[4:])
        elif comment or (kind not in names and not _has_data(line)):
            _declare(names, kind, cells)
        else:
            fields = names.get(kind, [])
            keys = [*fields, *map(str, range(len(fields) + 1, len(cells) + 1))]
            yield Message({kind: dict(zip(keys, map(read_cell, cells), strict=False))})


def _declare(names: dict[str, list[str]], kind: str, fields: list[str]) -> None:
    if len(names) < _MOST_TAGS:
        names[kind] = fields


def _has_data(line: str) -> bool:
    return any(data_cells(parse_line(line, ",")))
