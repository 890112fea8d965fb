"""Smoothing arrays."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streamsmooth.arrays.instants import as_instants, check_instants, with_probes, with_steps
from streamsmooth.arrays.many import smooth_many
from streamsmooth.arrays.runners import runner_for
from streamsmooth.arrays.segments import run_series
from streamsmooth.arrays.series import Pass, SeriesRunner
from streamsmooth.arrays.smoothed import Result as Result
from streamsmooth.arrays.smoothed import Trajectory, trajectory_of, used_verdicts
from streamsmooth.config import Config
from streamsmooth.native import Array

log = logging.getLogger("streamsmooth")

_ADVICE = {
    "unreadable": "Give t in seconds or as dates, and values that are finite and possible.",
    **dict.fromkeys(("too_late", "bad_time"), "Sort them by time, or set `sort` under [time]."),
}


def smooth(config: Config, t: Any, y: Any, *, innovations: bool = False, at: Any = None) -> Result:
    """Run one stream, or each of many, through the config's first output.

    `t` is in seconds, or holds dates. `y` has a column for each field, with NaN where a value is
    missing: a frame's go by name, and an array's in the config's order. With a first axis more,
    it holds many series. The rows count as arriving in the order given.

    `at` asks for estimates at these times only, between the steps or past the last. The rows are
    then taken in time order.
    """
    with runner_for(config) as runner:
        t, y = runner.reader.read(t, y, many=True)
        if runner.config.time.sort:
            order = np.argsort(t, kind="stable")
            t, y = t[order], y.take(order, axis=-2)
        if at is None and y.ndim == 2:
            done = (
                runner.run(t, y, traces=True) if innovations else run_series(config, runner, t, y)
            )
            _warn_of_losses(done, len(t))
            return _result(runner, done, trajectory_of(runner, done), innovations)
        config, continuous = runner.config, runner.core.family.continuous
    if at is None:
        return smooth_many(config, t, y, innovations=innovations, continuous=continuous)
    return _smooth_at(config, t, y, as_instants(at), innovations, continuous)


def _smooth_at(
    config: Config, t: Array, y: Array, instants: Array, innovations: bool, continuous: bool
) -> Result:
    check_instants(config, t, instants)
    line = (with_probes if continuous else with_steps)(config, t, y, instants)
    if y.ndim == 3:
        result = smooth_many(config, *line, innovations=innovations, continuous=continuous)
    else:
        with runner_for(config, probes=continuous) as runner:
            done = runner.run(line.t, line.y, traces=innovations)
            result = _result(runner, done, trajectory_of(runner, done).at(line.wanted), innovations)
    if not continuous and np.isfinite(t).any():  # steps that were added have told nothing
        result = replace(result, as_of=np.minimum(result.as_of, np.nanmax(t)))
    return replace(result, t=instants)


def _warn_of_losses(done: Pass, rows: int) -> None:
    for reason, count in done.dropped.items():
        if reason in _ADVICE and 2 * count > rows:
            log.warning(f"{count:,} of {rows:,} rows were dropped as {reason}. {_ADVICE[reason]}")


def _result(runner: SeriesRunner, done: Pass, trajectory: Trajectory, innovations: bool) -> Result:
    states, row_format = runner.core.family.states, runner.core.format
    places, numbers = row_format.forms[0].places, trajectory.numbers
    return Result(
        t=trajectory.t,
        as_of=trajectory.as_of,
        mean=numbers[:, : len(states)],
        states=list(states),
        log_likelihood=done.log_likelihood,
        columns={name: row_format.labelled(name, numbers[:, i]) for name, i in places.items()},
        dropped=done.dropped,
        innovations=used_verdicts(done)["innovations"] if innovations else None,
        _cov=partial(row_format.covariances, numbers),
    )
