"""How far off a receiver's fixes are for minutes on end, which no fit to the fixes can see."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamsmooth.config import Systematic
from streamsmooth.drafting.draft import Draft
from streamsmooth.drafting.gnss import receiver_fields
from streamsmooth.native import Array

UNAIDED = 1.7
"""The sd on each axis, in metres, of a receiver with no corrections: about 4 m at 95%."""

_PRECISE = 0.3  # a receiver that claims better than this works on the carrier's phase
_ORDINARY_HDOP = 1.5
_RTK_FIXED, _RTK_FLOAT = 0.03, 0.5
_SD_OF_QUALITY = {"4": _RTK_FIXED, "5": _RTK_FLOAT}  # NMEA's codes
_SD_OF_CARRIER = {"2": _RTK_FIXED, "1": _RTK_FLOAT}  # u-blox's
_STATED = (  # the names of accuracies, and how many sd on one axis each stands for
    (
        (
            receiver_fields.sd_of("lat|latitude|north|n"),
            receiver_fields.sd_of("lon|long|longitude|east|e"),
        ),
        1.0,
    ),
    (("epy", "epx"), 1.96),  # gpsd's are at 95%
    ((receiver_fields.RADIUS,), 1.51),  # a phone's circle holds 68%
)


class Rating(NamedTuple):
    """Fields in which a receiver rates its fixes."""

    fields: list[str]
    typical: float  # the median of what they hold
    sd: float  # that which the median stands for, in metres
    codes: dict[str, float]  # the sd of each code, if they hold codes
    is_stated: bool  # they hold an accuracy, and not just a hint of one
    is_complete: bool  # every fix has a rating, and they differ

    @property
    def is_precise(self) -> bool:
        return self.sd < _PRECISE

    def is_belied_by(self, noise: float) -> bool:
        """Whether it claims RTK for fixes that plainly scatter by more."""
        return self.is_precise and noise > max(_PRECISE, 10 * self.sd)

    @property
    def field(self) -> str | list[str]:
        return self.fields if self.fields[1:] else self.fields[0]

    def systematic(self, sd: float) -> Systematic:
        """The key that gives a typical fix this error. One with no rating counts as unaided."""
        unrated = two_digits(max(sd, UNAIDED))
        if self.codes:
            return Systematic(unrated, self.field, codes=self.codes)
        return Systematic(unrated, self.field, scale=two_digits(sd / self.typical))


def find_rating(draft: Draft) -> Rating | None:
    """An accuracy if the log has one, else the kind of fix if some are RTK, else HDOP."""
    return next(_ratings(draft), None)


def lasting_error(rating: Rating | None, excess: float, has_velocity: bool) -> float:
    """The systematic sd of a typical fix.

    `excess` is the scatter that comes in spells, as reflections do. A velocity carries the track
    through such spells, which is taken to halve their variance.
    """
    share = math.sqrt(0.5) if has_velocity else 1.0
    if rating and rating.is_precise:
        return rating.sd
    if rating and rating.is_stated:  # receivers without corrections are apt to claim too much
        return max(share * rating.sd, UNAIDED)
    return math.hypot(rating.sd if rating else UNAIDED, share * excess)


def excess_scatter(distances: Array, sd: float, tails: float) -> float:
    """The sd that the fixes' distances from the track show beyond their noise, at 95%."""
    expected = sd**2 * tails * (20 ** (2 / tails) - 1)
    seen = float(np.nanquantile(distances, 0.95)) ** 2
    return math.sqrt(max(seen - expected, 0.0) / (2 * math.log(20)))


def two_digits(number: float) -> float:
    return float(f"{number:.2g}")


def _ratings(draft: Draft) -> Iterator[Rating]:
    for patterns, multiple in _STATED:
        for names, values in _columns(draft, *patterns):
            is_flag = np.isin(values[~np.isnan(values)], (0, 1)).all()
            if not is_flag and np.mean(values > 0) > 0.5:
                typical = float(np.median(values[values > 0]))
                sd = typical / multiple / (1e3 if _is_in_mm(draft, names[0], typical) else 1.0)
                yield Rating(names, typical, sd, {}, True, _is_complete(values))
    for pattern, codes in (
        (receiver_fields.QUALITY, _SD_OF_QUALITY),
        (receiver_fields.CARRIER, _SD_OF_CARRIER),
    ):
        for names, values in _columns(draft, pattern):
            sds = np.array([codes.get(f"{code:g}", UNAIDED) for code in values[:, 0]])
            # A score out of 100 is no code, and a count of stars is told from one by its threes.
            if sds.min(initial=UNAIDED) < UNAIDED and not ((values > 9) | (values == 3)).any():
                yield Rating(names, 1.0, float(np.median(sds)), codes, False, False)
    for names, values in _columns(draft, receiver_fields.HDOP):
        if np.mean(values > 0) > 0.5 and np.nanmin(values) < np.nanmax(values):
            typical = float(np.median(values[values > 0]))
            # Some devices send it in tenths or hundredths, so only a plausible one sets the level.
            level = max(typical / _ORDINARY_HDOP, 1.0) if typical < 6 else 1.0
            yield Rating(names, typical, UNAIDED * level, {}, False, _is_complete(values))


def _columns(draft: Draft, *patterns: str) -> Iterator[tuple[list[str], Array]]:
    for names in receiver_fields.named(draft, *patterns):
        if series := receiver_fields.beside_fixes(draft, names):
            values = np.vstack([y[:, 2:] for _, y in series.values()])
            if not np.isnan(values).all():
                yield list(names), values


def _is_in_mm(draft: Draft, name: str, typical: float) -> bool:
    """u-blox and MAVLink give `hAcc` so, beside angles in whole numbers."""
    units = draft.columns.units
    is_raw = units.get(draft.columns.measures["lat"]) == "1e-7 degrees" or typical > 300
    return "".join(draft.sample.own_words(name)) == "hacc" and name not in units and is_raw


def _is_complete(values: Array) -> bool:
    return bool((values > 0).all() and np.ptp(values, axis=0).all())
