"""Lines that open with their time of arrival and end in a JSON map, as OwnTracks' .rec has them."""

import re
from collections.abc import Iterator

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.items import Item, Message, Skipped
from streamsmooth.messages.stamping.stamps import parse_stamp

_LINE = re.compile(r"\[?(\d[\d:/.,+TZ-]*(?: \d\d:[\d:.,+Z-]*\d)?)[^{]*(\{.*)")


def read(log: OpenLog) -> Iterator[Batch]:
    for lines in line_blocks(text_chunks(log.source, log.options.encoding)):
        yield [_item(line) for line in lines if line.strip()]


def _item(line: str) -> Item:
    parts = _LINE.match(line)
    try:
        if parts:
            return Message(parts[2], None, parse_stamp(parts[1].rstrip(",:")) / 1e6)
    except ValueError:
        pass
    return Skipped("unreadable", f"not a time and a JSON map: {line[:80]!r}")
