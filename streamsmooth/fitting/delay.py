"""What waiting buys: the expected error at a range of delays.

The errors are the sd that the engine itself publishes for a stream's own times and gaps. They are
as right as the config's noise levels.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from msgspec.structs import replace

from streamsmooth.arrays.smooth import Result, smooth
from streamsmooth.config import Config, Output, Sensor, Systematic
from streamsmooth.fitting.dataset import typical_interval
from streamsmooth.fitting.parameters.keys import is_linear_gaussian
from streamsmooth.fitting.parameters.unknowns import Mask
from streamsmooth.fitting.preparation import ungated
from streamsmooth.models.slots import slots_of
from streamsmooth.models.stepping import counts_steps
from streamsmooth.native import Array

SHARE = 0.95

_MOST_READINGS, _FEWEST_STEPS = 4_000, 8
_LADDER = [0, 1, 2, 3, *(rung * 10**power // 10 for power in (1, 2, 3, 4) for rung in (5, 10, 20))]
_UNITS = {"d": 86_400.0, "h": 3_600.0, "m": 60.0, "s": 1.0, "ms": 1e-3, "us": 1e-6}


@dataclass(frozen=True)
class DelayCurve:
    states: list[str]
    delays: Array  # (k,) seconds, from 0 to where the error has stopped falling
    spans: list[str]  # the same, as a config spells them
    sd: Array  # (k, states), the root mean square over the stream
    gain: Array  # (k,) the share of what an endless delay would gain, for the measured states
    advised: float  # the shortest delay with 95% of the gain, in seconds
    span: str  # the same, as a config spells it
    is_cut_short: bool  # the stream is too short to show 95%; the advice is its longest delay


def error_against_delay(config: Config, t: Array, y: Array) -> DelayCurve | None:
    """For one stream's arrays, as `smooth` takes them. None unless the model is linear."""
    order = np.argsort(t, kind="stable")[:_MOST_READINGS]
    t, y = t[order], y[order]
    steps = len(np.unique(t))
    if not is_linear_gaussian(config) or steps < _FEWEST_STEPS:
        return None
    interval = float(f"{typical_interval(t):.3g}")
    interval = 60 * round(typical_interval(t) / 60) if interval >= 600 else interval
    sensors = [_without_systematic(sensor) for sensor in ungated(config).sensors]

    def span(lag: int) -> str:
        return f"{lag} steps" if counts_steps(config) else spelled_seconds(lag * interval)

    def run(output: Output) -> Result:
        return smooth(replace(ungated(config), outputs=[output], sensors=sensors), t, y)

    @cache
    def sd(lag: int) -> Array:
        return _typical_sd(run(Output(name="lag", smoother="fixed_lag", delay=span(lag))))

    whole = run(Output(name="all", smoother="fixed_interval"))
    if len(whole.t) < _FEWEST_STEPS:
        return None
    best = _typical_sd(whole)
    judged = _judged(config, whole.states, sd(0), best)

    def gain(lag: int) -> float:
        fallen, possible = (1 - error[judged] / sd(0)[judged] for error in (sd(lag), best))
        return float(fallen.sum() / possible.sum()) if judged.any() else 1.0

    lags, longest = [0], steps // 3
    for lag in (*(lag for lag in _LADDER[1:] if lag < longest), longest):
        if gain(lags[-1]) < 0.995 or lag == 1:
            lags.append(lag)
    enough = next((lag for lag in lags if gain(lag) >= SHARE), lags[-1])
    too_short = max((lag for lag in lags if lag < enough), default=enough)
    while enough - too_short > 1 and gain(enough) >= SHARE:
        middle = (enough + too_short) // 2
        too_short, enough = (too_short, middle) if gain(middle) >= SHARE else (middle, enough)
    lags = sorted({*lags, enough})
    return DelayCurve(
        states=whole.states,
        delays=np.array(lags) * interval,
        spans=[span(lag) for lag in lags],
        sd=np.array([sd(lag) for lag in lags]),
        gain=np.array([gain(lag) for lag in lags]),
        advised=enough * interval,
        span=span(enough),
        is_cut_short=gain(enough) < SHARE,
    )


def spelled_seconds(seconds: float) -> str:
    """A span in the largest unit that leaves it short."""
    for unit, size in _UNITS.items():
        count = round(seconds / size, 6)
        if count >= 1 and (count.is_integer() or size <= 1):
            return np.format_float_positional(count, trim="-") + unit
    return "0s"


def _without_systematic(sensor: Sensor) -> Sensor:
    """Waiting does nothing for that error. The field that rates it stays, as a column of `y`."""
    given = sensor.systematic
    nothing = Systematic(0.0, given.field, 0.0) if isinstance(given, Systematic) else None
    return replace(sensor, systematic=nothing)


def _typical_sd(result: Result) -> Array:
    """Over the steps that are past the start, and far enough from the end for every delay."""
    steps = len(result.t)
    variances = result.cov[steps // 4 : 2 * steps // 3].diagonal(axis1=1, axis2=2)
    known = np.count_nonzero(~np.isnan(variances), axis=0)
    root: Array = np.sqrt(np.nansum(variances, axis=0) / np.where(known, known, np.nan))
    return root


def _judged(config: Config, states: list[str], filtered: Array, best: Array) -> Mask:
    """The measured states, or all if waiting does nothing for those."""
    measured = np.isin(states, [slot.state or "" for slot in slots_of(config.sensors)])
    improves = best < filtered * (1 - 1e-9)
    chosen: Mask = improves & measured if (improves & measured).any() else improves
    return chosen
