"""IGC flight logs. A B record is a fix, on the day that the header names."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from aerofiles.igc.reader import LowLevelReader

from streamsmooth.formats.readers import Batch, OpenLog, in_batches
from streamsmooth.formats.readers.fixes import fix_message, midnight_of, seconds_of
from streamsmooth.formats.tables.date_cells import Midnights
from streamsmooth.formats.text import text_lines
from streamsmooth.messages.items import Item, Skipped


def read(log: OpenLog) -> Iterator[Batch]:
    return in_batches(_items(log))


def _items(log: OpenLog) -> Iterator[Item]:
    midnights, day = Midnights(), None
    for line in text_lines(log.source, log.options.encoding or "latin-1"):
        try:
            if line.startswith("H") and line[2:5] == "DTE":
                day = LowLevelReader.decode_H_record(line)["utc_date"]
            elif line.startswith("B"):
                record = LowLevelReader.decode_B_record(line)
                if not day:
                    log.source.note("no HFDTE record gives the date, so t counts from midnight.")
                    day = date(1970, 1, 1)
                t = midnight_of(day) + midnights.unwrap(seconds_of(record["time"]))
                yield _fix(record, t, log)
        except (ValueError, IndexError, KeyError, TypeError):
            if line.startswith("B"):
                yield Skipped("unreadable", f"a malformed record: {line[:80]!r}")


def _fix(record: dict[str, Any], t: float, log: OpenLog) -> Item:
    """Validity V marks a fix without a height, and also a repeat of the last for want of any."""
    if record["validity"] != "A":
        return Skipped("no_fix", "the recorder had no full fix")
    fix = {"t": t, "lat": record["lat"], "lon": record["lon"], "alt": record["gps_alt"]}
    return fix_message(fix | {"pressure_alt": record["pressure_alt"]}, log.wanted)
