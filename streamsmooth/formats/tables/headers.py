"""A name for every column, from headers that are short, span several rows or repeat themselves."""

from collections import Counter
from collections.abc import Sequence

from streamsmooth.messages.stamping.dates import clock_seconds
from streamsmooth.messages.stamping.stamps import time_fields

Rows = Sequence[Sequence[str]]


def stretched(header: list[str], data: Rows, separator: str) -> list[str]:
    """The header's names, with one more if it is one short of every row."""
    names = [header[0].lstrip("#% "), *header[1:]]  # NumPy and MATLAB write it as a comment
    if separator == " " and not names[0] and names[1:]:
        del names[0]
    if not data or len(names) < 2 or any(len(r) != len(names) + 1 or not r[-1] for r in data):
        return names
    clock = next((k for k, cell in enumerate(data[0]) if clock_seconds(cell) is not None), 0)
    if separator == " " and clock:  # one name covers both the date and the time of day
        return [*names[:clock], f"{names[clock - 1]} time", *names[clock:]]
    if names[0] == "GPST":
        return ["GPST week", "GPST tow", *names[1:]]
    numbers = [row[0] for row in data]
    has_row_names = len(data) > 2 and numbers == [str(k + 1) for k in range(len(data))]  # as R's
    return ["", *names] if has_row_names and not time_fields(names[:1]) else names


def numbers_its_columns(names: list[str]) -> bool:
    return len(names) > 2 and bool(time_fields(names[:1])) and all(map(str.isdigit, names[1:]))


def is_incomplete(names: list[str]) -> bool:
    given = list(filter(None, names))
    return len(set(given)) < len(given) or "" in names[1:-1]


def joined(rows: Rows) -> list[str]:
    """Each column's labels from the top down. A label covers the blank cells to its right."""
    levels = [_filled(row) for row in rows[:-1]] + [list(rows[-1])]
    telling = [level for level in levels[:-1] if len(set(level[1:])) > 1 or not level[0]]
    names = [" ".join(filter(None, labels)) for labels in zip(*telling, levels[-1], strict=True)]
    first = [row[0] for row in rows if row[0]]
    # pandas writes the names of the levels down the first column, above the index.
    names[0] = "" if len(first) == len(rows) and not time_fields(first) else " ".join(first)
    return names


def distinct(names: list[str], data: Rows) -> list[str]:
    """Repeated names get numbers, and a column with values but no name is named by its place."""
    counts, seen = Counter(names), Counter[str]()
    found = []
    for place, name in enumerate(names):
        seen[name] += 1
        if not name and any(place < len(row) and row[place] for row in data):
            found.append(f"column{place + 1}")
        else:
            found.append(f"{name} {seen[name]}" if name and counts[name] > 1 else name)
    return found


def _filled(row: Sequence[str]) -> list[str]:
    filled = list(row[:1])
    for label in row[1:]:
        filled.append(label or filled[-1])
    return filled
