"""Field names as paths into a message, such as "fix.x" or "axes.0"."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import msgspec

from streamsmooth.messages.coordinates import numbers_in
from streamsmooth.messages.stamping.stamps import fold

Place = tuple[Any, str]  # a map's key, and the rest of a path within that key's value


def find_key(field: str, keys: Mapping[Any, Any]) -> Place | None:
    """Which of a map's keys holds `field`. A key may itself hold dots."""
    if field in keys:
        return field, ""
    head, _, rest = field.partition(".")
    if rest and head in keys:
        return head, rest
    folded = {fold(key): key for key in reversed(list(keys))}
    if fold(field) in folded:
        return folded[fold(field)], ""
    while rest:
        if fold(head) in folded:
            return folded[fold(head)], rest
        more, _, rest = rest.partition(".")
        head += f".{more}"
    return None


def follow(value: Any, path: str) -> Any:
    """What lies at a path within `value`, or None. Text holds its JSON, or else its numbers."""
    while path:
        head, _, rest = path.partition(".")
        if isinstance(value, str):
            value = json_in(value) or numbers_in(value)
        if isinstance(value, list) and head.isdecimal() and int(head) < len(value):
            value, path = value[int(head)], rest
        elif isinstance(value, Mapping) and (found := find_key(path, value)):
            value, path = value[found[0]], found[1]
        else:
            return None
    return value


def value_at(message: Mapping[Any, Any], place: Place | None) -> Any:
    return place and (follow(message[place[0]], place[1]) if place[1] else message[place[0]])


@lru_cache(maxsize=8)
def json_in(text: str) -> Any:
    """The map or list that a text spells, or None."""
    try:
        return msgspec.json.decode(text) if text.startswith(("{", "[")) else None
    except (msgspec.DecodeError, RecursionError, UnicodeError):
        return None
