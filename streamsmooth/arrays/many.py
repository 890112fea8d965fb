"""Many series with the same times, on all cores.

Of those that have the same gaps too, the engine runs the first. Where the model allows, the others
take that one's covariances and need only their means. The engine runs each of the rest.
"""

from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np

from streamsmooth.arrays.command_rows import CHUNK
from streamsmooth.arrays.groups import Group, gathered
from streamsmooth.arrays.instants import whole_microseconds
from streamsmooth.arrays.runners import runner_for
from streamsmooth.arrays.series import SeriesRunner
from streamsmooth.arrays.smoothed import Result, Trajectory, trajectory_of, used_verdicts
from streamsmooth.config import Config
from streamsmooth.native import Array, Integers
from streamsmooth.native.cores import usable_cores

T = TypeVar("T")
_Runners: TypeAlias = Callable[[], AbstractContextManager[SeriesRunner]]

_ONCE_A_STEP = ("filter", "fixed_lag", "fixed_interval")
_FEWEST_TOGETHER = 8  # finding the gains, or loading a loop, costs as much as a few series
_STEPS_FOR_A_THREAD = 20_000


def smooth_many(
    config: Config,
    t: Array,
    y: Array,
    wanted: Array | None = None,
    *,
    innovations: bool,
    continuous: bool,
) -> Result:
    """Each series gets an estimate at every instant that any has, so a gap is filled."""
    output, is_whole = config.outputs[0], bool(np.isfinite(y).all())
    has_own_instants = output.grid or output.ahead or output.smoother == "fixed_point"
    has_gaps = not is_whole and not has_own_instants and bool(np.isnan(y).all(axis=2).any())
    probes = continuous and (has_gaps or wanted is not None)
    if probes and not (np.diff(t) >= 0).all():
        order = np.argsort(t, kind="stable")
        t, y = t[order], y.take(order, axis=1)
    runners, groups = partial(runner_for, config, probes=probes), list[Group]()
    with runners() as runner:
        runner.compile()  # once, and not in each thread
        is_plain = not innovations and len(y) >= _FEWEST_TOGETHER and (np.diff(t) > 0).all()
        if is_plain and runner.gains:
            alike = [np.arange(len(y))] if is_whole else _with_the_same_gaps(y)
            groups += filter(None, (_share(runner, t, y, members) for members in alike))
        row_format, fits_a_batch = runner.core.format, runner.is_self_contained and len(t) <= CHUNK
    rest = _others(groups, len(y))
    if len(rest) and is_plain and fits_a_batch and output.smoother in _ONCE_A_STEP:
        groups += _in_batches(runners, t, y, rest, row_format.dtype)
    rest = _others(groups, len(y))
    alone = partial(_one_by_one, runners, t, y, innovations)
    groups += (group for part in _on_all_cores(alone, len(t), rest) for group in part)
    if wanted is None:
        times = {group.trajectory.t.tobytes(): group.trajectory.t for group in groups}
        wanted = np.unique(np.concatenate([t[:0], *times.values()]))
    return gathered(groups, wanted, row_format, y.shape[2] if innovations else 0)


def _others(groups: list[Group], count: int) -> Integers:
    is_left = np.ones(count, bool)
    for group in groups:
        is_left[group.members] = False
    return np.flatnonzero(is_left)


def _on_all_cores(work: Callable[..., T], steps: int, *arrays: Any) -> list[T]:
    """`work` on each core's share of the series, which are the arrays' first axis."""
    threads = min(usable_cores(), len(arrays[0]), len(arrays[0]) * steps // _STEPS_FOR_A_THREAD)
    if threads < 2:
        return [work(*arrays)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, *(np.array_split(array, threads) for array in arrays)))


def _with_the_same_gaps(y: Array) -> list[Integers]:
    """A series with an infinite value is left out, since that row of it is dropped."""
    members, gaps = defaultdict(list), np.packbits(np.isnan(y).reshape(len(y), -1), axis=1)
    for index in np.flatnonzero(~np.isinf(y).any(axis=(1, 2))).tolist():
        members[gaps[index].tobytes()].append(index)
    return [np.array(some) for some in members.values() if len(some) >= _FEWEST_TOGETHER]


def _share(runner: SeriesRunner, t: Array, y: Array, members: Integers) -> Group | None:
    """None if the rules of time have had any say, or a value is too large to filter."""
    done = runner.run(t, y[members[0]])
    trajectory = trajectory_of(runner, done)
    first = len(t) - len(trajectory.t)  # gaps before the first reading get no estimate
    is_plain = 0 <= first < len(t) and np.array_equal(trajectory.t, whole_microseconds(t[first:]))
    if not (is_plain and runner.gains and np.isnan(y[members[0], :first]).all()) or done.dropped:
        return None
    values = np.ascontiguousarray(y[:, first:] if len(members) == len(y) else y[members, first:])
    lags = np.maximum(
        np.searchsorted(trajectory.t, trajectory.as_of) - np.arange(len(trajectory.t)), 0
    )
    smooth = runner.gains.smoother_of(np.rint(t[first:] * 1e6).astype(np.int64), lags, values[0])
    means = np.empty((*values.shape[:2], len(runner.core.family.states)))
    # A mean takes about a tenth of the time of a whole estimate.
    log_likelihoods = np.concatenate(_on_all_cores(smooth, len(t) // 10, values, means))
    if not np.isfinite(log_likelihoods).all():
        return None
    means[:, np.isnan(trajectory.numbers[:, : means.shape[2]])] = np.nan
    return Group(members, _as_entry(trajectory), log_likelihoods, means)


def _in_batches(
    runners: _Runners, t: Array, y: Array, members: Integers, row: np.dtype[Any]
) -> list[Group]:
    """Those of the members that simply get an estimate for each step."""

    def work(series: Array, rows: Any) -> Array:
        with runners() as runner:
            return runner.run_batch(t, series, rows)

    rows, times = np.empty((len(members), len(t)), row), whole_microseconds(t)
    series = y if len(members) == len(y) else y[members]
    log_likelihoods = np.concatenate(_on_all_cores(work, len(t), series, rows))
    is_plain = ~np.isnan(log_likelihoods) & (rows["t"] == times).all(axis=1)
    kept: Any = slice(None) if is_plain.all() else is_plain
    trajectory = Trajectory(times, rows["as_of"][kept], rows["numbers"][kept])
    return [Group(members[kept], trajectory, log_likelihoods[kept])] if is_plain.any() else []


def _one_by_one(
    runners: _Runners, t: Array, y: Array, innovations: bool, members: Integers
) -> list[Group]:
    groups = []
    with runners() as runner:
        for member in members[:, None]:
            done, traced = runner.run(t, y[member[0]], traces=innovations), None
            if innovations:
                used = used_verdicts(done)
                traced = Trajectory(used["t"] / 1e6, used["t"] / 1e6, used["innovations"])
            trajectory = _as_entry(trajectory_of(runner, done))
            groups.append(
                Group(member, trajectory, done.log_likelihood, None, done.dropped, traced)
            )
    return groups


def _as_entry(trajectory: Trajectory) -> Trajectory:
    return Trajectory(trajectory.t, trajectory.as_of[None], trajectory.numbers[None])
