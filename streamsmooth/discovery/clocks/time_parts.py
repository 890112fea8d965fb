"""Times that are split over several fields, or packed into the digits of a number."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from streamsmooth.discovery.clocks.calendar_parts import CALENDAR, calendar_parts
from streamsmooth.discovery.evidence import one_way_share
from streamsmooth.discovery.names import vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.messages.stamping.dates import (
    CLOCK,
    SECONDS_PER_DAY,
    as_text,
    clock_seconds,
    parse_date,
)

_GPS_ORIGIN = "1980-01-05T23:59:42Z"  # GPS time has been 18 s ahead of UTC since 2017
_DATE = vocabulary("date datum fecha day ymd yyyymmdd ddmmyy yymmdd")
_TIME = vocabulary("time zeit uhrzeit hora heure utc hhmmss hhmm hms hrmn")
_FRACTIONS = {
    "ns": (vocabulary("nanosec nsec nsecs nanos nanoseconds"), 1e9),
    "us": (vocabulary("usec usecs micros microseconds microsecond"), 1e6),
    "ms": (vocabulary("ms msec millis milliseconds millisecond millisec"), 1e3),
}
_SECONDS = re.compile("(utc )?(secs?|seconds?)")
_SECONDS_OF_A_DAY = re.compile(
    rf"sod|{_SECONDS.pattern} (of (the )?day|(since|past|from) midnight)"
)
_IN_MILLISECONDS = vocabulary("itow gms ms milliseconds")
_AGES = (["seen", "pos"], ["secs", "since", "report"], ["fix", "age"], ["position", "age"])
_OFFSETS = (["offset"], ["time", "offset"], ["elapsed"], ["elapsed", "time"], ["dt"])
_DIGITS_OF_A_CLOCK = re.compile(r"([01]\d|2[0-3])([0-5]\d([0-5]\d(\d{3})?)?)?|24(00)*")
_BY_DIGITS = {14: ["%Y%m%d%H%M%S"], 12: ["%Y%m%d%H%M", "%y%m%d%H%M%S"], 10: ["%Y%m%d%H"]}
_BY_DIGITS |= {8: ["%Y%m%d", "%d%m%Y", "%m%d%Y"], 6: ["%y%m%d", "%d%m%y"]}


Fields = tuple[str, ...]


class Spelling(NamedTuple):
    """How some fields spell a time."""

    fields: Fields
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
    yield from _weeks(sample, numeric)
    for name in numeric if not dated else ():
        words = sample.own_words(name)
        is_seconds = words[-1:] in (["sec"], ["secs"], ["seconds"])
        if is_seconds and name not in singles:
            singles = {**singles, name: [Spelling((name,))]}
    for name, (first, *others) in singles.items():
        if not (others or first.form or first.origin or first.units not in ((), ("s",))):
            yield from _sums(sample, name, [other for other in numeric if other != name])
        if not any(name in rivals[0].fields for rivals in dated):
            yield from _with_seconds(sample, singles[name], numeric)


def _dates_with_times(
    sample: Sample, singles: Mapping[str, Rivals], names: Sequence[str]
) -> Iterator[Rivals]:
    """A day, in one field or in parts, with a time of day in one field or in parts."""
    day_parts, clock_parts = calendar_parts(sample, [n for n in names if sample.is_numeric(n)])
    forms = ((name, _clock_form(sample, name)) for name in names)
    clocks: dict[Fields, str] = {(name,): form for name, form in forms if form is not None}
    if len(clock_parts) > 1 or (day_parts and not clocks and clock_parts):
        clocks = {one: form for one, form in clocks.items() if one[0] not in clock_parts}
        clocks[tuple(clock_parts)] = " ".join(clock_parts.values())
    days: dict[Fields, list[str | None]] = {
        (name,): [rival.form for rival in rivals]
        for name, rivals in singles.items()
        if (name,) not in clocks and _holds_days(sample, rivals)
    }
    if day_parts:
        alone = Spelling(tuple(day_parts), " ".join(day_parts.values()))
        is_whole_day = len(day_parts) > 2 or "%j" in day_parts.values()
        if is_whole_day and clocks:
            days[alone.fields] = [alone.form]
        else:
            yield [alone]
    for clock, form in clocks.items() if days else ():
        day = max(days, key=lambda day: _nearness(sample, names, day[0], clock[0]))
        is_iso = not (form or days[day][0]) and all(
            re.match(r"\d\d:\d\d(?!:\d\b)[^AP]*$", str(cell).upper())
            for cell in sample.some(clock[0], 500)
        )
        iso = "%Y/%m/%d" if "/" in str(sample.some(day[0])[0]) else "%Y-%m-%d"
        yield [
            Spelling((*day, *clock), None if is_iso else f"{day_form or iso} {form}".strip())
            for day_form in days[day]
        ]


def _nearness(sample: Sample, names: Sequence[str], day: str, clock: str) -> tuple[float, ...]:
    words = set(sample.words(day))
    distance = abs(names.index(day) - names.index(clock) + 0.4)
    return bool(_DATE & words), len(words.intersection(sample.words(clock))), -distance


def _with_seconds(sample: Sample, rivals: Rivals, numeric: Sequence[str]) -> Iterator[Rivals]:
    """A date with the seconds of its day, or a stamp of whole minutes with their seconds."""
    (name,) = rivals[0].fields
    if _holds_days(sample, rivals):
        name_of_seconds, limit = _SECONDS_OF_A_DAY, SECONDS_PER_DAY
    elif all((clock := CLOCK.search(str(cell))) and not clock[3] for cell in sample.some(name)):
        name_of_seconds, limit = _SECONDS, 60
    else:
        return
    for other in numeric:
        is_seconds = name_of_seconds.fullmatch(" ".join(sample.own_words(other)))
        if is_seconds and np.nanmax(sample.numbers(other)) <= limit:
            yield [rival._replace(fields=(name, other), units=("s", "s")) for rival in rivals]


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
        not words & (_TIME | CALENDAR["%H"])
        or words & (_DATE | CALENDAR["%S"])
        or largest > 235959999
    ):
        return None
    form = (
        "%H" if largest <= 24 and words & CALENDAR["%H"] else "%H%M" if largest < 2400 else "%H%M%S"
    )
    form += "%f" * bool(largest >= 240000)
    width = {"%H": 2, "%H%M": 4, "%H%M%S": 6}.get(form, 9)
    digits = (as_text([cell], form)[:width] for cell in some)
    return form if all(map(_DIGITS_OF_A_CLOCK.fullmatch, digits)) else None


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
        opens_a_row = other.endswith(".0") and other[:-2] in sample.each
        runs_on = opens_a_row and one_way_share(np.diff(numbers[np.isfinite(numbers)])) > 0.95
        is_offset = words in _OFFSETS or runs_on
        if words in _AGES or (is_start and is_offset and np.nanmax(numbers) < 1e6):
            yield [Spelling((name, other), None, ("s", "s ago" if words in _AGES else "s"))]


def _is_a_date(cell: Any, form: str) -> bool:
    try:
        year = parse_date(as_text([cell], form), form).year
    except ValueError:
        return False
    return (1990 if "%y" in form else 1800) <= year <= 2035
