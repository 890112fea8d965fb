"""Dates as people spell them, to ISO 8601. The zone is left as it is, for the engine to apply."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

from streamsmooth.formats.source import Source

_CLOCK = re.compile(
    r"(?:^|[\sT_,]+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)?\s*([AP]M)?"
    r"\s*(?:UTC|GMT|Z)?\s*([-+]\d\d(?::?\d\d)?)?$",
    re.I,
)
_SAYS_UTC = re.compile(r"(?:UTC|GMT|Z)$", re.I)
_PLAIN_SPELLINGS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y:%m:%d", "%d.%m.%Y", "%d.%m.%y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y"),
    "%a, %d %b %Y",
)
_DAY_OR_MONTH_FIRST = (
    ("%d/%m/%Y", "%m/%d/%Y"),
    ("%d/%m/%y", "%m/%d/%y"),
    ("%d-%m-%Y", "%m-%d-%Y"),
)
_SECONDS_PER_DAY = 86_400


def clock_seconds(cell: object) -> float | None:
    """The seconds since midnight of a bare time of day, such as "11:09:47.5"."""
    clock = _CLOCK.fullmatch(cell) if isinstance(cell, str) else None
    if not clock or int(clock[2]) > 59:
        return None
    return _hour(clock) * 3600 + int(clock[2]) * 60 + float(f"{clock[3] or 0}.{clock[4] or 0}")


class Midnights:
    """Turns times of day into a count of seconds that runs on past midnight."""

    def __init__(self) -> None:
        self._last, self._days = 0.0, 0

    def unwrap(self, seconds: float) -> float:
        self._days += self._last - seconds > _SECONDS_PER_DAY / 2  # a small step back is lateness
        self._last = seconds
        return self._days * _SECONDS_PER_DAY + seconds


def find_spelling(cells: Sequence[Any], source: Source, column: str) -> str | None:
    """The `strptime` format of the dates in `cells`, or None if they hold none."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    dates = dict.fromkeys(_CLOCK.sub("", text) for text in texts)
    sample = [*dates][:: max(1, len(dates) // 200)]
    spellings = (*_PLAIN_SPELLINGS, *(one for pair in _DAY_OR_MONTH_FIRST for one in pair))
    hits = {one: sum(_iso_date(date, one) is not None for date in sample) for one in spellings}
    best = max(hits, key=hits.__getitem__)
    if not hits[best]:
        return None
    for day_first, month_first in _DAY_OR_MONTH_FIRST:
        differ = any(_iso_date(d, day_first) != _iso_date(d, month_first) for d in sample)
        tied = best == day_first and hits[month_first] == hits[best]
        if tied and (differ or len(dates) == 1):
            example = next(text for text in texts if _iso_date(_CLOCK.sub("", text), best))
            clock = _clock_format(example)
            raise source.fault(
                f'column "{column}": in {example}, either the day or the month may come first. '
                f'Add time_format = "{day_first}{clock}" or "{month_first}{clock}" to the sensor.'
            )
    return best


def to_iso(cell: Any, spelling: str) -> Any:
    """The cell in ISO 8601, or unchanged if it is not spelt that way."""
    if not isinstance(cell, str):
        return cell
    clock = _CLOCK.search(cell)
    date = _iso_date(cell[: clock.start()] if clock else cell, spelling)
    if not (date and clock):
        return date or cell
    zone = clock[6] or ("Z" if _SAYS_UTC.search(cell) else "")
    return f"{date}T{_hour(clock):02}:{clock[2]}:{clock[3] or '00'}.{clock[4] or 0}{zone}"


@lru_cache(maxsize=4096)
def _iso_date(text: str, spelling: str) -> str | None:
    try:
        return datetime.strptime(text, spelling).date().isoformat()
    except ValueError:
        return None


def _hour(clock: re.Match[str]) -> int:
    hour, half = int(clock[1]), (clock[5] or "").upper()
    return hour % 12 + 12 * (half == "PM") if half else hour


def _clock_format(example: str) -> str:
    """The `strptime` format of what follows the date in `example`."""
    clock = _CLOCK.search(example)
    if not clock:
        return ""
    codes = ("%I" if clock[5] else "%H", "%M", "%S", "%f", "%p", "%z")
    pieces, end = [], clock.start()
    for group, code in enumerate(codes, start=1):
        if clock[group]:
            pieces += [example[end : clock.start(group)], code]
            end = clock.end(group)
    return "".join(pieces) + example[end:]
