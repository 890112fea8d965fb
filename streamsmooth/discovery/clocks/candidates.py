"""Every way in which a sample's fields could spell a time."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from streamsmooth.config import Sensor
from streamsmooth.config.schema import TimeUnit
from streamsmooth.discovery.choices import Choices, Unclear
from streamsmooth.discovery.clocks.time_parts import Spelling, compact_dates, joined_fields
from streamsmooth.discovery.clocks.time_units import is_epoch, number_spelling, other_era
from streamsmooth.discovery.evidence import one_way_share, typical
from streamsmooth.discovery.names import BOOKKEEPING, CLOCK, vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.errors import ConfigError, suggest
from streamsmooth.formats.tables.date_cells import spellings_of
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.stamping.dates import CLOCK as TIME_OF_DAY
from streamsmooth.messages.stamping.dates import clock_seconds, has_date, has_zone_name
from streamsmooth.messages.stamping.stamp_reader import StampReader
from streamsmooth.messages.stamping.stamps import LATEST, OFFSET, parse_stamp, time_fields, zone_of
from streamsmooth.native import Array

_NOT_STAMPS = BOOKKEEPING | vocabulary("lat lon latitude longitude lng long frequency freq phone")
_COUNTS = vocabulary("frame us sec minutes hours")
_ZONE_NAME = re.compile("(utc|gmt|tz|time|timezone)(offset|ofst)|tz|timezone")
_CLEARLY_STEADIER = 10


@dataclass(frozen=True, eq=False)
class Clock:
    """One candidate for the time. Without fields it is the time of arrival."""

    spelling: Spelling
    seconds: Array  # (rows,), NaN where a row has none
    is_dated: bool  # not a count from some start
    is_local: bool = False  # dates that name no zone

    @property
    def fields(self) -> tuple[str, ...]:
        return self.spelling.fields


def find_clocks(sample: Sample, choices: Choices) -> list[Clock]:
    _check_unit_and_zone(choices)
    if choices.time:
        return [_chosen(sample, choices)]
    singles = {name: found for name in sample.names if (found := _single(sample, name, False))}
    wholes = list(joined_fields(sample, singles, sample.names))
    parts = {name for rivals in wholes for name in rivals[0].fields}
    options = [*wholes, *(rivals for name, rivals in singles.items() if name not in parts)]
    clocks = [clock for rivals in options if (clock := _settled(sample, rivals, choices))]
    clocks += [_read(sample, one, choices) for one in _anchored(sample, clocks)]
    if np.isfinite(sample.arrivals).mean() > 0.5:
        clocks.append(Clock(Spelling(()), sample.arrivals, True))
    return clocks


def as_told(sample: Sample, clock: Clock, choices: Choices) -> Clock:
    """The clock that was found, in the format or the unit that the user gave."""
    if not (clock.fields and (choices.time_format or choices.time_unit)):
        return clock
    return _chosen(sample, replace(choices, time=clock.fields))


def _check_unit_and_zone(choices: Choices) -> None:
    if (unit := choices.time_unit) and unit not in get_args(TimeUnit):
        raise Unclear(f'--time-unit: "{unit}" is not known. {suggest(unit, get_args(TimeUnit))}')
    try:
        zone_of(Sensor("any", time_zone=choices.time_zone))
    except ConfigError as error:
        raise Unclear(f"--time-zone: {error.problem}") from None


def _anchored(sample: Sample, clocks: Sequence[Clock]) -> Iterator[Spelling]:
    """A fine count from some start, dated by a coarse clock that keeps pace with it."""
    sure = [clock for clock in clocks if not clock.spelling.question]
    ticks = {clock: np.unique(clock.seconds[np.isfinite(clock.seconds)]) for clock in sure}
    dated = [clock for clock in sure if clock.is_dated]
    if not (coarse := max(dated, key=lambda clock: len(ticks[clock]), default=None)):
        return
    tick = typical(np.diff(ticks[coarse]))
    for fine in (c for c in sure if not c.is_dated and sample.is_numeric(c.fields[0])):
        starts = coarse.seconds - fine.seconds
        starts = starts[np.isfinite(starts)]
        is_finer = tick in (1, 60) and len(ticks[fine]) > 1.5 * len(ticks[coarse])
        if is_finer and len(starts) and np.ptp(starts) < 1.5 * tick:
            origin = f"{np.datetime64(round(starts.max() * 1e3), 'ms')}Z"
            yield fine.spelling._replace(origin=origin, remark="")


def _chosen(sample: Sample, choices: Choices) -> Clock:
    fields = tuple(sample.find(name, "--time") for name in choices.time)
    rivals = [
        Spelling(fields, choices.time_format, (choices.time_unit,) if choices.time_unit else ())
    ]
    if not (choices.time_format or choices.time_unit):
        singles = {name: found for name in fields if (found := _single(sample, name, True))}
        options = joined_fields(sample, singles, fields) if fields[1:] else singles.values()
        rivals = next((one for one in options if set(one[0].fields) == set(fields)), rivals)
    if not (clock := _settled(sample, rivals, choices, least_share=0)):
        example = " ".join(str(next(iter(sample.some(name)), "")) for name in fields)
        raise Unclear(
            f"{quoted(fields)} cannot be read as a time, as in {quoted([example])}. "
            'Give its format with --time-format, such as "%d.%m.%Y %H:%M".'
        )
    return clock


def _single(sample: Sample, name: str, is_chosen: bool) -> list[Spelling]:
    """The ways to read one field as a time: several if they are in doubt."""
    some = sample.some(name)
    if not some:
        return []
    if sample.is_numeric(name):
        is_likely = is_chosen or _may_count_time(sample, name)
        return compact_dates(sample, name) or ([number_spelling(sample, name)] if is_likely else [])
    if 2 * sum(map(_is_stamp, some)) > len(some):
        return [Spelling((name,))]
    dates = [cell for cell in some if isinstance(cell, str) and re.search(r"\d.*\d\d", cell)]
    if 2 * len(dates) <= len(some) or not spellings_of(dates[:: 1 + len(dates) // 4]):
        return []
    return [Spelling((name,), form) for form in spellings_of(sample.cells(name))]


def _may_count_time(sample: Sample, name: str) -> bool:
    words, numbers = set(sample.words(name)), sample.numbers(name)
    numbers = numbers[np.isfinite(numbers) & (numbers != 0)]
    runs_one_way = one_way_share(np.diff(numbers)) > 0.9
    own = sample.own_words(name)
    if time_fields([name, " ".join(own)]) and (own != ["t"] or name.endswith("t")):
        return True
    is_named = bool(words & CLOCK or "ms" in own) or " ".join(own) in _COUNTS
    size = float(np.median(numbers)) if len(numbers) else 0.0
    is_named |= own == ["index"] and size > 1e11  # as pandas writes its dates
    if is_epoch(size) or other_era(size, own):
        is_narrow = np.ptp(np.quantile(numbers, [0.1, 0.9])) < 0.2 * size
        is_varied = 10 * len(np.unique(numbers)) > min(len(numbers), 100)
        return is_named or bool(is_narrow and is_varied and not set(own) & _NOT_STAMPS)
    is_first = name in ("column1", "0") or (name.endswith(".0") and name[:-2] in sample.each)
    leads_others = name == sample.names[0] and len(sample.names) > 1
    if leads_others and not words & _NOT_STAMPS and len(numbers) > 9:
        steps = np.diff(numbers)
        is_first |= bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3))
    is_first &= 2 * len(np.unique(numbers)) > len(numbers)
    return (is_named or is_first) and runs_one_way


def _settled(
    sample: Sample, rivals: Sequence[Spelling], choices: Choices, least_share: float = 0.5
) -> Clock | None:
    """Of the readings of one stamp, that which keeps a steady pace. Else it holds the question."""
    clocks = [_read(sample, spelling, choices) for spelling in rivals]
    clocks = [clock for clock in clocks if np.isfinite(clock.seconds).mean() > least_share]
    clocks.sort(key=_unsteadiness)
    if len(clocks) < 2 or np.array_equal(clocks[0].seconds, clocks[1].seconds, equal_nan=True):
        return next(iter(clocks), None)
    if _unsteadiness(clocks[0]) < min(20, _unsteadiness(clocks[1]) / _CLEARLY_STEADIER):
        return clocks[0]
    fields = rivals[0].fields
    example = " ".join(str(sample.some(name)[0]) for name in fields)
    forms = " or ".join(f'"{clock.spelling.form}"' for clock in clocks)
    question = (
        f"in {quoted(fields)}, the date {quoted([example])} can be read in more than one way. "
        f"Give --time-format {forms}, which is the sensor's time_format."
    )
    return replace(clocks[0], spelling=clocks[0].spelling._replace(question=question))


def _unsteadiness(clock: Clock) -> float:
    gaps = np.diff(np.unique(clock.seconds[np.isfinite(clock.seconds)]))
    return float(gaps.max() / typical(gaps)) if len(gaps) else 1.0


def _read(sample: Sample, spelling: Spelling, choices: Choices) -> Clock:
    spelling = spelling._replace(zone=choices.time_zone or _stated_zone(sample, spelling))
    sensor = Sensor("any", **spelling.keys())
    columns = [sample.columns[name] for name in spelling.fields]
    micros = StampReader(sensor, None, {}).read_columns(columns, "")
    seconds = np.where(micros == LATEST, np.nan, micros / 1e6)
    known = seconds[np.isfinite(seconds) & (seconds != 0)]
    first = next(iter(sample.some(spelling.fields[0])), "")
    is_text = not sample.is_numeric(spelling.fields[0]) and clock_seconds(first) is None
    is_calendar = has_date(spelling.form) if spelling.form else is_text or bool(spelling.origin)
    is_dated = is_calendar or (
        len(known) > 0 and is_epoch(float(np.median(known)), seconds_only=True)
    )
    if is_dated and not is_calendar:
        seconds[seconds == 0] = np.nan  # a receiver's clock before its first fix
    return Clock(spelling, seconds, is_dated, is_calendar and not _names_a_zone(sample, spelling))


def _stated_zone(sample: Sample, spelling: Spelling) -> str | None:
    """An offset from UTC in the header, as in "Date Time, GMT-05:00", or in a column of its own."""
    if not spelling.form and sample.is_numeric(spelling.fields[0]):
        return None
    texts = [re.sub(r"(?i).*(GMT|UTC) ?|[)\]]$", "", name) for name in spelling.fields]
    for name in sample.names if not _names_a_zone(sample, spelling) else ():
        is_zone = _ZONE_NAME.fullmatch("".join(sample.own_words(name)))
        if is_zone and len(some := set(sample.some(name))) == 1:
            texts += [re.sub(r"^(GMT|UTC)", "", text) for text in some if isinstance(text, str)]
    return next((text for text in texts if OFFSET.fullmatch(text)), None)


def _names_a_zone(sample: Sample, spelling: Spelling) -> bool:
    texts = [str(next(iter(sample.some(name)), "")) for name in spelling.fields]
    says_utc = any(re.search("(utc|gmt)(?! ?[-+])|gps", name.lower()) for name in spelling.fields)
    clocks = (TIME_OF_DAY.search(re.sub(r" [A-Z]{3,4}$", "Z", text)) for text in texts)
    is_named = any(has_zone_name(text) or text.startswith("/Date") for text in texts)
    return says_utc or is_named or any(clock and (clock[6] or clock[7]) for clock in clocks)


def _is_stamp(cell: Any) -> bool:
    try:
        parse_stamp(cell)
    except ValueError:
        return False
    return not (
        isinstance(cell, str) and re.fullmatch(r"[-+\d.eE]+|\d{4}-?W.*", cell) and cell[4:5] != "-"
    )
