"""Racelogic's VBO, which lap timers write too. Its angles are minutes, and west is positive."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from typing import Any

from streamsmooth.formats.readers import Batch, OpenLog, in_batches
from streamsmooth.formats.readers.fixes import fix_message, midnight_of
from streamsmooth.formats.readers.xml_points import number_or_text
from streamsmooth.formats.tables.date_cells import Midnights
from streamsmooth.formats.text import text_lines
from streamsmooth.messages.items import Item, Skipped

_CREATED = re.compile(r"File created on (\d\d?)/(\d\d?)/(\d{4})")
_FIELDS = {"height": "alt", "heading": "course"}
_SATELLITES = 0x3F  # the higher bits are flags


def read(log: OpenLog) -> Iterator[Batch]:
    return in_batches(_items(log))


def _items(log: OpenLog) -> Iterator[Item]:
    midnights, midnight, section, names = Midnights(), 0, "", list[str]()
    for line in filter(None, map(str.strip, text_lines(log.source, log.options.encoding))):
        if line.startswith("["):
            section = line.lower()
        elif not section and (created := _CREATED.match(line)):
            with suppress(ValueError):
                midnight = midnight_of(date(*map(int, reversed(created.groups()))))
        elif section == "[column names]":
            names = [_FIELDS.get(name, name) for name in line.split()]
        elif section == "[data]":
            try:
                fix = _fix(dict(zip(names, map(number_or_text, line.split()), strict=True)))
            except (KeyError, TypeError, ValueError, OverflowError):
                yield Skipped("unreadable", f"a malformed row: {line[:80]!r}")
                continue
            fix["t"] = midnight + midnights.unwrap(fix["t"])
            has_fix = fix["satellites"] or fix["lat"] or fix["lon"]
            yield fix_message(fix, log.wanted) if has_fix else Skipped("no_fix", "no satellites")


def _fix(row: dict[str, Any]) -> dict[str, Any]:
    hours, rest = divmod(row.pop("time"), 10_000)
    minutes, seconds = divmod(rest, 100)
    fix = {
        "t": round(3600 * hours + 60 * minutes + seconds, 6),
        "lat": row.pop("lat") / 60,
        "lon": -row.pop("long") / 60,
        "satellites": int(row.pop("sats")) & _SATELLITES,
    }
    return fix | row
