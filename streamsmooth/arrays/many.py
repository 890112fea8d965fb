"""Many series with the same times, on all cores.

Those that have the same gaps too form a group. The engine runs its first series, and where the
model allows, the others take that one's covariances and need only their means.
"""

from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.arrays.instants import whole_microseconds
from streamsmooth.arrays.result import Result, Track, track_of, used_verdicts
from streamsmooth.arrays.runners import runner_for
from streamsmooth.arrays.series import Pass, SeriesRunner
from streamsmooth.config import Config
from streamsmooth.engine.estimates import RowFormat
from streamsmooth.native import Array, Integers
from streamsmooth.native.cores import usable_cores

_FEWEST_TO_SHARE = 8  # finding the gains costs as much as a few series
_ROWS_FOR_A_THREAD = 20_000


class _Group(NamedTuple):
    members: Integers
    track: Track  # of the first
    means: Array | None  # (members, instants, states); None for one alone
    log_likelihoods: Array | float
    dropped: dict[str, int]  # by each
    innovations: Track | None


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
    has_own_instants = output.grid or output.smoother == "fixed_point"
    has_gaps = not is_whole and not has_own_instants and bool(np.isnan(y).all(axis=2).any())
    probes = continuous and (has_gaps or wanted is not None)
    if probes and not (np.diff(t) >= 0).all():
        order = np.argsort(t, kind="stable")
        t, y = t[order], y.take(order, axis=1)
    with runner_for(config, probes=probes) as runner:
        row_format, states = runner.core.format, runner.core.family.states
        shares = not innovations and len(y) >= _FEWEST_TO_SHARE and runner.gains is not None
        runner.compile()  # once, and not in each thread
    everyone = np.arange(len(y))
    jobs = list(everyone[:, None]) if not shares else [everyone] if is_whole else _same_gaps(y)

    def work(some: list[Integers]) -> list[_Group]:
        with runner_for(config, probes=probes) as runner:
            return [group for job in some for group in _run(runner, t, y, job, innovations)]

    rows = len(jobs) * len(t)
    threads = min(usable_cores(), len(jobs), rows // _ROWS_FOR_A_THREAD)
    if threads > 1:
        with ThreadPoolExecutor(threads) as pool:
            parts = pool.map(work, [jobs[i::threads] for i in range(threads)])
            groups = [group for part in parts for group in part]
    else:
        groups = work(jobs)
    if wanted is None:
        times = {group.track.t.tobytes(): group.track.t for group in groups}
        wanted = np.unique(np.concatenate([t[:0], *times.values()]))
    return _gathered(groups, wanted, row_format, states, y.shape[2] if innovations else 0)


def _same_gaps(y: Array) -> list[Integers]:
    """A series with an infinite value stands alone, since that row of it is dropped."""
    members, is_odd = defaultdict(list), np.asarray(np.isinf(y).any(axis=(1, 2)))
    for index, gaps in enumerate(np.packbits(np.isnan(y).reshape(len(y), -1), axis=1)):
        members[index if is_odd[index] else gaps.tobytes()].append(index)
    return [np.array(indices) for indices in members.values()]


def _run(
    runner: SeriesRunner, t: Array, y: Array, members: Integers, innovations: bool
) -> list[_Group]:
    if len(members) >= _FEWEST_TO_SHARE and (group := _share(runner, t, y, members)):
        return [group]
    groups = []
    for place, index in enumerate(members.tolist()):
        done = runner.run(t, y[index], traces=innovations)
        traced = _innovations_of(done) if innovations else None
        alone, track = members[place : place + 1], track_of(runner, done)
        groups.append(_Group(alone, track, None, done.log_likelihood, done.dropped, traced))
    return groups


def _innovations_of(done: Pass) -> Track:
    used = used_verdicts(done)
    return Track(used["t"] / 1e6, used["t"] / 1e6, used["innovations"])


def _share(runner: SeriesRunner, t: Array, y: Array, members: Integers) -> _Group | None:
    """None if the rules of time have had any say, or a value is too large to filter."""
    done = runner.run(t, y[members[0]])
    track = track_of(runner, done)
    first = len(t) - len(track.t)  # gaps before the first reading get no estimate
    is_plain = 0 <= first < len(t) and np.array_equal(track.t, whole_microseconds(t[first:]))
    if not is_plain or done.dropped or not (np.diff(t) > 0).all() or runner.gains is None:
        return None
    if not np.isnan(y[members[0], :first]).all():
        return None
    values = np.ascontiguousarray(y[:, first:] if len(members) == len(y) else y[members, first:])
    lags = np.maximum(np.searchsorted(track.t, track.as_of) - np.arange(len(track.t)), 0)
    stamps = np.rint(t[first:] * 1e6).astype(np.int64)
    threads = min(usable_cores(), values[..., 0].size // (10 * _ROWS_FOR_A_THREAD)) or 1
    means, log_likelihoods = runner.gains.smooth_series(stamps, lags, values, threads)
    if not np.isfinite(log_likelihoods).all():
        return None
    undetermined = np.isnan(track.numbers[:, : means.shape[2]])
    if undetermined.any():
        means[:, undetermined] = np.nan
    return _Group(members, track, means, log_likelihoods, done.dropped, None)


def _gathered(
    groups: list[_Group], wanted: Array, row_format: RowFormat, states: tuple[str, ...], fields: int
) -> Result:
    count, size = sum(len(group.members) for group in groups), len(states)
    numbers = np.empty((len(groups), len(wanted), row_format.dtype["numbers"].shape[0]))
    as_of, group_of = np.empty((len(groups), len(wanted))), np.empty(count, int)
    log_likelihood, innovations = np.empty(count), np.empty((count, len(wanted), fields))
    dropped: Counter[str] = Counter()
    groups.sort(key=lambda group: group.members[0])
    for index, group in enumerate(groups):
        _, as_of[index], numbers[index] = group.track.at(wanted)
        group_of[group.members], log_likelihood[group.members] = index, group.log_likelihoods
        for reason, each in group.dropped.items():
            dropped[reason] += each * len(group.members)
        if group.innovations:
            innovations[group.members] = group.innovations.at(wanted).numbers

    def spread(of_groups: NDArray[Any]) -> NDArray[Any]:
        """From one entry for each group to one for each series, without a copy if possible."""
        if len(groups) == count:
            return of_groups
        if len(groups) == 1:
            return np.broadcast_to(of_groups, (count, *of_groups.shape[1:]))
        return of_groups[group_of]

    def covariances() -> Array:
        cov = row_format.covariances(numbers.reshape(-1, numbers.shape[2]))
        return spread(cov.reshape(len(groups), len(wanted), size, size))

    mean = _means(groups, wanted, spread(numbers[..., :size]))
    columns = {
        name: row_format.labelled(name, mean[..., i] if i < size else spread(numbers[..., i]))
        for name, i in row_format.forms[0].places.items()
    }
    return Result(
        t=wanted,
        as_of=spread(as_of),
        mean=mean,
        states=list(states),
        log_likelihood=log_likelihood,
        columns=columns,
        dropped=dict(dropped),
        innovations=innovations if fields else None,
        _cov=covariances,
    )


def _means(groups: list[_Group], wanted: Array, of_firsts: Array) -> Array:
    """(series, instants, states). `of_firsts` gives each series those of its group's first."""
    for group in groups:
        if group.means is None:
            continue
        means = group.means
        if not np.array_equal(group.track.t, wanted):
            rows = np.searchsorted(group.track.t, wanted).clip(max=len(group.track.t) - 1)
            means = np.where((group.track.t[rows] == wanted)[:, None], means[:, rows], np.nan)
        if len(groups) == 1:
            return means
        of_firsts[group.members] = means
    return of_firsts
