"""Times at which an estimate is asked for, put among the readings as rows with no values."""

from typing import Any, NamedTuple

import numpy as np

from streamsmooth.arrays.inputs import as_seconds, is_time
from streamsmooth.config import Config
from streamsmooth.config.spans import parse_duration
from streamsmooth.models.linearity import has_event_rate
from streamsmooth.native import Array

_MOST_STEPS_AHEAD = 1_000_000


class Timeline(NamedTuple):
    t: Array
    y: Array  # (..., rows, slots)
    wanted: Array  # for each time asked for, that of the row that stands for it


def as_instants(at: Any) -> Array:
    """Seconds, in whole microseconds as the engine's own are."""
    seconds = as_seconds(at if np.ndim(at) else [at])
    if seconds.ndim != 1 or not is_time(seconds).all():
        raise ValueError("at must be a list of times like those of t, with none missing.")
    return whole_microseconds(seconds)


def whole_microseconds(seconds: Array) -> Array:
    return np.asarray(np.rint(seconds * 1e6) / 1e6)


def check_instants(config: Config, t: Array, instants: Array) -> None:
    if config.outputs[0].smoother == "fixed_point":
        raise ValueError("a fixed_point output has its own `at`. Leave this one out.")
    last = whole_microseconds(t[is_time(t)]).max(initial=-np.inf)
    if has_event_rate(config) and (instants > last).any():
        raise ValueError(
            f"at has {instants.max()}, after the last row. This model would take the time until "
            "then for a silence of its events. If it was one, add a row there with a count of 0."
        )


def with_probes(config: Config, t: Array, y: Array, instants: Array) -> Timeline:
    """For a model in continuous time, which has a state at every instant.

    A row at an instant stands for its probe, unless a gate might drop the row.
    """
    has_gate = any(sensor.gate for sensor in config.sensors)
    added = np.setdiff1d(instants, [] if has_gate else whole_microseconds(t))
    return Timeline(*_merged(t, y, added), instants)


def with_steps(config: Config, t: Array, y: Array, instants: Array) -> Timeline:
    """For a model in steps. Without a `period`, the steps to come keep the pace of those so far."""
    steps = np.unique(whole_microseconds(t[np.isfinite(t)]))
    added = np.setdiff1d(instants, steps)
    added = added[added > steps[0]] if len(steps) else added[:0]
    if config.model.period is not None:
        period = parse_duration(config.model.period, "model.period").seconds
        _check_periods(steps, added, period)
        return Timeline(*_merged(t, y, added), instants)
    if not len(added):
        return Timeline(*_merged(t, y, added), instants)
    if added[0] < steps[-1] or len(steps) < 2:
        raise _between_steps(added[0], "Add it to t with a row of NaN, or give the model a period.")
    interval = (steps[-1] - steps[0]) / (len(steps) - 1)
    ahead = np.rint((instants - steps[-1]) / interval)
    if ahead.max() > _MOST_STEPS_AHEAD:
        raise ValueError(f"at goes {ahead.max():,.0f} steps past the end of t. Check its unit.")
    future = whole_microseconds(steps[-1] + interval * np.arange(max(ahead.max(), 0) + 1))
    wanted = np.where(instants > steps[-1], future[np.maximum(ahead, 0).astype(int)], instants)
    return Timeline(*_merged(t, y, future[1:]), wanted)


def _check_periods(steps: Array, added: Array, period: float) -> None:
    """Each gap is rounded to whole periods, and a new step must not change their total."""
    if not len(added):
        return
    times = np.union1d(steps, added)
    total = np.append(0, np.floor(np.diff(times) / period + 0.5).cumsum())
    now, before = np.diff(total[np.isin(times, steps)]), np.floor(np.diff(steps) / period + 0.5)
    if (now != before).any():
        start = steps[np.argmax(now != before)]
        raise _between_steps(added[added > start][0], "Ask for whole periods after a step.")


def _between_steps(instant: float, advice: str) -> ValueError:
    return ValueError(f"at has {instant}, but this model has no state between its steps. {advice}")


def _merged(t: Array, y: Array, added: Array) -> tuple[Array, Array]:
    times = np.append(t, added)
    order = np.argsort(whole_microseconds(times), kind="stable")  # so a probe follows its row
    blanks = np.full((*y.shape[:-2], len(added), y.shape[-1]), np.nan)
    return times[order], np.concatenate([y, blanks], axis=-2).take(order, axis=-2)
