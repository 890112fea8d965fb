"""NMEA 0183, as one reading for each fix.

A receiver describes one instant, an epoch, in several sentences. They are merged until the time of
day changes. Only RMC and ZDA carry the date: it is kept across midnight, and fixes that come before
the first date wait for it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, time
from typing import Any

from pynmeagps import NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError, calc_checksum

from streamsmooth.engine.items import Item, Skipped
from streamsmooth.formats.readers import Batch, Job
from streamsmooth.formats.readers.fixes import fix_message
from streamsmooth.formats.tables.dates import Midnights
from streamsmooth.formats.text import line_blocks, marked_encoding, text_chunks

_SENTENCE = re.compile(r"[$!]([A-Z][A-Z0-9]{3,},[^$!*]*)(?:\*([0-9A-Fa-f]{2}))?")
_POSITIONS = ("GGA", "RMC", "GLL", "GNS")
_KINDS = (*_POSITIONS, "VTG", "GST", "ZDA")
_FIELDS = {
    **{"lat": "lat", "lon": "lon", "alt": "alt", "cog": "course", "cogt": "course"},
    **{"HDOP": "hdop", "numSV": "satellites", "quality": "quality"},
    **{"stdLat": "lat_sd", "stdLong": "lon_sd", "stdAlt": "alt_sd"},
}
_METRES_PER_SECOND_PER_KNOT = 1852 / 3600
_EPOCHS_TO_WAIT_FOR_A_DATE = 1000
_DAY = 86_400


@dataclass
class _Epoch:
    clock: float | None = None  # seconds since midnight
    day: date | None = None
    kinds: set[str] = field(default_factory=set)
    fields: dict[str, Any] = field(default_factory=dict)


def read(job: Job) -> Iterator[Batch]:
    encoding = job.options.encoding or marked_encoding(job.source.head) or "latin-1"
    receiver = _Receiver(job)
    for lines in line_blocks(text_chunks(job.source, encoding), tidy=False):
        yield [item for line in lines for item in receiver.hear(line)]
    yield [*receiver.close_epoch(), *receiver.release()]


class _Receiver:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._has_checksums = b"*" in job.source.head  # then a sentence without one was cut
        self._epoch = _Epoch()
        self._midnights = Midnights()
        self._origin: float | None = None  # the epoch time of the first fix's midnight
        self._waiting: list[dict[str, Any]] = []

    def hear(self, line: str) -> Iterator[Item]:
        if not line.strip() or line.startswith("#"):
            return
        if not (sentences := _SENTENCE.findall(line)):
            yield Skipped("unreadable", f"not an NMEA sentence: {line[:80]!r}")
        for body, checksum in sentences:
            is_used = body[2:5] in _KINDS and body[0] != "P"
            right = calc_checksum(body)
            if checksum.upper() != right and (checksum or (is_used and self._has_checksums)):
                yield Skipped("unreadable", f"wrong checksum: {line[:80]!r}")
            elif is_used:
                try:
                    yield from self._add(NMEAReader.parse(f"${body}*{right}\r\n".encode()))
                except (NMEAMessageError, NMEAParseError, NMEATypeError, ValueError, OverflowError):
                    yield Skipped("unreadable", f"a malformed sentence: {line[:80]!r}")

    def _add(self, sentence: Any) -> Iterator[Item]:
        kind, clock = sentence.msgID, _clock(getattr(sentence, "time", None))
        is_repeat = clock is None and kind in self._epoch.kinds
        if kind != "VTG" and (clock != self._epoch.clock or is_repeat):
            yield from self.close_epoch()
            self._epoch.clock = clock
        self._epoch.kinds.add(kind)
        if kind in _POSITIONS and not _has_fix(sentence):
            return
        self._epoch.day = _day(sentence) or self._epoch.day
        self._epoch.fields = _fields(sentence) | self._epoch.fields

    def close_epoch(self) -> Iterator[Item]:
        epoch, self._epoch = self._epoch, _Epoch()
        if epoch.kinds.isdisjoint(_POSITIONS):
            return
        if "lat" not in epoch.fields:
            yield Skipped("no_fix", "the receiver had no fix")
        elif epoch.clock is None:
            yield Skipped("no_time", "a fix without a time")
        else:
            seconds = self._midnights.unwrap(epoch.clock)
            self._waiting.append({"t": seconds, **epoch.fields})
            if epoch.day:
                midnight = (epoch.day - date(1970, 1, 1)).days * _DAY
                self._origin = midnight - round(seconds - epoch.clock)
            if self._origin is not None or len(self._waiting) >= _EPOCHS_TO_WAIT_FOR_A_DATE:
                yield from self.release()

    def release(self) -> Iterator[Item]:
        if self._origin is None and self._waiting:
            self._job.source.note("no RMC or ZDA gives the date, so t counts from midnight.")
        self._origin = self._origin or 0.0
        for fix in self._waiting:
            yield fix_message(fix | {"t": self._origin + fix["t"]}, self._job.wanted)
        self._waiting.clear()


def _clock(moment: object) -> float | None:
    if not isinstance(moment, time):
        return None
    return moment.hour * 3600 + moment.minute * 60 + moment.second + moment.microsecond / 1e6


def _day(sentence: Any) -> date | None:
    if all(getattr(sentence, part, None) for part in ("year", "month", "day")):
        return date(sentence.year, sentence.month, sentence.day)
    day = getattr(sentence, "date", None)
    return day if isinstance(day, date) else None


def _has_fix(sentence: Any) -> bool:
    has_position = all(isinstance(getattr(sentence, key, ""), float) for key in ("lat", "lon"))
    modes = set(getattr(sentence, "posMode", ""))
    is_void = getattr(sentence, "status", "A") != "A" or modes == {"N"}
    return has_position and not is_void and getattr(sentence, "quality", 1) not in (0, "")


def _fields(sentence: Any) -> dict[str, Any]:
    fields = {
        name: getattr(sentence, key) for key, name in _FIELDS.items() if hasattr(sentence, key)
    }
    knots = getattr(sentence, "spd", getattr(sentence, "sogn", ""))
    if not isinstance(knots, str):
        fields["speed"] = knots * _METRES_PER_SECOND_PER_KNOT
    return {name: value for name, value in fields.items() if value != ""}
