"""A JSON document too large to hold, as copies of itself that each have a part of its long list.

So a config reads it just as it would a short document of the same shape. What follows the list in
the document is only in the last copy.
"""

from collections.abc import Iterable, Iterator
from copy import copy
from typing import Any

import ijson

from streamsmooth.formats.source import Source

_ENTRIES_AT_ONCE = 2_000
_MOST_VALUES = 5_000_000  # that are held at once
_OPENERS: dict[str, Any] = {"start_map": dict, "start_array": list}


def parts_of(chunks: Iterable[str], source: Source, nesting: int) -> Iterator[Any]:
    stack: list[Any] = []  # the maps and lists that are open
    key, held = "", 0
    for event, value in _events(chunks, source):
        if event == "map_key":
            key = value
        elif event in ("end_map", "end_array"):
            closed = stack.pop()
            if not stack:
                held = 0
                yield from [closed] if closed else []
            elif _is_full(stack, closed):
                held = 0
                yield _without_last_entry(stack)
        else:
            value = _OPENERS[event]() if event in _OPENERS else value
            if stack and type(stack[-1]) is list:
                stack[-1].append(value)
            elif stack:
                stack[-1][key] = value
            if event in _OPENERS:
                stack.append(value)
            if len(stack) > nesting:
                raise source.fault(f"nests over {nesting} levels. See limits.nesting.")
            if (held := held + 1) > _MOST_VALUES:
                problem = f"holds over {_MOST_VALUES:,} values outside any list of maps"
                raise source.fault(f"{problem}. Split it, or export it as CSV or JSON Lines.")
    yield from stack[:1]


def _is_full(stack: list[Any], entry: Any) -> bool:
    """Lists of numbers or of pairs may run beside a list of their times, so they are kept whole."""
    is_record = type(entry) is dict or len(stack) == 1
    return is_record and type(stack[-1]) is list and len(stack[-1]) > _ENTRIES_AT_ONCE


def _without_last_entry(stack: list[Any]) -> Any:
    """The document so far. Its last entry stays behind, so that the list never ends up empty."""
    part: Any = stack[-1][:-1]
    del stack[-1][:-1]
    for outer, inner in zip(stack[-2::-1], stack[:0:-1], strict=True):
        if type(outer) is list:
            part = [*outer[:-1], part]
            del outer[:-1]
        else:
            part = {name: part if value is inner else copy(value) for name, value in outer.items()}
            for name in [name for name, value in outer.items() if _is_akin(value, inner)]:
                del outer[name]  # an earlier series, whose readings must not come again
    return part


def _is_akin(value: Any, series: Any) -> bool:
    """Whether both are lists of maps with much the same fields."""
    ends = [one[-1] for one in (value, series) if type(one) is list and one]
    if value is series or list(map(type, ends)) != [dict, dict]:
        return False
    return 2 * len(ends[0].keys() & ends[1].keys()) > len(ends[0])


def _events(chunks: Iterable[str], source: Source) -> Iterator[tuple[str, Any]]:
    events = ijson.sendable_list()
    parser = ijson.basic_parse_coro(events, use_float=True, multiple_values=True)
    for chunk in filter(None, chunks):
        try:
            parser.send(chunk.encode(errors="replace"))
        except (ijson.JSONError, ValueError) as error:
            problem = str(error).partition("\n")[0].rstrip(".")
            raise source.fault(f"not valid JSON: {problem}. Export it again.") from None
        yield from events
        events.clear()
    try:
        parser.close()
    except ijson.JSONError:
        source.note("the file stops short. The readings before the cut were read.")
    yield from events
