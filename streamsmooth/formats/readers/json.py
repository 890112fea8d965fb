"""JSON that is not one value a line: one long list of maps, or maps spread over several lines."""

import json
import re
from collections.abc import Iterator
from itertools import chain

from streamsmooth.formats.readers import Batch, Job
from streamsmooth.formats.text import text_chunks
from streamsmooth.messages.items import Message, Skipped

_BETWEEN_MAPS = re.compile(r"[\s,\[\]]*")
_NEXT_MAP = re.compile(r"\}[\s,\[\]]*(?=\{)|\Z")
_LONGEST_MAP = 1 << 21  # characters to wait for before a map that does not close is given up


def read(job: Job) -> Iterator[Batch]:
    text = ""
    for chunk in chain(text_chunks(job.source, job.options.encoding), [None]):
        batch, text = _take_maps(text + (chunk or ""), is_last=chunk is None)
        yield batch


def _take_maps(text: str, is_last: bool) -> tuple[Batch, str]:
    """The maps that are complete in `text`, and the text that is left."""
    decode = json.JSONDecoder().raw_decode
    batch: Batch = []
    place = 0
    while (place := _end_of(_BETWEEN_MAPS, text, place)) < len(text):
        try:
            end = decode(text, place)[1]
            batch.append(Message(text[place:end]))
        except (ValueError, RecursionError):
            if not is_last and len(text) - place < _LONGEST_MAP:
                break
            end = _end_of(_NEXT_MAP, text, place)
            batch.append(Skipped("unreadable", f"not JSON: {text[place:end][:80]!r}"))
        place = end
    return batch, text[place:]


def _end_of(pattern: re.Pattern[str], text: str, start: int) -> int:
    match = pattern.search(text, start)
    return match.end() if match else len(text)
