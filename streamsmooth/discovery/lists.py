"""Which lists within a log's messages hold its readings, if any do."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from streamsmooth.config import Limits
from streamsmooth.discovery.names import CLOCK, LATITUDE, RADIO, vocabulary, words_of
from streamsmooth.discovery.positions.lat_lon import PAIRS
from streamsmooth.messages.inspection.contents import readings_in
from streamsmooth.messages.items import Item, Message
from streamsmooth.messages.paths import follow
from streamsmooth.messages.unrolling import WHOLE, entries_of, readings_of, readings_within

Paths = tuple[str, ...]

_MESSAGES_TO_JUDGE = 50
_FEWEST_VALUES = 5  # a shorter list of numbers is a vector
_ASIDES = RADIO | vocabulary("satellites sats cells towers activity alerts errors links")
_STAMPS = vocabulary("time timestamp ts tst datetime")
_TITLES = vocabulary("columns fields header headers names cols")
# The OpenSky Network's state vectors come without names.
_STATE_VECTOR = (
    "icao24 callsign origin_country time_position last_contact longitude latitude altitude "
    "on_ground velocity true_track vertical_rate sensors geo_altitude squawk spi position_source"
)


def unrollings(items: Sequence[Item]) -> list[Paths]:
    """The values of `each` that are worth trying, the likeliest first. () takes messages whole."""
    messages = _first_maps(items)
    if not messages:
        return [()]
    sizes: Counter[Paths] = Counter()
    located = set()
    for message in messages:
        for paths, count, is_located in _lists_in(message, "", len(messages) < 3):
            sizes[paths] += count
            located |= {paths} if is_located else set()
    likely = [paths for paths in sizes if paths in located or len(messages) < 3]
    likely = [paths for paths in likely if sizes[paths] * 2 >= len(messages)]
    # A track beats a faster sensor's list, but not a summary's few places.
    weights = {one: sizes[one] * (10 if _lists_fixes(messages[0], one) else 1) for one in likely}
    likely.sort(key=lambda paths: (paths not in located, -weights[paths], -len(paths)))
    others = [paths for paths, _ in sizes.most_common() if paths not in likely]
    return [*likely[:3], (), *others[:2]]


def titles_of(items: Sequence[Item], each: Paths) -> dict[str, str]:
    """Names for the entries of rows that are lists, where the document gives or implies them."""
    if not each or not (messages := _first_maps(items)):
        return {}
    outer, _, key = each[-1].rpartition(".")
    holder = follow(next(readings_of(messages[0], each[:-1])), outer)
    rows = holder.get(key) if isinstance(holder, Mapping) else None
    if not (rows and isinstance(rows, list) and isinstance(rows[0], list)):
        return {}
    named = (v for k, v in holder.items() if str(k).lower() in _TITLES and isinstance(v, list))
    is_opensky = key == "states" and len(rows[0]) in (17, 18)
    titles = next(named, _STATE_VECTOR.split() if is_opensky else [])
    return {f"{each[-1]}.{k}": _title(title) for k, title in enumerate(titles)}


def _title(entry: Any) -> str:
    return str(entry.get("name", entry.get("text", "")) if isinstance(entry, Mapping) else entry)


def _first_maps(items: Sequence[Item]) -> list[Mapping[str, Any]]:
    messages = [item for item in items[:_MESSAGES_TO_JUDGE] if isinstance(item, Message)]
    readings = (one for m in messages for one in readings_in(m, Limits())[:_MESSAGES_TO_JUDGE])
    return [reading for reading in readings if isinstance(reading, Mapping)]


def _lists_in(
    value: Mapping[str, Any], prefix: str, is_document: bool
) -> Iterator[tuple[Paths, int, bool]]:
    """Each way to unroll a map, how many readings it gives, and if they have a time or a place."""
    if not prefix and _is_keyed(value, is_document):
        yield (WHOLE,), len(entries_of(value)[1]), _is_located(value)
        return
    lists = dict(_sequences(value, prefix, is_document))
    for path, entries in lists.items():
        listed = entries_of(entries)[1]
        if not isinstance(listed[0], Mapping):
            beside = tuple(p for p, other in lists.items() if _run_beside(other, entries))
            beside = beside if beside[1:] else (path,)
            has_time = any(CLOCK.intersection(words_of(one)) for one in beside)
            yield beside, len(listed) // len(beside) + 1, has_time or _is_located(entries)
            continue
        yield (path,), len(listed), _is_located(entries)
        for entry in listed[:5]:
            inner = _lists_in(entry, f"{path}.", False) if isinstance(entry, Mapping) else ()
            for paths, count, is_located in inner:
                if _is_a_fix(entry) and _is_an_aside(follow(entry, paths[0][len(path) + 1 :])):
                    continue
                yield (path, *paths), count * len(listed) // min(len(listed), 5), is_located


def _sequences(
    value: Mapping[str, Any], prefix: str, is_document: bool
) -> Iterator[tuple[str, Any]]:
    for key, entry in value.items():
        if key == "" or _ASIDES.intersection(words_of(str(key))):
            continue
        if isinstance(entry, list) and entry:
            if isinstance(entry[0], Mapping | list) or len(entry) >= _FEWEST_VALUES:
                yield f"{prefix}{key}", entry
        elif isinstance(entry, Mapping) and _is_keyed(entry, is_document):
            yield f"{prefix}{key}", entry
        elif isinstance(entry, Mapping):
            yield from _sequences(entry, f"{prefix}{key}.", is_document)


def _run_beside(other: Any, entries: Any) -> bool:
    (keys, values), (own_keys, _) = entries_of(other), entries_of(entries)
    return keys == own_keys and not isinstance(values[0], Mapping)


def _is_keyed(value: Mapping[str, Any], is_document: bool) -> bool:
    """Whether a map is a list in all but form: its keys are stamps, or name entries all alike."""
    entries = list(value.values())[:20]
    if _is_numbered(value):
        return True
    if firsts := [part[0] for part in map(readings_within, value.values()) if part]:
        return _are_alike(firsts[:20]) and _is_located(firsts)
    if not all(isinstance(entry, Mapping) and not _is_numbered(entry) for entry in entries):
        return False
    return _are_alike(entries) and (_is_located(entries) or (is_document and len(value) >= 20))


def _is_numbered(value: Mapping[str, Any]) -> bool:
    """By stamps, or from 0 as pandas numbers its rows."""
    is_counted = all(str(key) == str(number) for number, key in enumerate(value))
    is_stamped = all(re.match(r"\d{4}", str(key)) for key in value)
    return len(value) >= _FEWEST_VALUES and (is_counted or is_stamped)


def _are_alike(entries: Sequence[Any]) -> bool:
    """Whether several maps have much the same fields, or several rows the same length."""
    shapes = [set(one) if isinstance(one, Mapping) else {len(one)} for one in entries]
    return len(shapes) > 1 and all(2 * len(shape & shapes[0]) > len(shape) for shape in shapes)


def _is_located(entries: Any) -> bool:
    if isinstance(entries, Mapping):
        is_keyed_by_time = re.match(r"\d{4}", str(next(iter(entries))))
        return bool(is_keyed_by_time) or _is_located(entries_of(entries)[1])
    if isinstance(entries[0], list):
        return len(entries[0]) > 1
    hints = CLOCK | LATITUDE | PAIRS
    return any(hints.intersection(words_of(key)) for one in entries[:5] for key in _keys(one, 3))


def _lists_fixes(message: Mapping[str, Any], paths: Paths) -> bool:
    first = follow(next(readings_of(message, paths)), paths[-1])
    return isinstance(first, Mapping) and _is_a_fix(first)


def _is_a_fix(entry: Mapping[str, Any]) -> bool:
    words = {word for key in entry for word in words_of(str(key))}
    return bool(words & LATITUDE and words & _STAMPS)


def _is_an_aside(entries: Any) -> bool:
    """Whether a list within a fix holds details of it, and no places of its own."""
    first = entries[0] if isinstance(entries, list) and entries else None
    words = {word for key in _keys(first, 3) for word in words_of(key)}
    return bool(words) and not words & (LATITUDE | PAIRS)


def _keys(value: Any, depth: int) -> Iterator[str]:
    for key, entry in value.items() if isinstance(value, Mapping) and depth else ():
        yield str(key)
        yield from _keys(entry, depth - 1)
