"""Dates as people spell them, to ISO 8601. The zone is left as it is, for the engine to apply."""

from collections.abc import Sequence
from typing import Any

from streamsmooth.formats.source import Source
from streamsmooth.messages.stamping.dates import CLOCK, SECONDS_PER_DAY, parse_date

_SPELLINGS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y:%m:%d", "%Y_%m_%d", "%d.%m.%Y", "%d.%m.%y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d/%b/%Y", "%d %b %y", "%d%b%Y", "%Y-%b-%d"),
    *("%b %d, %Y", "%B %d, %Y", "%b %d %Y", "%B %d %Y", "%a, %d %b %Y", "%a %d %b %Y"),
    *("%a %b %d %Y", "%A, %B %d, %Y", "%A, %d %B %Y"),
    *("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y"),
    *("%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y"),
    *("%a %b %d %H:%M:%S %Y", "%a %b %d %H:%M:%S UTC %Y", "%a %b %d %H:%M:%S %z %Y"),
    *("%a %b %d %H:%M:%S GMT%z %Y", "%a %b %d %H:%M:%S GMT %Y", "%a %b %d %Y %H:%M:%S GMT%z"),
    *("%d/%b/%Y:%H:%M:%S %z", "%Y-%m-%d %H.%M.%S", "%Y-%m-%d_%H-%M-%S", "%Y-%m-%d %H-%M-%S"),
    *("%Y-%m-%d-%H-%M-%S", "%Y-%m-%d-%H:%M:%S", "%Y%m%d_%H%M%S", "%Y%m%d-%H%M%S", "%Y%m%d:%H%M"),
    *("%H:%M:%S %d.%m.%Y", "%H:%M:%S %d/%m/%Y", "%H:%M:%S %m/%d/%Y", "%H:%M:%S %Y-%m-%d"),
    *("%Y-%m", "%M:%S"),
)
_DATES_TO_JUDGE = 60
_MOST_LATENESS = 3600  # seconds


class Midnights:
    """Turns times of day into a count of seconds that runs on past midnight."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._days = 0

    def unwrap(self, seconds: float) -> float:
        """A small step back is lateness, even if it crosses midnight."""
        step, self._last = seconds - (seconds if self._last is None else self._last), seconds
        self._days += (step < -SECONDS_PER_DAY / 2) - (step > SECONDS_PER_DAY - _MOST_LATENESS)
        return self._days * SECONDS_PER_DAY + seconds


def spellings_of(cells: Sequence[Any]) -> list[str]:
    """The formats that read the most of these dates: several if the day or the month may lead."""
    by_day = {
        CLOCK.sub("", cell): cell for cell in cells if isinstance(cell, str) and len(cell) < 60
    }
    sample = [*by_day.values()][:: max(1, len(by_day) // _DATES_TO_JUDGE)]
    few = sample[:: 1 + len(sample) // 4]
    likely = [one for one in _SPELLINGS if any(to_iso(cell, one) != cell for cell in few)]
    dates = {one: [to_iso(cell, one) for cell in sample] for one in likely}
    hits = {one: sum(map(str.__ne__, found, sample)) for one, found in dates.items()}
    best = {tuple(dates[one]): one for one in reversed(likely) if hits[one] == max(hits.values())}
    return list(reversed(best.values()))


def find_spelling(cells: Sequence[Any], source: Source, column: str) -> str | None:
    """The `strptime` format of the dates in `cells`, or None if they hold none."""
    spellings = spellings_of(cells)
    if len(spellings) > 1:
        example = next(cell for cell in cells if to_iso(cell, spellings[0]) != cell)
        formats = " or ".join(f'"{one}{_clock_format(example)}"' for one in spellings)
        raise source.fault(
            f'column "{column}": in {example}, either the day or the month may come first. '
            f"Add time_format = {formats} to the sensor."
        )
    return next(iter(spellings), None)


def to_iso(cell: Any, spelling: str) -> Any:
    """The cell in ISO 8601, or unchanged if it is not spelt that way."""
    try:
        return parse_date(cell, spelling).isoformat() if isinstance(cell, str) else cell
    except ValueError:
        return cell


def _clock_format(example: str) -> str:
    """The `strptime` format of what follows the date in `example`."""
    clock = CLOCK.search(example)
    if not clock:
        return ""
    codes = ("%I" if clock[5] else "%H", "%M", "%S", "%f", "%p", "%Z", "%z")
    pieces, end = [], clock.start()
    for group, code in enumerate(codes, start=1):
        if clock[group]:
            pieces += [example[end : clock.start(group)], code]
            end = clock.end(group)
    return "".join(pieces) + example[end:]
