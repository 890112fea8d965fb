"""AIS position reports in AIVDM sentences.

A report holds only the second of its minute. Its time is in a tag block, or in a stamp that the
receiver wrote before or after the sentence.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pyais
from pyais.exceptions import AISBaseException

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.readers.fixes import fix_message
from streamsmooth.formats.sentences import as_sent
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.fields import UNITS
from streamsmooth.messages.items import Item, Skipped
from streamsmooth.messages.stamping.stamps import parse_stamp

_SENTENCE = re.compile(r"![A-Z]{2}VD[MO],(\d),(\d),[^,]*,[^,]*,(.)[^,]*,\d\*[0-9A-Fa-f]{2}")
_STAMP = re.compile(
    r"\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:?\d\d)?"
    r"|(?<![\w.])1\d{9}(?:\d{3}|\.\d+)?(?!\d)"
)
_TAGGED_STAMP = re.compile(r"[\\,]c:(\d+)")
_POSITION_REPORTS = "1239BCK"  # the first letters of types 1 to 3, 9, 18, 19 and 27
_NOT_AVAILABLE = {"speed": (102.3, 1023, 63), "course": (360, 511), "heading": (511,)}


def read(log: OpenLog) -> Iterator[Batch]:
    for lines in line_blocks(text_chunks(log.source, log.options.encoding), tidy=False):
        yield [item for line in lines if (item := _item(as_sent(line), log))]


def _item(line: str, log: OpenLog) -> Item | None:
    """None for a line that reports no position, such as a ship's name."""
    sentence = _SENTENCE.search(line)
    if not sentence:
        is_damaged = re.search("![A-Z]{2}VD[MO]|VD[MO],", line)
        return Skipped("unreadable", f"a malformed sentence: {line[:80]!r}") if is_damaged else None
    if sentence[1] != "1" or sentence[3] not in _POSITION_REPORTS:
        return None
    try:
        report = pyais.decode(sentence[0], error_if_checksum_invalid=True).asdict()
    except (AISBaseException, ValueError):
        return Skipped("unreadable", f"a damaged sentence: {line[:80]!r}")
    lat, lon = report.get("lat"), report.get("lon")
    if lat is None or lon is None or abs(lat) > 90 or abs(lon) > 180:
        return Skipped("no_fix", "the ship had no fix")
    fix = {"mmsi": report["mmsi"], "lat": lat, "lon": lon, **_motion(report)}
    around = f"{line[: sentence.start()]} {line[sentence.end() :]}"
    tagged, plain = _TAGGED_STAMP.search(around), _STAMP.search(around)
    with suppress(ValueError):
        fix["t"] = parse_stamp(tagged[1] if tagged else plain and plain[0]) / 1e6
    return fix_message(fix, log.wanted)


def _motion(report: dict[str, Any]) -> dict[str, float]:
    return {
        name: value * (UNITS["knots"] if name == "speed" else 1)
        for name, unknown in _NOT_AVAILABLE.items()
        if (value := report.get(name)) is not None and value not in unknown
    }
