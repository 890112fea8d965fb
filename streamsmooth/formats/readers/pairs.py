"""Lines of names with their values: InfluxDB's line protocol, logfmt, and serial monitors."""

import re
from collections.abc import Iterator
from typing import Any

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.items import Item, Message, Skipped

_OPENING_STAMP = re.compile(
    r"\[?((?:\d[\d/.-]{5,9}[T ])?\d\d?:\d\d:\d\d[\d.:+Z-]*|\d+(?:\.\d+)?)\]?(?:\s*->|[\s,;])\s*"
)
_CLOSING_STAMP = re.compile(r" (\d{10,19})\s*$")
_MEASUREMENT = re.compile(r"((?:\\.|[^\s,=:])+)[, ](?=[^\s,=]+=)")
_PAIR = re.compile(r'([^\W\d][\w./-]{0,80})\s?[=:]\s*(?:"([^"]*)"|((?:\\.|[^\s,;])+))')
_NUMBER = re.compile(r"([-+]?(?:0|[1-9]\d{0,30}))[iu]?|([-+]?\d*\.\d+(?:[eE][-+]?\d+)?)\D{0,5}")


def read(log: OpenLog) -> Iterator[Batch]:
    for lines in line_blocks(text_chunks(log.source, log.options.encoding)):
        yield [_item(line) for line in lines if line.strip() and line[0] != "#"]


def _item(line: str) -> Item:
    fields: dict[str, Any] = {}
    if stamp := _OPENING_STAMP.match(line):
        fields["logged"], line = _value(stamp[1]), line[stamp.end() :]
    elif (name := _MEASUREMENT.match(line)) and (stamp := _CLOSING_STAMP.search(line)):
        fields = {"time": int(stamp[1]), "measurement": _value(name[1])}
        line = line[name.end() : stamp.start()]
    pairs = {name: text or _value(bare) for name, text, bare in _PAIR.findall(line)}
    if not pairs:
        return Skipped("unreadable", f"no names with values: {line[:80]!r}")
    return Message(fields | pairs)


def _value(text: str) -> float | str:
    if number := _NUMBER.fullmatch(text):
        return int(number[1]) if number[1] else float(number[2])
    return re.sub(r"\\(.)", r"\1", text)
