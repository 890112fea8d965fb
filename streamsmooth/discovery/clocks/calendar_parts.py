"""The fields that each hold one part of a date or of a time of day, such as the month."""

from collections.abc import Sequence

import numpy as np

from streamsmooth.discovery.evidence import one_way_share
from streamsmooth.discovery.names import CLOCK, vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.native import Array

CALENDAR = {
    "%Y": vocabulary("year yr yyyy yy jahr año ano année annee anno jaar"),
    "%m": vocabulary("month mo mon monat mes mês mois mese maand"),
    "%d": vocabulary("day dy dd tag día dia jour giorno dag"),
    "%j": vocabulary("doy jday yday"),
    "%H": vocabulary("hour hr hh stunde hora heure ora uur"),
    "%M": vocabulary("minute min mn mi minuto minuut"),
    "%S": vocabulary("second sec ss seconds sekunde segundo seconde secondo"),
}
_RANGES = {"%Y": (1900, 2100), "%m": (1, 12), "%d": (1, 31), "%H": (0, 24), "%M": (0, 59)}
_RANGES |= {"%S": (0, 60)}
_SCALES = (366 * 86_400, 31 * 86_400, 86_400, 3600, 60, 1)  # enough to put stamps in order

Parts = dict[str, str]  # the `strptime` code of each field, from the coarsest to the finest


def calendar_parts(sample: Sample, numeric: Sequence[str]) -> tuple[Parts, Parts]:
    """The parts of the date, if there are several, and those of the time of day."""
    fields = _by_name(sample, numeric)
    if not {"%Y", "%m"} <= fields.keys() and "%j" not in fields:
        placed = _by_place(sample, numeric)
        others = set(sample.names) - set(placed.values())
        if not any(CLOCK.intersection(sample.own_words(name)) for name in others):
            fields = placed or fields
    date = ["%Y", "%j"] if "%j" in fields and "%d" not in fields else ["%Y", "%m", "%d"]
    day, clock = _leading(fields, date), _leading(fields, ["%H", "%M", "%S"])
    if day and np.nanmedian(sample.numbers(fields["%Y"])) < 100:
        day[fields["%Y"]] = "%y"
    return day if len(day) > 1 else {}, clock


def _leading(fields: dict[str, str], codes: list[str]) -> Parts:
    count = next((k for k, code in enumerate(codes) if code not in fields), len(codes))
    return {fields[code]: code for code in codes[:count]}


def _by_name(sample: Sample, numeric: Sequence[str]) -> dict[str, str]:
    fields: dict[str, str] = {}
    if any(sample.own_words(name) == ["max"] for name in numeric):
        numeric = [name for name in numeric if sample.own_words(name) != ["min"]]
    for name in sorted(numeric, key=lambda name: len(sample.own_words(name))):
        words = [word for word in sample.own_words(name) if word not in ("utc", "gps", "local")]
        words = ["doy"] if words in (["day", "of", "year"], ["julian", "day"]) else words
        codes = [code for code, known in CALENDAR.items() if len(words) == 1 and words[0] in known]
        if words in (["mm"], ["mm", "1"], ["mm", "2"]):  # the month comes first
            codes = ["%M" if "%m" in fields or "%H" in fields else "%m"]
        fields |= {code: name for code in codes if code not in fields}
    letters = ["".join(sample.own_words(name)) for name in numeric]
    for k in range(len(letters) - 2):
        if letters[k : k + 3] == ["h", "m", "s"]:
            fields = dict(zip(("%H", "%M", "%S"), numeric[k:], strict=False)) | fields
    return fields


def _by_place(sample: Sample, numeric: Sequence[str]) -> dict[str, str]:
    """A year with a month and a day behind it, whatever they are called.

    The columns after those are the hour and so on, for as long as they improve the stamps.
    """
    for start in range(len(numeric) - 2):
        fields, stamps = dict[str, str](), np.zeros(len(sample))
        for name, code, scale in zip(numeric[start:], _RANGES, _SCALES, strict=False):
            if not _fits(sample, name, code):
                break
            finer = stamps + scale * np.nan_to_num(sample.numbers(name), nan=np.nan, posinf=np.nan)
            if len(fields) > 2 and not _adds_to(stamps, finer):
                break
            fields[code], stamps = name, finer
        if len(fields) > 2 and one_way_share(np.diff(stamps)) > 0.9:
            return fields
    return {}


def _fits(sample: Sample, name: str, code: str) -> bool:
    numbers, (low, high) = sample.numbers(name), _RANGES[code]
    numbers = numbers[np.isfinite(numbers)]
    is_whole = code == "%S" or not (numbers % 1).any()
    return bool(is_whole and low <= numbers.min() and numbers.max() < high + 1)


def _adds_to(stamps: Array, finer: Array) -> bool:
    """Whether a further part keeps the rows in order, and tells them apart or steadies them."""
    before, after = (np.diff(one[np.isfinite(finer)]) for one in (stamps, finer))
    is_in_order = one_way_share(after) > 0.95 or not after.any()
    return bool(len(after) and is_in_order and (not before.all() or after.std() < before.std()))
