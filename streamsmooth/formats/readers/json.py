"""JSON that is not one value a line: a document, one long list, or maps over several lines."""

import json
import re
from collections.abc import Iterator
from itertools import chain, count
from typing import Any

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.readers.fixes import fix_message
from streamsmooth.formats.readers.geojson import line_fixes
from streamsmooth.formats.readers.json_documents import parts_of
from streamsmooth.formats.text import text_chunks
from streamsmooth.messages.items import Message, Skipped
from streamsmooth.messages.payloads import is_deeper

_BETWEEN_MAPS = re.compile(r"[\s,\[\]]*")
_NEXT_MAP = re.compile(r"\}[\s,\[\]]*(?=\{)|\Z")
_OPENS_ROWS = re.compile(r'\s*\[\s*\[\s*[-\d"]')
_LONGEST_MAP = 1 << 21  # characters to wait for before a map that does not close is given up
_LONGEST_MESSAGE = 1 << 16  # a longer map is a document, which no limit on payloads concerns


def read(log: OpenLog) -> Iterator[Batch]:
    chunks = text_chunks(log.source, log.options.encoding)
    text, features = _opening(chunks), count()
    if _is_one_document(text):
        parts = parts_of(chain([text], chunks), log.source, log.wanted.limits.nesting)
        yield from (_items(part, log, features) for part in parts)
        return
    for chunk in chain([""], chunks, [None]):
        batch, text = _take_maps(text + (chunk or ""), chunk is None, log, features)
        yield batch


def _opening(chunks: Iterator[str]) -> str:
    """The text up to the end of the first map, if that is near."""
    text = ""
    for chunk in chunks:
        text += chunk
        if len(text) > _LONGEST_MAP or _first_map_end(text) is not None:
            break
    return text


def _first_map_end(text: str) -> int | None:
    try:
        return json.JSONDecoder().raw_decode(text, _end_of(_BETWEEN_MAPS, text, 0))[1]
    except (ValueError, RecursionError):
        return None


def _is_one_document(text: str) -> bool:
    """A list of small maps is taken map by map, so that a damaged one costs only itself."""
    is_small = re.match(r"[\s\[]*\{[^\[]*?\}\s*,?\s*\{", text[:_LONGEST_MESSAGE])
    return bool(_OPENS_ROWS.match(text) or (_first_map_end(text) is None and not is_small))


def _take_maps(
    text: str, is_last: bool, log: OpenLog, features: Iterator[int]
) -> tuple[Batch, str]:
    """The maps that are complete in `text`, and the text that is left."""
    decode = json.JSONDecoder().raw_decode
    batch: Batch = []
    place = 0
    while (place := _end_of(_BETWEEN_MAPS, text, place)) < len(text):
        try:
            value, end = decode(text, place)
            own = text[place:end]
            if len(own) > _LONGEST_MESSAGE or "LineString" in own or "coordinateProperties" in own:
                batch += _items(value, log, features)
            else:
                batch.append(Message(own))
        except (ValueError, RecursionError):
            if not is_last and len(text) - place < _LONGEST_MAP:
                break
            end = _end_of(_NEXT_MAP, text, place)
            batch.append(Skipped("unreadable", f"not JSON: {text[place:end][:80]!r}"))
        place = end
    return batch, text[place:]


def _items(document: Any, log: OpenLog, features: Iterator[int]) -> Batch:
    if is_deeper(document, log.wanted.limits.nesting):
        return [Skipped("too_deep", "see limits.nesting")]
    fixes = line_fixes(document, features)
    return [fix_message(fix, log.wanted) for fix in fixes] or [Message(document)]


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.search(text, start)
    return match.end() if match else len(text)
