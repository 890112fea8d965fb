"""Lines of names with their values: InfluxDB's line protocol, logfmt, and serial monitors."""

import re
from collections.abc import Iterator
from typing import Any

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.items import Item, Message, Skipped

_OPENING_STAMP = re.compile(
    r"\[?((?:\d[\d/.-]{5,9}[T _])?\d\d?:\d\d:\d\d(?:,\d{3}(?= ))?[\d.:+Z-]*|\d+(?:\.\d+)?)"
    r"\]?(?:\s*->|[\s,;])\s*"
)
_CLOSING_STAMP = re.compile(r" (\d{10,19})\s*$")
_MEASUREMENT = re.compile(r"((?:\\.|[^\s,=:])+)[, ](?=[^\s,=]+=)")
_INNER_COMMA = r",(?=-?\d[^\s,;=]*(?:[\s,;]|$))"  # a number follows it, and not the next name
_NAME = r"[^\W\d][\w./-]{0,80}"
_PAIR = re.compile(  # in "probe: heat=3", the first word is a label
    rf"({_NAME})\s?(?:=|:(?!\s+{_NAME}[=:]))\s*"
    rf'(?:"([^"]*)"|((?:\\.|[^\s,;]|{_INNER_COMMA})+))'
)
_WITH_A_COMMA = re.compile(r"[-+]?\d+,\d+\D{0,5}")
_NUMBER = re.compile(r"([-+]?(?:0|[1-9]\d{0,30}))[iu]?|([-+]?\d*\.\d+(?:[eE][-+]?\d+)?)\D{0,5}")


def read(log: OpenLog) -> Iterator[Batch]:
    for lines in line_blocks(text_chunks(log.source, log.options.encoding)):
        yield [_item(line, log) for line in lines if line.strip() and line[0] != "#"]


def _item(line: str, log: OpenLog) -> Item:
    fields: dict[str, Any] = {}
    if stamp := _OPENING_STAMP.match(line):
        fields["logged"], line = _value(stamp[1]), line[stamp.end() :]
    elif (name := _MEASUREMENT.match(line)) and (stamp := _CLOSING_STAMP.search(line)):
        fields = {"time": int(stamp[1]), "measurement": _value(name[1])}
        line = line[name.end() : stamp.start()]
    matches = list(_PAIR.finditer(line))
    if matches and (label := line[: matches[0].start()].strip(" \t,;:|>-")):
        fields["label"] = label
    pairs = {
        name: text or _value(_with_a_point(bare, log) if "," in bare else bare)
        for name, text, bare in (match.groups("") for match in matches)
    }
    if not pairs:
        return Skipped("unreadable", f"no names with values: {line[:80]!r}")
    return Message(fields | pairs)


def _with_a_point(text: str, log: OpenLog) -> str:
    """A value such as 21,5 may be a number or a list of two, so the user must say."""
    if not _WITH_A_COMMA.fullmatch(text):
        return text
    if log.options.decimal is None:
        log.source.note('values with a comma were kept as text. For decimals, give --decimal ",".')
        return text
    return text.replace(",", "." if log.options.decimal == "," else "")


def _value(text: str) -> float | str:
    if number := _NUMBER.fullmatch(text):
        return int(number[1]) if number[1] else float(number[2])
    return re.sub(r"\\(.)", r"\1", text)
