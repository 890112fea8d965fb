"""NMEA 0183, as one reading for each fix.

A receiver describes one instant, an epoch, in several sentences. They are merged until the time of
day changes. Only RMC and ZDA carry the date: it is kept across midnight, and fixes that come before
the first date wait for it. ZDA tells when it was sent, so it belongs to no epoch.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, time
from typing import Any

from pynmeagps import VALNONE, NMEAReader, NMEATypeError, calc_checksum

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.readers.fixes import fix_message, midnight_of, seconds_of
from streamsmooth.formats.sentences import as_sent
from streamsmooth.formats.tables.date_cells import Midnights
from streamsmooth.formats.text import line_blocks, marked_encoding, text_chunks
from streamsmooth.messages.fields import UNITS
from streamsmooth.messages.items import Item, Skipped
from streamsmooth.messages.stamping.dates import SECONDS_PER_DAY

_SENTENCE = re.compile(r"[$!]([A-Z][A-Z0-9]{3,},[^$!*]*)(?:\*([0-9A-Fa-f]{2}))?")
_POSITIONS = ("GGA", "RMC", "GLL", "GNS")
# How many fields of each kind are read. pynmeagps would refuse a sentence for one of the others.
_KINDS = {"GGA": 9, "RMC": 12, "GLL": 7, "GNS": 9, "VTG": 9, "GST": 8, "ZDA": 4}
_SIX_DIGITS = {"RMC": (0, 8), "GLL": (4,), "VTG": ()}  # where the time and the date are
_WHOLE_MINUTES = re.compile(r"(?<=,)\d{4,5}(?=,[NSEW](?:,|$))")
_FIELDS = {
    **{"lat": "lat", "lon": "lon", "alt": "alt", "cog": "course", "cogt": "course"},
    **{"HDOP": "hdop", "numSV": "satellites", "quality": "quality"},
    **{"stdLat": "lat_sd", "stdLong": "lon_sd", "stdAlt": "alt_sd"},
}
_SPEEDS = {"sogk": UNITS["km/h"], "sogn": UNITS["knots"], "spd": UNITS["knots"]}
_EPOCHS_TO_WAIT_FOR_A_DATE = 1000
_DATE_REACH = 60  # seconds between a fix and the sentence that dates it


@dataclass
class _Epoch:
    clock: float | None = None  # seconds since midnight
    dated: float | None = None  # its epoch time, if an RMC gave it
    kinds: set[str] = field(default_factory=set)
    fields: dict[str, Any] = field(default_factory=dict)


def read(log: OpenLog) -> Iterator[Batch]:
    encoding = log.options.encoding or marked_encoding(log.source.head) or "latin-1"
    receiver = _Receiver(log)
    for lines in line_blocks(text_chunks(log.source, encoding), tidy=False):
        yield [item for line in lines for item in receiver.read(as_sent(line))]
    yield [*receiver.close_epoch(), *receiver.release()]


class _Receiver:
    def __init__(self, log: OpenLog) -> None:
        self._log = log
        self._has_checksums = b"*" in log.source.head  # then a sentence without one was cut
        self._epoch = _Epoch()
        self._midnights = Midnights()
        self._origin: float | None = None  # the epoch time of the first fix's midnight
        self._dated: float | None = None  # the epoch time in the latest ZDA
        self._waiting: list[dict[str, Any]] = []

    def read(self, line: str) -> Iterator[Item]:
        if not line.strip() or line.startswith("#"):
            return
        if not (sentences := _SENTENCE.findall(line)):
            yield Skipped("unreadable", f"not an NMEA sentence: {line[:80]!r}")
        for body, checksum in sentences:
            is_used = body.partition(",")[0][2:] in _KINDS and body[0] != "P"
            is_wrong = checksum.upper() != calc_checksum(body)
            if is_wrong and (checksum or (is_used and self._has_checksums)):
                yield Skipped("unreadable", f"wrong checksum: {line[:80]!r}")
            elif is_used:
                try:
                    yield from self._add(_parse(body))
                except (NMEATypeError, ValueError, OverflowError):
                    yield Skipped("unreadable", f"a malformed sentence: {line[:80]!r}")

    def _add(self, sentence: Any) -> Iterator[Item]:
        kind, clock = sentence.msgID, _clock(getattr(sentence, "time", None))
        if self._starts_an_epoch(sentence, clock):
            yield from self.close_epoch()
            self._epoch.clock = clock
        self._epoch.kinds.add(kind)
        if not _is_valid(sentence):
            return
        if clock is not None and (day := _day(sentence)):
            dated = midnight_of(day) + clock
            if kind == "ZDA":
                self._dated = dated
            else:
                self._epoch.dated = dated
        self._epoch.fields = _fields(sentence) | self._epoch.fields

    def _starts_an_epoch(self, sentence: Any, clock: float | None) -> bool:
        kind, epoch = sentence.msgID, self._epoch
        if kind not in _POSITIONS:
            return kind == "GST" and clock not in (None, epoch.clock)
        if clock is None and kind in epoch.kinds:
            return True
        # The old form of GLL has no field for the time, and goes with the fix before it.
        return clock != epoch.clock and (hasattr(sentence, "time") or "lat" not in epoch.fields)

    def close_epoch(self) -> Iterator[Item]:
        epoch, self._epoch = self._epoch, _Epoch()
        if epoch.kinds.isdisjoint(_POSITIONS):
            return
        if "lat" not in epoch.fields:
            self._dated = None  # a receiver's calendar is a guess until it has a fix
            yield Skipped("no_fix", "the receiver had no fix")
        elif epoch.clock is None:
            yield Skipped("no_time", "a fix without a time")
        else:
            seconds = self._midnights.unwrap(epoch.clock)
            self._waiting.append({"t": seconds, **epoch.fields})
            if dated := epoch.dated or self._dated:
                origin = round((dated - seconds) / SECONDS_PER_DAY) * SECONDS_PER_DAY
                if abs(origin + seconds - dated) < _DATE_REACH:
                    self._origin, self._dated = origin, None
            if self._origin is not None or len(self._waiting) >= _EPOCHS_TO_WAIT_FOR_A_DATE:
                yield from self.release()

    def release(self) -> Iterator[Item]:
        if self._origin is None and self._waiting:
            self._log.source.note("no RMC or ZDA gives the date, so t counts from midnight.")
        self._origin = self._origin or 0.0
        for fix in self._waiting:
            yield fix_message(fix | {"t": self._origin + fix["t"]}, self._log.wanted)
        self._waiting.clear()


def _parse(body: str) -> Any:
    """Put a sentence into the one form of it that pynmeagps reads."""
    name, *values = body.split(",")
    kind = name[2:]
    if kind == "VTG" and len(values) in (4, 5) and values[1] != "T":  # the old form has no units
        values = [part for pair in zip(values, "TMNK", strict=False) for part in pair]
    for place in _SIX_DIGITS.get(kind, (0,)):  # two lost zeros leave the checksum as it was
        if place < len(values) and values[place]:
            whole, point, fraction = values[place].partition(".")
            values[place] = whole.zfill(6) + point + fraction
    body = ",".join([name, *values[: _KINDS[kind]]])
    if kind in _POSITIONS:
        body = _WHOLE_MINUTES.sub(r"\g<0>.0", body)
    return NMEAReader.parse(f"${body}*00".encode(), validate=VALNONE)


def _clock(moment: object) -> float | None:
    return seconds_of(moment) if isinstance(moment, time) else None


def _day(sentence: Any) -> date | None:
    if all(getattr(sentence, part, None) for part in ("year", "month", "day")):
        return date(sentence.year, sentence.month, sentence.day)
    day = getattr(sentence, "date", None)
    return day if isinstance(day, date) else None


def _is_valid(sentence: Any) -> bool:
    has_position = all(isinstance(getattr(sentence, key, ""), float) for key in ("lat", "lon"))
    modes = set(getattr(sentence, "posMode", ""))
    is_void = getattr(sentence, "status", "A") != "A" or modes == {"N"}
    if is_void or getattr(sentence, "quality", 1) in (0, ""):
        return False
    return has_position or sentence.msgID not in _POSITIONS


def _fields(sentence: Any) -> dict[str, Any]:
    fields = {
        name: getattr(sentence, key) for key, name in _FIELDS.items() if hasattr(sentence, key)
    }
    for key, unit in _SPEEDS.items():
        if isinstance(speed := getattr(sentence, key, None), float):
            fields["speed"] = speed * unit
    return {name: value for name, value in fields.items() if value != ""}
