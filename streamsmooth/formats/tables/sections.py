"""Tables that follow one another in a file, as where a logger's columns changed between runs.

A line of labels starts a new table if it shares the time's name, or any two, with the last header.
One that has lost the time heads a summary, whose rows must not pass for steps.
"""

from collections.abc import Sequence

from streamsmooth.formats.options import Wanted
from streamsmooth.formats.tables.layout import Layout, data_cells, find_layout, parse_line
from streamsmooth.messages.stamping.stamps import fold, time_fields


def first_layout(lines: Sequence[str], wanted: Wanted) -> Layout | None:
    """That of the first table, although a later one may have the better header."""
    layout = find_layout(lines, wanted)
    while layout and layout.header is not None:
        above = lines[: lines.index(layout.header)]
        earlier = find_layout(above, wanted) if end_of_table(above, layout) < len(above) else None
        if not (earlier and earlier.header and any(map(str.strip, above[earlier.first_row :]))):
            break
        layout = earlier
    return layout


def end_of_table(lines: Sequence[str], layout: Layout) -> int:
    """The index of the first line that is another header, or the number of lines."""
    if layout.header is None or not _may_hold_a_header(lines, layout.header, layout.separator):
        return len(lines)
    names = _cells(layout.header, layout.separator)
    times = set(time_fields(names))
    for index, line in enumerate(lines):
        cells = _cells(line, layout.separator)
        shared, is_timed = set(cells).intersection(names) - {""}, not times or time_fields(cells)
        is_akin = shared & times or (len(shared) > 1 and is_timed)
        if is_akin and line != layout.header and not _values_in(line, layout):
            return index
    return len(lines)


def rows_above(lines: Sequence[str], layout: Layout) -> int:
    """How many of the lines above a header look like readings, and not like titles or details."""
    above = lines[: lines.index(layout.header)] if layout.header is not None else []
    return sum(_values_in(line, layout) > 1 for line in above)


def _values_in(line: str, layout: Layout) -> int:
    cells = [cell.strip() for cell in parse_line(line, layout.separator)]
    return sum(data_cells(cells)) if any(cells) else 0


def _may_hold_a_header(lines: Sequence[str], header: str, separator: str) -> bool:
    """A quick search for a few of its names, which spares nearly every block the parsing."""

    def bare(text: str) -> str:
        return text.lower() if separator == " " else text.lower().replace(" ", "")

    names = list(filter(None, bare(header).split(separator)))
    text = bare(separator.join(["", *lines, ""]))
    return any(separator + name + separator in text for name in {*names[:2], *time_fields(names)})


def _cells(line: str, separator: str) -> list[str]:
    return list(map(fold, parse_line(line, separator)))
