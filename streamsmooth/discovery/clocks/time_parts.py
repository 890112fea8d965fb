"""Times that are split over several fields, or packed into the digits of a number."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamsmooth.discovery.names import vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.messages.stamping.dates import CLOCK, as_text, clock_seconds, parse_date

_GPS_ORIGIN = "1980-01-05T23:59:42Z"  # GPS time has been 18 s ahead of UTC since 2017
_DATE = vocabulary("date datum fecha day ymd yyyymmdd ddmmyy yymmdd")
_TIME = vocabulary("time zeit uhrzeit hora heure utc hhmmss hhmm hms hrmn")
_CALENDAR = {
    "%Y": vocabulary("year yr yyyy yy jahr"),
    "%m": vocabulary("month mo mon monat"),
    "%d": vocabulary("day dy dd tag"),
    "%j": vocabulary("doy jday yday"),
    "%H": vocabulary("hour hr hh stunde"),
    "%M": vocabulary("minute min mn mi"),
    "%S": vocabulary("second sec ss seconds"),
}
_FRACTIONS = {
    "ns": (vocabulary("nanosec nsec nsecs nanos nanoseconds"), 1e9),
    "us": (vocabulary("usec usecs micros microseconds microsecond"), 1e6),
    "ms": (vocabulary("ms msec millis milliseconds millisecond millisec"), 1e3),
}
_IN_MILLISECONDS = vocabulary("itow gms ms milliseconds")
_AGES = (["seen", "pos"], ["secs", "since", "report"], ["fix", "age"], ["position", "age"])
_OFFSETS = (["offset"], ["time", "offset"], ["elapsed"], ["elapsed", "time"], ["dt"])
_DIGITS_OF_A_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d([0-5]\d(\d{3})?)?)?")
_BY_DIGITS = {14: ["%Y%m%d%H%M%S"], 12: ["%Y%m%d%H%M", "%y%m%d%H%M%S"], 10: ["%Y%m%d%H"]}
_BY_DIGITS |= {8: ["%Y%m%d", "%d%m%Y", "%m%d%Y"], 6: ["%y%m%d", "%d%m%y"]}


class Spelling(NamedTuple):
    """How some fields spell a time."""

    fields: tuple[str, ...]
    form: str | None = None
    units: tuple[str, ...] = ()
    origin: str | None = None
    zone: str | None = None
    question: str = ""  # what the user must settle before it is used
    remark: str = ""

    def keys(self) -> dict[str, Any]:
        """The sensor's keys that say so."""
        time, unit = (one[0] if len(one) == 1 else list(one) for one in (self.fields, self.units))
        return {
            "time": time,
            "time_unit": unit or None,
            "time_format": self.form,
            "time_origin": self.origin,
            "time_zone": self.zone,
        }


Rivals = list[Spelling]  # the readings of one set of fields


def compact_dates(sample: Sample, name: str) -> Rivals:
    """Numbers such as 20240302 or 20240302110947."""
    size = float(np.nanmedian(np.abs(sample.numbers(name))))
    digits = len(f"{size:.0f}") if size < 1e15 else 0
    digits += digits % 2 * (digits < 8)
    is_named = bool(_DATE.intersection(sample.own_words(name)))
    is_long = digits == 14 or (digits >= 10 and str(size).startswith(("19", "20")) and digits != 13)
    forms = _BY_DIGITS.get(digits, []) if is_named or is_long else []
    some = sample.some(name)
    return [Spelling((name,), form) for form in forms if all(_is_a_date(c, form) for c in some)]


def joined_fields(
    sample: Sample, singles: Mapping[str, Rivals], names: Sequence[str]
) -> Iterator[Rivals]:
    """The times that several of `names` spell together. `singles` are those that one does."""
    numeric = [name for name in names if sample.is_numeric(name)]
    dated = list(_dates_with_times(sample, singles, names))
    yield from dated
    yield from _calendar_parts(sample, numeric)
    yield from _weeks(sample, numeric)
    for name in numeric if not dated else ():
        words = sample.own_words(name)
        is_seconds = words[-1:] in (["sec"], ["secs"], ["seconds"])
        if is_seconds and name not in singles:
            singles = {**singles, name: [Spelling((name,))]}
    for name, (first, *others) in singles.items():
        if not (others or first.form or first.origin or first.units not in ((), ("s",))):
            yield from _sums(sample, name, [other for other in numeric if other != name])


def _dates_with_times(
    sample: Sample, singles: Mapping[str, Rivals], names: Sequence[str]
) -> Iterator[Rivals]:
    clocks = {name: form for name in names if (form := _clock_form(sample, name)) is not None}
    days = [name for name in singles if name not in clocks and _holds_days(sample, singles[name])]
    for partner, clock in clocks.items() if days else ():
        own, place = set(sample.words(partner)), names.index(partner)
        nearness = {
            day: (
                bool(_DATE.intersection(sample.words(day))),
                len(own.intersection(sample.words(day))),
                -abs(names.index(day) - place + 0.4),
            )
            for day in days
        }
        name = max(days, key=nearness.__getitem__)
        rivals, some = singles[name], sample.some(name)
        forms = [
            rival.form or ("%Y/%m/%d" if "/" in str(some[0]) else "%Y-%m-%d") for rival in rivals
        ]
        is_iso = not (clock or rivals[0].form) and all(
            re.match(r"\d\d:\d\d[^AP]*$", str(c).upper()) for c in sample.some(partner, 500)
        )
        yield [
            Spelling((name, partner), None if is_iso else f"{form} {clock}".strip())
            for form in forms
        ]


def _holds_days(sample: Sample, rivals: Rivals) -> bool:
    (name,), form = rivals[0].fields, rivals[0].form
    if "%H" in (form or "") or (not form and sample.is_numeric(name)):
        return False
    return not any(CLOCK.search(str(cell)) for cell in sample.some(name))


def _clock_form(sample: Sample, name: str) -> str | None:
    """The format of a time of day: "" for one with colons, and None if the field holds none."""
    some = sample.some(name)
    if not sample.is_numeric(name):
        return "" if 2 * sum(clock_seconds(cell) is not None for cell in some) > len(some) else None
    words, numbers = set(sample.own_words(name)), sample.numbers(name)
    largest = numbers[np.isfinite(numbers)].max()
    if (
        not words & (_TIME | _CALENDAR["%H"])
        or words & (_DATE | _CALENDAR["%S"])
        or largest > 235959999
    ):
        return None
    form = (
        "%H" if largest < 24 and words & _CALENDAR["%H"] else "%H%M" if largest < 2400 else "%H%M%S"
    )
    form += "%f" * bool(largest >= 240000)
    width = {"%H": 2, "%H%M": 4, "%H%M%S": 6}.get(form, 9)
    digits = (as_text([cell], form)[:width] for cell in some)
    return form if all(map(_DIGITS_OF_A_CLOCK.fullmatch, digits)) else None


def _calendar_parts(sample: Sample, numeric: Sequence[str]) -> Iterator[Rivals]:
    parts: dict[str, str] = {}
    for name in sorted(numeric, key=lambda name: len(sample.own_words(name))):
        words = [word for word in sample.own_words(name) if word not in ("utc", "gps", "local")]
        words = ["doy"] if words == ["day", "of", "year"] else words
        codes = [code for code, known in _CALENDAR.items() if len(words) == 1 and words[0] in known]
        if words == ["mm"] or words == ["mm", "1"] or words == ["mm", "2"]:  # the month comes first
            codes = ["%M" if "%m" in parts else "%m"]
        parts |= {code: name for code in codes if code not in parts}
    codes = ["%Y", "%j"] if "%j" in parts and "%d" not in parts else ["%Y", "%m", "%d"]
    codes += ["%H", "%M", "%S"]
    codes = codes[: next((k for k, code in enumerate(codes) if code not in parts), len(codes))]
    if len(codes) > 1:
        year = "%y" if np.nanmedian(sample.numbers(parts["%Y"])) < 100 else "%Y"
        yield [Spelling(tuple(parts[code] for code in codes), " ".join([year, *codes[1:]]))]


def _weeks(sample: Sample, numeric: Sequence[str]) -> Iterator[Rivals]:
    def named(words: str) -> list[str]:
        return [name for name in numeric if vocabulary(words).intersection(sample.own_words(name))]

    for week in named("week gpsweek gwk wn wnc")[:1]:
        for within in named("tow itow sow gms seconds secs milliseconds")[:1]:
            hints = {*sample.own_words(within), sample.unit(within)}
            is_ms = hints & _IN_MILLISECONDS or np.nanmax(sample.numbers(within)) > 604_800
            if 1000 < np.nanmedian(sample.numbers(week)) < 4000:
                yield [
                    Spelling((week, within), None, ("week", "ms" if is_ms else "s"), _GPS_ORIGIN)
                ]


def _sums(sample: Sample, name: str, others: Sequence[str]) -> Iterator[Rivals]:
    """Whole seconds with their fraction, a report with its age, or a start with an offset."""
    some = sample.some(name)
    is_whole = not any(re.search(r"\.\d*[1-9]", str(cell)) for cell in some)
    is_seconds = not sample.is_numeric(name) or np.nanmedian(sample.numbers(name)) < 1e11
    for other in others if is_seconds else ():
        words, numbers = sample.own_words(other), sample.numbers(other)
        is_beside = other.rpartition(".")[0] == name.rpartition(".")[0]
        for unit, (known, bound) in _FRACTIONS.items():
            is_part = (
                words and words[-1] in known and set(words[:-1]) <= {*sample.words(name), "time"}
            )
            if is_whole and is_beside and is_part and np.nanmax(numbers) < bound:
                yield [Spelling((name, other), None, ("s", unit))]
        is_start = len(set(map(str, some))) * 5 <= len(some) and not is_beside
        if words in _AGES or (is_start and words in _OFFSETS and np.nanmax(numbers) < 1e6):
            yield [Spelling((name, other), None, ("s", "s ago" if words in _AGES else "s"))]


def _is_a_date(cell: Any, form: str) -> bool:
    try:
        year = parse_date(as_text([cell], form), form).year
    except ValueError:
        return False
    return (1990 if "%y" in form else 1800) <= year <= 2035
