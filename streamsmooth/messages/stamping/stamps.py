"""Stamps, in the many ways that devices write them, as whole microseconds."""

import re
from bisect import bisect
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Sensor
from streamsmooth.errors import ConfigError
from streamsmooth.messages.bounds import is_within
from streamsmooth.messages.drops import shown
from streamsmooth.messages.stamping import dates

LATEST = 2**58  # microseconds: about 9,000 years from 1970
JULIAN_ORIGIN = "julian"  # day 0 lies in 4713 BC, which ISO 8601 cannot spell
OFFSET = re.compile(r"([-+])(\d\d?):?(\d\d)?")  # from UTC

_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_NANOS_PER_UNIT = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_NANOS_PER_UNIT |= {"min": 60 * 10**9, "h": 3600 * 10**9, "d": 86_400 * 10**9}
_NANOS_PER_UNIT |= {"week": 604_800 * 10**9, "s ago": -(10**9), "100ns": 100}
_SIZES = (1e11, 1e14, 1e17)  # from which an epoch stamp is in ms, µs and ns
_NANOS_BY_SIZE = (10**9, 10**6, 10**3, 1)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_ISO = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?)(?:Z|\+00:00)?", re.ASCII)
_NAMED_ZONE = re.compile(r" ?([-+]\d{4}) [A-Z]{3,5}$")  # Go writes both the offset and its name
_DOT_NET = re.compile(r"/Date\((-?\d{1,15})(?:[-+]\d{4})?\)/")  # in UTC, whatever offset follows
_TIME_NAME = re.compile(
    r"[@_]?(?:(?:utc|unix|epoch|gps)[ _]?)?"
    r"(?:t|ts|tst|time|time[ _]?stamp|stamp|date[ _/]?time|epoch|utc|(?P<weak>date|year))"
    r"(?:[ _]?[(\[]?(?:utc|(?P<unit>s|ms|us|μs|ns))[)\]]?)?"
)
_PLURAL = re.compile(r"(?:t|time|stamp|epoch|date)s$")  # as "timestamps", which names no unit
_NOT_TIMES = {"tms", "tus", "tns", "tss", "years"}


def fold(name: object) -> str:
    """A field's name as it is matched: without regard to case or surrounding space."""
    return str(name).strip().casefold()


def time_fields(names: Iterable[Any]) -> list[Any]:
    """The fields that are plainly a time: `t` alone if it is there, and a date for want of one."""
    names = list(names)
    if "t" in names:
        return ["t"]
    matches = [(name, _TIME_NAME.fullmatch(fold(name))) for name in names]
    found = [(name, match) for name, match in matches if match and match[0] not in _NOT_TIMES]
    # A capital T beside a real stamp is a temperature.
    plain = [name for name, match in found if not match["weak"] and match[0] != "t"]
    return plain or [name for name, _ in found]


def find_time_field(names: Iterable[str]) -> str | None:
    """The one field that is plainly a time."""
    found = time_fields(names)
    return found[0] if len(found) == 1 else None


def unit_in_name(name: object) -> str | None:
    """The unit of a field such as "Time (ms)"."""
    match = _TIME_NAME.fullmatch(fold(name))
    unit = match["unit"] if match and not _PLURAL.search(match[0]) else None
    return unit and unit.replace("μ", "u")


def parse_stamp(
    value: Any,
    unit: str | None = None,
    form: str | None = None,
    zone: tzinfo = UTC,
    is_second_pass: bool = False,
) -> int:
    """Microseconds since 1970, or since midnight for a time of day.

    `form` is for `strptime`. `zone` is for stamps that name none, and `is_second_pass` for the hour
    that its clocks repeat.
    """
    kind = type(value)
    is_count = (kind is float and not dates.spells_a_number(form)) if form else kind in (float, int)
    if is_count and unit is None and -1e11 < value < 1e11:  # seconds, as nearly always
        seconds: float = value
        return round(seconds * 1_000_000)
    try:
        micros = _micros(value, unit, form, zone, is_second_pass)
    except (ValueError, OverflowError, TypeError):
        micros = LATEST
    if not -LATEST < micros < LATEST:
        advice = f"it does not fit {form!r}" if form else "use ISO 8601, or set time_format"
        raise ValueError(f"{shown(value)} is not a time: {advice}")
    return micros


def parse_origin(origin: str | None) -> int:
    """A sensor's `time_origin` in microseconds since 1970. Raises ValueError."""
    if origin == JULIAN_ORIGIN:
        return round(-2_440_587.5 * dates.SECONDS_PER_DAY) * 10**6
    return parse_stamp(origin or 0)


def parse_stamps(numbers: NDArray[Any], unit: str | None) -> NDArray[np.int64]:
    """`parse_stamp` for an array of numbers. What is no stamp becomes `LATEST`."""
    if unit in (None, "s") and is_within(numbers, -_SIZES[0], _SIZES[0]):  # as nearly always
        if numbers.dtype.kind == "f":
            return np.asarray(np.rint(numbers.astype(float, copy=False) * 1e6), np.int64)
        return numbers.astype(np.int64, copy=False) * 1_000_000
    sizes = np.abs(numbers.astype(float, copy=False))
    if unit is None:
        nanos = np.array(_NANOS_BY_SIZE)[np.searchsorted(_SIZES, sizes, "right")]
    else:
        nanos = np.array(_NANOS_PER_UNIT[unit])
    is_stamp = sizes < LATEST * 1e3 / np.abs(nanos)
    numbers = numbers if is_stamp.all() else np.where(is_stamp, numbers, 0)
    if numbers.dtype.kind == "f":
        micros = np.rint(numbers * (nanos / 1e3)).astype(np.int64)
    else:
        whole = numbers.astype(np.int64)
        ticks = np.maximum(1000 // nanos, 1)  # in a microsecond
        micros = np.where(ticks > 1, (whole + ticks // 2) // ticks, whole * (nanos // 1000))
    micros[~is_stamp] = LATEST
    return np.asarray(micros)


def parse_iso_stamps(cells: Any) -> NDArray[np.int64] | None:
    """`parse_stamp` for a column of UTC dates that are all spelt alike. None for any other."""
    if set(map(type, cells)) != {str} or not (first := _ISO.fullmatch(cells[0])):
        return None
    joined, width, end = "".join(cells), len(cells[0]), first.end(1)
    if set(map(len, cells)) != {width} or not joined.isascii():
        return None
    letters = np.frombuffer(joined.encode(), np.uint8).reshape(-1, width)
    is_digit = (letters - ord("0") < 10) & (np.arange(width) < end)
    if not np.where(is_digit[0], is_digit, letters == letters[0]).all():
        return None
    try:
        return letters[:, :end].copy().view(f"S{end}")[:, 0].astype("M8[us]").view(np.int64)
    except ValueError:
        return None


def zone_of(sensor: Sensor, place: str = "sensors") -> tzinfo:
    try:
        if offset := OFFSET.fullmatch(sensor.time_zone or ""):
            minutes = (60 * int(offset[2]) + int(offset[3] or 0)) * (-1 if offset[1] == "-" else 1)
            return timezone(timedelta(minutes=minutes))
        return ZoneInfo(sensor.time_zone) if sensor.time_zone else UTC
    except (ZoneInfoNotFoundError, ValueError, OSError):
        problem = f'"{sensor.time_zone}" is not known here. Write "Europe/Berlin" or "+01:00".'
        raise ConfigError(f"{place}.time_zone", problem) from None


def _micros(
    value: Any, unit: str | None, form: str | None, zone: tzinfo, is_second_pass: bool
) -> int:
    if form and not isinstance(value, datetime):
        value = dates.parse_date(dates.as_text([value], form), form)
    elif isinstance(value, str):
        if (seconds := dates.clock_seconds(value) if ":" in value[:3] else None) is not None:
            return round(seconds * 1e6)
        value = _from_text(value.strip())
    elif isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime):
        aware = value if value.tzinfo else value.replace(tzinfo=zone, fold=is_second_pass)
        return (aware - _EPOCH) // _MICROSECOND
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError
    nanos = _NANOS_PER_UNIT[unit] if unit else _NANOS_BY_SIZE[bisect(_SIZES, abs(float(value)))]
    if isinstance(value, int | np.integer):
        return (int(value) * nanos + 500) // 1000
    return round(float(value) * (nanos / 1e3))


def _from_text(text: str) -> float | datetime:
    if _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    if text[4:5] == "/" and text[7:8] == "/":  # the year comes first, so there is no doubt
        text = text.replace("/", "-", 2)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        if millis := _DOT_NET.fullmatch(text):
            return _EPOCH + timedelta(milliseconds=int(millis[1]))
        text = _NAMED_ZONE.sub(r"\1", text.upper()).replace(" UTC", "Z")
        return dates.leniently(datetime.fromisoformat, text)
