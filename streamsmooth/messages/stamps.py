"""Stamps, in the many ways that devices write them, as whole microseconds."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, tzinfo
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Sensor
from streamsmooth.errors import ConfigError
from streamsmooth.messages.drops import shown

LATEST = 2**58  # microseconds: about 9,000 years from 1970

_EPOCH, _MICROSECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(microseconds=1)
_NANOS_PER_UNIT = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_SIZES = (1e11, 1e14, 1e17)  # from which an epoch stamp is in ms, µs and ns
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_TIME_NAME = re.compile(
    r"[@_]?(?:(?:utc|unix|epoch|gps)[ _]?)?"
    r"(?:t|ts|tst|time|time[ _]?stamp|stamp|date[ _/]?time|epoch|utc|(?P<weak>date|year))"
    r"(?:[ _]?[(\[]?(?:utc|(?P<unit>s|ms|us|μs|ns))[)\]]?)?"
)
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
    unit = match["unit"] if match and match[0] not in ("ts", "times") else None
    return unit and unit.replace("μ", "u")


def parse_stamp(
    value: Any, unit: str | None = None, form: str | None = None, zone: tzinfo = UTC
) -> int:
    """Microseconds since 1970. `form` is for `strptime`; `zone` is for stamps that name none."""
    if type(value) is float and unit is None and -1e11 < value < 1e11:
        return round(value * 1e6)
    try:
        micros = _micros(value, unit, form, zone)
    except (ValueError, OverflowError, TypeError):
        micros = LATEST
    if not -LATEST < micros < LATEST:
        advice = f"it does not fit {form!r}" if form else "use ISO 8601, or set time_format"
        raise ValueError(f"{shown(value)} is not a time: {advice}")
    return micros


def parse_stamps(numbers: NDArray[Any], unit: str | None) -> NDArray[np.int64]:
    """`parse_stamp` for an array of numbers. What is no stamp becomes `LATEST`."""
    sizes = np.abs(numbers.astype(float, copy=False))
    if unit in (None, "s") and sizes.max(initial=0) < _SIZES[0]:  # as nearly always
        if numbers.dtype.kind == "f":
            return np.asarray(np.rint(numbers.astype(float, copy=False) * 1e6), np.int64)
        return numbers.astype(np.int64) * 1_000_000
    if unit is None:
        nanos = np.array(list(_NANOS_PER_UNIT.values()))[np.searchsorted(_SIZES, sizes, "right")]
    else:
        nanos = np.array(_NANOS_PER_UNIT[unit])
    is_stamp = sizes < LATEST * 1e3 / nanos
    numbers = numbers if is_stamp.all() else np.where(is_stamp, numbers, 0)
    micros: NDArray[np.int64]
    if numbers.dtype.kind == "f":
        micros = np.rint(numbers * (nanos / 1e3)).astype(np.int64)
    else:
        whole = numbers.astype(np.int64)
        micros = np.where(nanos == 1, (whole + 500) // 1000, whole * (nanos // 1000))
    micros[~is_stamp] = LATEST
    return micros


def zone_of(sensor: Sensor, place: str = "sensors") -> tzinfo:
    try:
        return ZoneInfo(sensor.time_zone) if sensor.time_zone else UTC
    except (ZoneInfoNotFoundError, ValueError, OSError):
        problem = f'"{sensor.time_zone}" is not known here. Write a name like "Europe/Berlin".'
        raise ConfigError(f"{place}.time_zone", problem) from None


def _micros(value: Any, unit: str | None, form: str | None, zone: tzinfo) -> int:
    if form and not isinstance(value, datetime):
        value = datetime.strptime(str(value).strip(), form)
    elif isinstance(value, str):
        value = _from_text(value.strip())
    elif isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    if isinstance(value, datetime):
        aware = value if value.tzinfo else value.replace(tzinfo=zone)
        return (aware - _EPOCH) // _MICROSECOND
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError
    size = abs(float(value))
    nanos = _NANOS_PER_UNIT[unit or list(_NANOS_PER_UNIT)[sum(size >= s for s in _SIZES)]]
    if isinstance(value, int | np.integer):
        return (int(value) * nanos + 500) // 1000
    return round(float(value) * (nanos / 1e3))


def _from_text(text: str) -> float | datetime:
    if _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    if text[4:5] == "/" and text[7:8] == "/":  # the year comes first, so there is no doubt
        text = text.replace("/", "-", 2)
    return datetime.fromisoformat(text.upper().replace(" UTC", "Z"))
