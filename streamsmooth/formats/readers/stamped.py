"""Lines that open with their time of arrival and end in a JSON map, as OwnTracks' .rec has them.

What stands between the two may tell series apart. It is the topic, or else the field `label`.
"""

import json
import re
from collections.abc import Iterator

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.items import Item, Message, Skipped
from streamsmooth.messages.stamping.stamps import parse_stamp

_LINE = re.compile(r"\[?(\d[\d:/.,+TZ-]*(?: \d\d:[\d:.,+Z-]*\d)?)([^{]*)\{(.*)")
_AROUND_A_LABEL = " \t,;:|>*-]"


def read(log: OpenLog) -> Iterator[Batch]:
    for lines in line_blocks(text_chunks(log.source, log.options.encoding)):
        yield [_item(line) for line in lines if line.strip()]


def _item(line: str) -> Item:
    parts = _LINE.match(line)
    try:
        if parts:
            return _message(parse_stamp(parts[1].rstrip(",:")) / 1e6, parts[2], parts[3])
    except ValueError:
        pass
    return Skipped("unreadable", f"not a time and a JSON map: {line[:80]!r}")


def _message(now: float, between: str, fields: str) -> Message:
    label = between.strip(_AROUND_A_LABEL)
    if "/" in label:
        return Message("{" + fields, label, now)
    opening = f'"label":{json.dumps(label)},' if label and fields.lstrip().startswith('"') else ""
    return Message("{" + opening + fields, None, now)
