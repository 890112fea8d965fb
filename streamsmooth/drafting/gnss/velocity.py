"""Whether a receiver's velocity knows something that its fixes do not. This needs no model.

Add up the velocity, and see how far that strays from the fixes. If the fixes scatter, it strays
little further in sixteen steps than in one. If the velocity is the worse of the two, or a chipset
has already worked it into the fixes, the gap grows like a random walk or faster: fourfold.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamsmooth.drafting.draft import Draft
from streamsmooth.drafting.gnss import receiver_fields
from streamsmooth.fitting.dataset import typical_interval
from streamsmooth.fitting.outliers import METRES_PER_DEGREE
from streamsmooth.fitting.result import Series
from streamsmooth.messages.fields import UNITS
from streamsmooth.native import Array

_STEPS, _FEWEST_SPANS = 16, 40
_MOST_GROWTH = 3.0
_MOST_PAIRS = 6
_SPEED_UNITS = ("m/s", "km/h", "knots", "mph", "cm/s", "mm/s", "ft/s")
_NO_SPEED, _NO_COURSE = (-1.0, 102.3), (-1.0, 511.0)  # phones send the first, and AIS the second


class Velocity(NamedTuple):
    gap: float  # in metres, after `_STEPS` steps
    growth: float  # of the gap, from one step to so many
    measures: dict[str, str]
    units: dict[str, str]
    unknown: dict[str, list[float]]

    @property
    def helps(self) -> bool:
        return self.growth < _MOST_GROWTH


def find_velocity(draft: Draft) -> Velocity | None:
    """The fields, and their unit, that agree best with the fixes."""
    return min(_candidates(draft), key=lambda velocity: velocity.gap, default=None)


def metres_between(start: Array, end: Array) -> Array:
    """North and east (rows, 2), between nearby latitudes and longitudes."""
    north, east = ((end - start + 180) % 360 - 180).T * METRES_PER_DEGREE
    return np.column_stack([north, east * np.cos(np.radians(start[:, 0]))])


def _candidates(draft: Draft) -> Iterator[Velocity]:
    forms = {
        ("north_rate", "east_rate"): (
            receiver_fields.along("north"),
            receiver_fields.along("east"),
        ),
        ("speed", "course"): (receiver_fields.SPEED, receiver_fields.COURSE),
    }
    for states, patterns in forms.items():
        for names in list(receiver_fields.named(draft, *patterns))[:_MOST_PAIRS]:
            is_polar, series = states[0] == "speed", receiver_fields.beside_fixes(draft, names)
            rates = names[:1] if is_polar else names
            unknown = _unknown(draft, names) if is_polar else {}
            if unknown is None:
                continue
            for unit in _SPEED_UNITS[: 1 if rates[0] in draft.columns.units else None]:
                if gaps := _gaps(series, UNITS[unit], is_polar):
                    units = {} if unit == "m/s" else dict.fromkeys(rates, unit)
                    measures = dict(zip(states, names, strict=True))
                    yield Velocity(gaps[1], gaps[1] / gaps[0], measures, units, unknown)


def _unknown(draft: Draft, names: tuple[str, ...]) -> dict[str, list[float]] | None:
    """The stand-ins of a speed and a course. None if the speed has a sign, as a wheel's has."""
    speed, course = (draft.sample.numbers(name) for name in names)
    if len(negative := np.unique(speed[speed < 0])) > 2:
        return None
    codes = [*negative, *np.intersect1d(speed, _NO_SPEED)], np.intersect1d(course, _NO_COURSE)
    # A speed below 0 would make its fix unreadable, so the usual code is listed even if unseen.
    listed = sorted({-1.0, *map(float, codes[0])}), [*map(float, codes[1])]
    return {name: values for name, values in zip(names, listed, strict=True) if values}


def _gaps(series: Series, scale: float, is_polar: bool) -> tuple[float, float] | None:
    """The mean gap after one step and after `_STEPS`, if there are enough unbroken spans."""
    short, long = [np.empty(0)], [np.empty(0)]
    for t, y in series.values():
        rates = _north_and_east(*y[:, 2:].T) if is_polar else y[:, 2:]
        is_kept = ~np.isnan(rates).any(axis=1)
        t, fixes, rates = t[is_kept], y[is_kept, :2], scale * rates[is_kept]
        if len(t) <= _STEPS:
            continue
        seconds = np.diff(t)[:, None]
        steps = metres_between(fixes[:-1], fixes[1:]) - seconds * (rates[:-1] + rates[1:]) / 2
        steps[seconds[:, 0] > 5 * typical_interval(t)] = np.nan
        spans = np.lib.stride_tricks.sliding_window_view(steps, _STEPS, axis=0).sum(axis=2)
        short.append(np.hypot(*steps.T))
        long.append(np.hypot(*spans.T))
    one, many = (gaps[np.isfinite(gaps)] for gaps in map(np.concatenate, (short, long)))
    if len(many) < _FEWEST_SPANS or not one.any():
        return None
    return _tamed_mean(one) or 1e-9, _tamed_mean(many)


def _north_and_east(speed: Array, course: Array) -> Array:
    """At rest a receiver may give no course."""
    speed = np.where((speed < 0) | (speed == _NO_SPEED[1]), np.nan, speed)
    is_known = ~np.isnan(course) & ~np.isin(course, _NO_COURSE)
    angle = np.radians(np.where(is_known, course, np.where(speed == 0, 0.0, np.nan)))
    return np.column_stack([speed * np.cos(angle), speed * np.sin(angle)])


def _tamed_mean(gaps: Array) -> float:
    """A few wild fixes or a jump must not decide."""
    return float(np.minimum(gaps, np.quantile(gaps, 0.95)).mean())
