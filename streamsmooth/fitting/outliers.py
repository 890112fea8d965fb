"""A look at the readings that needs no model: which are wild, and how finely they are rounded.

A wild reading stands far from the running median of its neighbours, once their trend is taken out.
A median keeps edges, so a true jump or a sharp turn is not mistaken for one.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from streamsmooth.config import Config
from streamsmooth.fitting.parameters.unknowns import Mask
from streamsmooth.fitting.result import Series
from streamsmooth.models.slots import slot_ranges, slots_of
from streamsmooth.native import Array

_NEIGHBOURS = 11  # so a burst of up to five wild readings is found
_FAR = 3.0  # times the step that 9 in 10 stay below: about 7 sd of white noise
METRES_PER_DEGREE = 111_195.0


class Field(NamedTuple):
    """A measured slot."""

    slot: int
    fellows: slice  # the measured slots of its sensor
    turn: float  # a full turn if it wraps, else 0
    metres: float  # in one of its units if it is a latitude or longitude, else 1


def measured_fields(config: Config) -> Iterator[Field]:
    slots, on_globe = slots_of(config.sensors), config.model.frame == "wgs84"
    for sensor, span in zip(config.sensors, slot_ranges(config.sensors), strict=True):
        own = [i for i in span if slots[i].role == "value"]
        for i in own:
            state = slots[i].state if on_globe else None
            unit = "degrees" if state in ("lon", "course") else sensor.angles.get(slots[i].field)
            turn = {"degrees": 360.0, "radians": 2 * np.pi, None: 0.0}[unit]
            metres = METRES_PER_DEGREE if state in ("lat", "lon") else 1.0
            yield Field(i, slice(own[0], own[-1] + 1), turn, metres)


def without_wild(config: Config, series: Series) -> tuple[Series, int]:
    """The series with NaN for wild readings, and how many those are."""
    tamed, count, fields = {}, 0, list(measured_fields(config))
    for name, (t, y) in series.items():
        is_wild = np.zeros(y.shape, bool)
        for field in fields:
            seen = np.flatnonzero(~np.isnan(y[:, field.slot]))
            if len(seen) >= 2 * _NEIGHBOURS:
                strays = _strays(t[seen], y[seen, field.slot], field.turn)
                is_wild[seen[strays], field.fellows] = True
        tamed[name] = t, np.where(is_wild, np.nan, y)
        count += int(is_wild.any(axis=1).sum())
    return tamed, count


def resolutions(config: Config, series: Series) -> Array:
    """The finest step (slots,) that each field shows, in the units of its sd; 0 if none."""
    finest = np.zeros(len(slots_of(config.sensors)))
    for field in measured_fields(config):
        columns = [y[:, field.slot] for _, y in series.values()]
        steps = [_finest_step(column[~np.isnan(column)]) for column in columns]
        finest[field.slot] = min(filter(None, steps), default=0.0) * field.metres
    return finest


def never_changes(fields: Sequence[Field], y: Array) -> bool:
    """Whether a stream repeats one reading, as a receiver that holds its last fix does."""
    columns = (y[~np.isnan(y[:, field.slot]), field.slot] for field in fields)
    return all((column == column[:1]).all() for column in columns)


def _finest_step(values: Array) -> float:
    """The least of many differences, if the others are multiples of it, and otherwise 0.

    Steps alone would take a steady speed, or a field that alternates, for coarse rounding.
    """
    moves = np.diff(values)
    gaps = (np.diff(np.unique(each)) for each in (values, moves))
    steps = np.concatenate([np.abs(moves), *gaps])
    steps = steps[steps > 1e-14 * np.abs(values).max(initial=0.0)]
    if not len(steps):
        return 0.0
    multiples = steps[steps < 10 * steps.min()] / steps.min()
    is_rounding = np.abs(multiples - multiples.round()).max() < 0.1  # or it is merely the least
    return float(steps.min()) if is_rounding else 0.0


def _strays(t: Array, values: Array, turn: float) -> Mask:
    gaps, steps = np.diff(t), np.diff(values)
    if turn:
        steps -= turn * np.round(steps / turn)
    rates = np.divide(steps, gaps, out=np.zeros(len(gaps)), where=gaps > 0)
    steps -= gaps * median_filter(rates, _NEIGHBOURS, mode="mirror")
    level = np.concatenate([[0.0], steps.cumsum()])
    distance = np.abs(level - median_filter(level, _NEIGHBOURS, mode="mirror"))
    sizes = np.abs(steps)
    usual = max(np.quantile(sizes, 0.9), _finest_step(values))
    if not distance.max() > _FAR * usual > 0:
        return np.zeros(len(t), bool)
    # Allow for rough stretches, and for what a long gap may hide.
    nearby = np.maximum(usual, 2.5 * median_filter(sizes, 3 * _NEIGHBOURS, mode="mirror"))
    stretch = maximum_filter1d(gaps, _NEIGHBOURS) / (np.quantile(gaps, 0.9) or np.inf)
    distance /= _FAR * np.pad(nearby * stretch.clip(1.0), (0, 1), "edge")
    # The far end of a heavy tail is part of the noise: wild readings stand apart from the rest.
    while 0 < 2 * np.count_nonzero(distance > 1) <= np.count_nonzero(distance > 0.5):
        distance /= 2
    is_stray: Mask = distance > 1
    return is_stray
