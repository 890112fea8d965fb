"""What `mosquitto_sub` prints: with `-v`, with `-F '%U %t %p'` (or %I), or with `-F %j`."""

import json
import re
from collections.abc import Iterator

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.items import Item, Message, Skipped
from streamsmooth.messages.stamping.stamps import parse_stamp

_ARRIVAL = re.compile(r"(\d{9,10}(?:\.\d+)?|\d{4}-\d\d-\d\dT\S+) (?=\S+.* )")
# A topic may hold spaces, so the payload starts at its bracket, or else is the last word.
_TOPIC_AND_PAYLOAD = re.compile(r"(.+?) (\{.*|\[\s*[{\]].*|\S+)\s*")


def read(log: OpenLog) -> Iterator[Batch]:
    for lines in line_blocks(text_chunks(log.source, log.options.encoding)):
        yield [_item(line) for line in lines if line.strip()]


def _item(line: str) -> Item:
    try:
        return _from_json(line) if line.startswith("{") else _from_words(line)
    except (ValueError, KeyError, RecursionError):
        return Skipped("unreadable", f"not a topic and a payload: {line[:80]!r}")


def _from_words(line: str) -> Message:
    arrival = _ARRIVAL.match(line)
    parts = _TOPIC_AND_PAYLOAD.fullmatch(line, arrival.end() if arrival else 0)
    if not parts:
        raise ValueError(line)
    payload = "" if parts[2] == "(null)" else parts[2]  # how an empty one is printed
    return Message(payload, parts[1], parse_stamp(arrival[1]) / 1e6 if arrival else None)


def _from_json(line: str) -> Message:
    entry = json.loads(line)
    # Mosquitto 2.0 writes local time with a "Z" before its offset.
    arrival = re.sub(r"Z(?=[-+]\d)", "", str(entry["tst"]))
    now = parse_stamp(arrival) / 1e6
    return Message(entry["payload"], str(entry["topic"]), now, bool(entry.get("retain")))
