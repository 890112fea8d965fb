"""A sensor's `each`: a message that lists readings becomes one map for each of them.

Such a map is the message itself, with each named list replaced by one of its entries. So a field
keeps its path, such as "aircraft.lat", and the fields outside the list belong to every reading.
Lists within lists are unrolled in turn, and lists side by side in step. Lists of readings that
are gathered in a map, or in a list, count as one.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from streamsmooth.messages.paths import find_key, follow

WHOLE = "*"  # names the message itself, where that is a map of readings
POSITION = "#"  # the field "aircraft.#" holds an entry's index, or its key in a map

_PARTS_TO_JUDGE = 20
_STAMP = re.compile(r"\d{4}-\d\d-\d\d|\d{9}")
_EARLIEST = 1e8  # of Unix times, which is beyond any coordinate


class Unrolled(dict[Any, Any]):
    """One reading of a message, which is not to be unrolled again."""


def readings_of(content: Any, paths: Sequence[str]) -> Iterator[Any]:
    """The readings of a decoded payload. A map that holds none of the lists is its own reading."""
    for entry in (content or [{}]) if isinstance(content, list) else [content]:
        if not paths or type(entry) is Unrolled or not isinstance(entry, Mapping):
            yield entry
        else:
            yield from map(Unrolled, _rows({WHOLE: entry} if WHOLE in paths else entry, paths))


def readings_within(value: Any) -> Sequence[Any]:
    """The entries of a list of maps, a list of stamped rows, or a map of maps by their stamps."""
    if isinstance(value, Mapping):
        key, first = next(iter(value.items()), ("", None))
        is_by_stamp = isinstance(first, Mapping) and _STAMP.match(str(key))
        return list(value.values()) if is_by_stamp else ()
    first = value[0] if isinstance(value, list) and value else None
    opening = first[0] if isinstance(first, list) and len(first) > 1 else None
    is_row = isinstance(opening, str) or (isinstance(opening, int | float) and opening > _EARLIEST)
    return value if is_row or isinstance(first, Mapping) else ()


def _rows(message: Mapping[Any, Any], paths: Sequence[str]) -> Iterator[Mapping[Any, Any]]:
    inner = [path for path in paths if any(path.startswith(f"{other}.") for other in paths)]
    lists = {path: entries_of(follow(message, path)) for path in paths if path not in inner}
    count = max((len(keys) for keys, _ in lists.values()), default=0)
    if not count:
        yield message
    for index in range(count):
        row = message
        for path, (keys, entries) in lists.items():
            if keys:
                row = _replaced(row, path, entries[index] if index < len(keys) else None)
                row[f"{path}.{POSITION}"] = keys[index] if index < len(keys) else None
        yield from _rows(row, inner) if inner else [row]


def entries_of(value: Any) -> tuple[Sequence[Any], Sequence[Any]]:
    """The keys or indices of a map's or a list's readings, and those readings."""
    is_map = isinstance(value, Mapping)
    entries = list(value.values()) if is_map else value if isinstance(value, list) else []
    keys = list(value) if is_map else range(len(entries))
    if not any(map(readings_within, entries if is_map else entries[:_PARTS_TO_JUDGE])):
        return keys, entries
    parts = [
        (key, readings_within(entry) or [entry])
        for key, entry in zip(keys, entries, strict=True)
        if entry and isinstance(entry, Mapping | list)  # a title or a count is no reading
    ]
    return [key for key, part in parts for _ in part], [one for _, part in parts for one in part]


def _replaced(value: Any, path: str, entry: Any) -> Any:
    """A copy of `value` with `entry` at a path that it has."""
    if not path:
        return entry
    if isinstance(value, list):
        head, _, rest = path.partition(".")
        index = int(head)
        return [*value[:index], _replaced(value[index], rest, entry), *value[index + 1 :]]
    found = find_key(path, value) if isinstance(value, Mapping) else None
    return {**value, found[0]: _replaced(value[found[0]], found[1], entry)} if found else value
