"""Which format a log is in. The content decides; the extension only breaks a tie."""

import re

from streamsmooth.formats.readers.tagged import is_tagged
from streamsmooth.formats.recording import MARK
from streamsmooth.formats.sentences import as_sent
from streamsmooth.formats.source import Source
from streamsmooth.formats.text import marked_encoding

_BY_MAGIC = {b"PAR1": "parquet", b"\x89MCAP": "mcap", b"\xd0\xcf\x11\xe0": "sheets"}
_REFUSED = {
    b"SQLite format": "a database. Export it as CSV, or a ROS 2 bag as MCAP",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Pipe it in: zstdcat LOG | streamsmooth replay -",
    b"ULog\x01": "a binary PX4 log. Convert it with pyulog's ulog2csv",
    b"#ROSBAG": "a binary ROS 1 bag. Export a topic with rostopic echo -p",
    b"%PDF-": "a PDF document, not a log. Export the data as CSV",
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
_BY_ROOT = {"TrainingCenterDatabase": "tcx", "kml": "kml"}
_XML_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)")
_CELL, _UNSET = r"(?:[,;\s] *-?\d[\d.eE+-]*)", r"(?:[,;\s] *-1(?:\.0+)?(?:[eE]\+00)?)"
_BY_LINE = {
    "mot": re.compile(  # detections, a tracker's results, and the truth since MOT16
        rf"\d[\d.eE+]*(?:{_UNSET}{_CELL}{{5,8}}|{_CELL}{{6}}{_UNSET}{{3}}"
        r"|,\d+(?:,-?\d+){4},[01],\d\d?,[01](?:\.\d+)?)[,\s]*$"
    ),
    "ais": re.compile(r".*?![A-Z]{2}VD[MO],"),
    "stamped": re.compile(
        r'\[?\d[\d:/.,+TZ-]{9,}(?: \d\d:[\d:.,+Z-]+)?\]?(?:\t[^\t{]*\t|[\s,;:|>-]+)\{\s*"[^"]'
        r'|\[?\d{4}-\d\d-\d\d \d\d:[\d:.,+Z-]+\]? [^{"]{1,200}\{\s*"[^"]'  # with a label
    ),
    "mosquitto": re.compile(
        r'\{"tst":.*"topic":.*"payloadlen":'
        r'|(?:\d[\dT:.+Z-]{9,} )?(?:[^\s{\["#][^{\["\t,;]*? [{\[]\s*["{]'  # a map, on any topic
        r'|(?:[^\s/,;"]*/){3}\S* \{\s*"'  # a deep topic may hold any sign
        r"|(?!\d\d?/)[^\s,;]*[^\W\d][^\s,;]*/[^,;\t]* \S+$)"
    ),
    "jsonl": re.compile(r'\s*(?:\[\s*)?\{\s*(?:"|$)'),
    "nmea": re.compile(r".*?[$!][A-Z]{2}[A-Z0-9]{2,},"),
}
_NAMED_NUMBER = re.compile(r"(?:^|[\s,;])[^\W\d][\w./-]*\s?[=:]\s*[-+]?\d")
_IGC_FIX = re.compile(r"^B\d{13}[NS]\d{8}[EW]", re.M)
_OPENS_A_DOCUMENT = re.compile(
    r"\s*(?:\[\s*\n\s*\{|\[\s*\{\s*\n|\{\s*\n\s*\"|\[\s*\{[^\n]*(?:,\s*\n|\Z)"
    r'|\[\s*\[\s*[-\d"{]|\{\s*"[^\n]*(?:[\[{,]\s*\n(?!\{"[^\n]*\}\n)|\s*\Z))'
)
_CONTROL_CODES = re.compile("[\x01-\x08\x0e-\x19\x1c-\x1f]")
_LINES_TO_JUDGE = 200


def detect(source: Source, encoding: str | None) -> str:
    """The name of the source's format, from its head."""
    head = source.head
    for magic, name in _BY_MAGIC.items():
        if head.startswith(magic):
            return name
    if head[8:12] == b".FIT":
        return "fit"
    for magic, advice in _REFUSED.items():
        if head.startswith(magic):
            raise source.fault(f"this is {advice}.")
    if _MESSAGEPACK.match(head) and source.suffix not in (".csv", ".tsv", ".txt"):
        return "msgpack"
    text = _as_text(head, encoding)
    if found := _by_opening(text, source) or _by_lines(text) or _BY_SUFFIX.get(source.suffix):
        return found
    if len(_CONTROL_CODES.findall(text)) > 0.02 * len(text.replace("\0", "")):
        raise source.fault("this is a binary file of no known format. Export it as CSV or GPX.")
    return "csv"


def is_plain_to_see(head: bytes) -> bool:
    """Whether the lines so far settle the format, so that a live pipe need not be waited for."""
    return _by_lines(_as_text(head, None).rpartition("\n")[0]) is not None


def _by_opening(text: str, source: Source) -> str | None:
    if MARK in text.partition("\n")[0]:
        return "recording"
    if re.match(r"\s*<(?:\?xml|!--|!DOCTYPE|gpx|kml|TrainingCenter|html)", text):
        root = _XML_ROOT.search(re.sub(r"(?s)<!--.*?(?:-->|\Z)", "", text))
        return _BY_ROOT.get(root[1] if root else "", "gpx")
    if _IGC_FIX.search(text) and text.lstrip()[0] in "AHB":
        return "igc"
    if re.search(r"(?mi)^\[column names\]\s*sats time lat long", text):
        return "vbo"
    # One whole line may be all of a document, or the first of many messages.
    is_first_of_many = source.is_pipe and text.endswith("}\n") and "LineString" not in text
    is_capture = _BY_LINE["mosquitto"].match(text[:500])
    is_document = _OPENS_A_DOCUMENT.match(text) and not (is_first_of_many or is_capture)
    return "json" if is_document else None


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
        judged = map(as_sent, lines) if name in ("ais", "nmea") else lines
        if 2 * sum(bool(pattern.match(line)) for line in judged) > len(lines):
            return name
    if is_tagged(lines):
        return "tagged"
    # A table's cells may hold such pairs too, but its header does not.
    has_pairs = [bool(_NAMED_NUMBER.search(line)) for line in lines]
    is_table = bool(lines) and not has_pairs[0] and bool(re.search("[,;\t]", lines[0]))
    return "pairs" if 2 * sum(has_pairs) > len(lines) > 2 and not is_table else None
