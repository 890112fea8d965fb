"""The unit of a time that is a plain number."""

import re

import numpy as np

from streamsmooth.discovery.clocks.time_parts import Spelling
from streamsmooth.discovery.evidence import typical
from streamsmooth.discovery.names import vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.stamping.stamps import JULIAN_ORIGIN
from streamsmooth.native import Array

_ERA = (3.2e8, 2.4e9)  # 1980 to 2046, in seconds
_SERIAL_DAYS, _SERIAL_ORIGIN = (25_569, 54_789), "1899-12-30"  # 1970 to 2049 in a spreadsheet
_UNITS = {
    "ns": vocabulary("ns nsec nanos nanoseconds"),
    "us": vocabulary("us μs µs usec micros microsecond microseconds"),
    "ms": vocabulary("ms msec millis millisecond milliseconds itow"),
    "s": vocabulary("s sec secs seconds"),
    "min": vocabulary("min mins minutes"),
    "h": vocabulary("h hr hrs hours"),
    "d": vocabulary("d days"),
}
_OTHER_ERAS = {  # counts that are dates from 1997 to 2045, and would be no Unix time of our day
    (6.3e17, 6.45e17): ("100ns", "0001-01-01"),  # .NET
    (1.25e17, 1.4e17): ("100ns", "1601-01-01"),  # Windows
    (1.25e16, 1.4e16): ("us", "1601-01-01"),  # Chromium
}
_JULIAN = vocabulary("jd hjd bjd mjd julian")
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def is_epoch(number: float, seconds_only: bool = False) -> bool:
    """Whether a number is a date of our time, counted from 1970."""
    scales = [1] if seconds_only else _PER_SECOND.values()
    return any(_ERA[0] < number / scale < _ERA[1] for scale in scales)


def other_era(number: float, words: list[str]) -> tuple[str, str] | None:
    """The unit and the origin of a count of dates that does not start in 1970."""
    if _JULIAN.intersection(words) and number > 15_000:  # so it is no day of the year
        return "d", "1858-11-17" if number < 1e5 else JULIAN_ORIGIN
    return next((era for (low, high), era in _OTHER_ERAS.items() if low < number < high), None)


def number_spelling(sample: Sample, name: str) -> Spelling:
    numbers = sample.numbers(name)
    numbers = numbers[np.isfinite(numbers)]
    size = float(np.median(numbers[numbers != 0])) if numbers.any() else 0.0
    steps = np.diff(np.unique(numbers))
    step, words = typical(steps), sample.own_words(name)
    hints = [*re.findall(r"\w+", sample.unit(name).lower()), *reversed(words)]
    stated = next((unit for hint in hints for unit, known in _UNITS.items() if hint in known), None)
    if (era := other_era(size, words)) and (era[0] == "d" or stated in (None, era[0])):
        return Spelling((name,), units=(era[0],), origin=era[1])
    if stated:
        is_implied = _ERA[0] < size / _PER_SECOND.get(stated, 1e-9) < _ERA[1]
        return Spelling(
            (name,), units=() if is_implied or (stated == "s" and size < 1e11) else (stated,)
        )
    if _SERIAL_DAYS[0] < size < _SERIAL_DAYS[1] and _counts_days(step, words):
        return Spelling((name,), units=("d",), origin=_SERIAL_ORIGIN)
    if f"{name}_sample" in sample.columns and not is_epoch(size / 1e6, True):  # PX4 names them so
        return Spelling((name,), units=("us",))
    if (name == "t" and size < 1e11) or (numbers % 1).any() or not _counts_ticks(size, step, steps):
        is_doubtful = size < _ERA[0] and step >= 10 and name != "t" and "year" not in words
        remark = f"{quoted([name])} was read as seconds. If it is not, give --time-unit."
        return Spelling((name,), remark=remark if is_doubtful else "")
    paces = [
        f"{unit} ({step / scale:g} s apart)"
        for unit, scale in _PER_SECOND.items()
        if step / scale > 1e-5
    ]
    question = (
        f"{quoted([name])} counts from some start, in a unit that the log does not give. Give "
        f"--time-unit, which is the sensor's time_unit: {' or '.join(paces)}."
    )
    return Spelling((name,), question=question)


def _counts_days(step: float, words: list[str]) -> bool:
    """Whole seconds make odd fractions of a day."""
    is_decimal = abs(step * 1e3 - round(step * 1e3)) < 1e-6 and step > 1e-4
    is_whole_seconds = abs(step * 86_400 - round(step * 86_400)) < 0.05 and step > 1e-5
    return bool({"date", "datetime", "datum"}.intersection(words)) or (
        step < 1 and is_whole_seconds and not is_decimal
    )


def _counts_ticks(size: float, step: float, steps: Array) -> bool:
    """Whether whole numbers are too far apart, or too large, to be seconds or to be dates."""
    if not is_epoch(size):
        is_round_time = step % 3600 == 0 or (step % 300 == 0 and step % 1000 != 0)
        return size > 1e11 or (step >= 500 and not is_round_time)
    # Microseconds since a start look like a date for half an hour, but step by round thousands.
    thousands, quarters = round(step / 1000) * 1000, round(step / 900) * 900
    is_steady = len(steps) > 9 and np.mean(np.abs(steps - thousands) < 0.03 * step) > 0.8
    return bool(size < 1e11 and is_steady and abs(step - thousands) < abs(step - quarters))
