"""Dates and times of day that are not ISO 8601, read by a `strptime` format.

Three things go beyond `strptime`. A format with no time of day takes one in any usual form after
the date. The finest part may have a fraction. A number that lost its leading zeros gets them back.
"""

import re
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta, timezone
from functools import lru_cache, partial
from typing import Any

CLOCK = re.compile(
    r"(?:^|(?:[\sT_,]|\bat\b|\s-\s)+)(\d\d?):(\d\d|\d(?=:))(?::(\d\d?)(?:[.,:](\d+))?)?"
    r"\s*([AP]M)?\s*(UTC|GMT|Z)?\s*([-+]\d\d(?::?\d\d)?)?$",
    re.I,
)
SECONDS_PER_DAY = 86_400

_DATE_CODES, _CLOCK_CODES = re.compile("%[YyGdjmbBxc]"), re.compile("%[HIXc]")
_FRACTION = re.compile(r"(?<=\d)[.,](\d+)(?=\D*$)")
_DIGITS_ONLY = re.compile(r"(%[YyjmdHMSf])+(\.%f)?")
_FINEST = {"%S": 1, "%M": 60, "%H": 3600}
_END_OF_DAY = re.compile(r"(?<=[\sT_])24(?=(?:[ :]?00?){0,2}(?:\.0+)?(?:Z|[-+][\d:]+)?$)")
_HOURS_AHEAD = {  # CST and IST are left out, as each stands for several zones
    **{"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"MEZ": 1, "MESZ": 2},
    **{"SAST": 2, "MSK": 3, "AWST": 8, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9, "AEST": 10},
    **{"AEDT": 11, "NZST": 12, "NZDT": 13, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7},
    **{"PDT": -7, "PST": -8, "AKDT": -8, "AKST": -9, "HST": -10},
}
_ZONE_NAME = re.compile(rf"(?<=[\dM]) ({'|'.join(_HOURS_AHEAD)})\b")
_SPAN = re.compile(r"(.{8,24}\d:\d\dZ?)(?: - |/)\d.{7,24}\d:\d\dZ?")
_WIDEST = datetime(2000, 11, 22, 11, 22, 33)


def clock_seconds(cell: object) -> float | None:
    """The seconds since midnight of a bare time of day, such as "11:09:47.5"."""
    clock = CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    if not clock or int(clock[2]) > 59:
        return None
    return _hour(clock) * 3600 + int(clock[2]) * 60 + float(f"{clock[3] or 0}.{clock[4] or 0}")


def clock_offset(cell: object) -> timedelta | None:
    """How far ahead of UTC a bare time of day says that it is, if it says."""
    clock = CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    if not clock or not (clock[6] or clock[7]):
        return None
    zone = (clock[7] or "+00").replace(":", "")
    return int(f"{zone[0]}1") * timedelta(hours=int(zone[1:3]), minutes=int(zone[3:] or 0))


def has_zone_name(text: str) -> bool:
    return bool(_ZONE_NAME.search(text))


def spells_a_number(form: str) -> bool:
    """Whether stamps in this format, such as "%H%M%S", may be sent as numbers."""
    return bool(_DIGITS_ONLY.fullmatch(form))


def has_date(form: str) -> bool:
    return bool(_DATE_CODES.search(form))


def parse_date(text: str, form: str) -> datetime:
    """Raises ValueError. A format with no date gives a time on the first day of 1970."""
    return leniently(partial(_by_format, form=form), text)


def leniently(parse: Callable[[str], datetime], text: str) -> datetime:
    """`parse`, which also gets to read a zone's short name, 24:00, and the start of a span."""
    try:
        return parse(text)
    except ValueError:
        if span := _SPAN.fullmatch(text):
            return leniently(parse, span[1])
        if name := _ZONE_NAME.search(text):
            moment = parse(text[: name.start()] + text[name.end() :])
            return moment.replace(tzinfo=timezone(timedelta(hours=_HOURS_AHEAD[name[1]])))
        if (earlier := _END_OF_DAY.sub("23", text, 1)) != text and parse(earlier).hour == 23:
            return parse(earlier) + timedelta(hours=1)
        raise


def _by_format(text: str, form: str) -> datetime:
    if not _CLOCK_CODES.search(form) and (clock := CLOCK.search(text)) and clock.start():
        zone = clock[7] or ("Z" if clock[6] else "")
        time = f"{_hour(clock):02}:{clock[2]:0>2}:{clock[3] or '':0>2}.{clock[4] or 0}{zone}"
        return datetime.fromisoformat(f"{_iso_day(text[: clock.start()], form)}T{time}")
    try:
        moment = datetime.strptime(text, form)
    except ValueError:
        unit = next((seconds for code, seconds in _FINEST.items() if code in form), None)
        if not unit or not (fraction := _FRACTION.search(text)):
            raise
        moment = datetime.strptime(text[: fraction.start()] + text[fraction.end() :], form)
        moment += timedelta(seconds=unit * float(f"0.{fraction[1]}"))
    return moment if has_date(form) else moment.replace(year=1970)


def as_text(cells: Sequence[Any], form: str | None) -> str:
    """The parts of a stamp, joined by spaces."""
    forms = form.split(" ") if form else []
    return " ".join(map(_padded, cells, forms if len(forms) == len(cells) else [""] * len(cells)))


def _padded(cell: Any, form: str) -> str:
    text = str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()
    whole, point, fraction = text.partition(".")
    if not (whole + fraction).isdigit():
        return text
    if "." not in form and not fraction.strip("0"):  # a whole number, as pandas writes it
        point = fraction = ""
    return whole.zfill(_width(form)) + (point + fraction or ".0" * form.endswith(".%f"))


@lru_cache(maxsize=64)
def _width(form: str) -> int:
    """Of what comes before any point."""
    return len(_WIDEST.strftime(form.partition(".")[0].replace("%f", "000")))


@lru_cache(maxsize=4096)
def _iso_day(text: str, form: str) -> str:
    return datetime.strptime(text, form).date().isoformat()


def _hour(clock: re.Match[str]) -> int:
    hour, half = int(clock[1]), (clock[5] or "").upper()
    return hour % 12 + 12 * (half == "PM") if half else hour
