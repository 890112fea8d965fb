"""Which format a log is in. The content decides; the extension only breaks a tie."""

import re

from streamsmooth.formats.recording import MARK
from streamsmooth.formats.source import Source
from streamsmooth.formats.text import marked_encoding

_BY_MAGIC = {b"PAR1": "parquet", b"\x89MCAP": "mcap"}
_REFUSED = {
    b"PK\x03\x04": "a workbook or a zip archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"SQLite format": "a database. Export it as CSV, or a ROS 2 bag as MCAP",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Pipe it in: zstdcat LOG | streamsmooth replay -",
}
_BY_SUFFIX = {
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".msgpack": "msgpack",
    ".mpk": "msgpack",
    ".nmea": "nmea",
    ".gpx": "gpx",
    ".parquet": "parquet",
    ".mcap": "mcap",
}
# A map that opens with a text key, alone or in a list.
_MESSAGEPACK = re.compile(
    rb"(?:[\x91-\x9f]|\xdc..|\xdd....)?(?:[\x81-\x8f]|\xde\0.)[\xa1-\xbf\xd9]", re.S
)
_BY_LINE = {
    "mosquitto": re.compile(
        r'\{"tst":.*"topic":.*"payloadlen":'
        r'|(?:\d[\dT:.+Z-]{9,} )?(?:[^\s{\["#][^{\["\t,;]*? [{\[]\s*["{]'  # a map, on any topic
        r"|[^\s,;]*[^\W\d]\S*/[^,;\t]* \S+$)"
    ),
    "jsonl": re.compile(r'\s*(?:\[\s*)?\{\s*(?:"|$)'),
    "nmea": re.compile(r".*?[$!][A-Z]{2}[A-Z0-9]{2,},"),
}
_OPENS_A_DOCUMENT = re.compile(
    r"\s*(?:\[\s*\n\s*\{|\[\s*\{\s*\n|\{\s*\n\s*\"|\[\s*\{[^\n]*(?:,\s*\n|\Z))"
)
_LINES_TO_JUDGE = 200


def detect(source: Source, encoding: str | None) -> str:
    """The name of the source's format, from its head."""
    head = source.head
    for magic, name in _BY_MAGIC.items():
        if head.startswith(magic):
            return name
    for magic, advice in _REFUSED.items():
        if head.startswith(magic):
            raise source.fault(f"this is {advice}.")
    if _MESSAGEPACK.match(head) and source.suffix not in (".csv", ".tsv", ".txt"):
        return "msgpack"
    text = _as_text(head, encoding)
    if MARK in text.partition("\n")[0]:
        return "recording"
    if re.match(r"\s*<(?:\?xml|!--|!DOCTYPE|gpx)", text):
        return "gpx"
    if _OPENS_A_DOCUMENT.match(text):
        return "json"
    return _by_lines(text) or _BY_SUFFIX.get(source.suffix, "csv")


def is_plain_to_see(head: bytes) -> bool:
    """Whether the lines so far settle the format, so that a live pipe need not be waited for."""
    return _by_lines(_as_text(head, None).rpartition("\n")[0]) is not None


def _as_text(head: bytes, encoding: str | None) -> str:
    try:
        text = head.decode(encoding or marked_encoding(head) or "utf-8", "replace")
    except LookupError:  # the reader reports it
        text = head.decode("utf-8", "replace")
    return re.sub(r"\r\n?", "\n", text).replace("\ufeff", "")


def _by_lines(text: str) -> str | None:
    """The format of more than half of the first lines, comments aside."""
    lines = [line[:500] for line in text.split("\n") if line.strip() and line[0] != "#"]
    lines = lines[:_LINES_TO_JUDGE]
    for name, pattern in _BY_LINE.items():
        if 2 * sum(bool(pattern.match(line)) for line in lines) > len(lines):
            return name
    return None
