"""The results of groups of series, gathered into one."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.arrays.smoothed import Result, Trajectory
from streamsmooth.engine.estimates import RowFormat
from streamsmooth.native import Array, Integers


class Group(NamedTuple):
    """Series with the same instants. Each has an entry in the trajectory, or they share one."""

    members: Integers
    trajectory: Trajectory
    log_likelihoods: Array | float
    own_means: Array | None = None  # (members, instants, states), if they share an entry
    dropped: dict[str, int] | None = None
    innovations: Trajectory | None = None


def gathered(groups: list[Group], wanted: Array, row_format: RowFormat, fields: int) -> Result:
    """`fields` is 0 unless innovations are wanted."""
    count, states = sum(len(group.members) for group in groups), row_format.family.states
    size, width = len(states), row_format.dtype["numbers"].shape[0]
    entry_of, entries = np.empty(count, int), 0
    log_likelihood, innovations = np.empty(count), np.empty((count, len(wanted), fields))
    dropped: Counter[str] = Counter()
    for group in groups:
        entry_of[group.members] = entries + np.arange(len(group.trajectory.numbers))
        entries += len(group.trajectory.numbers)
        log_likelihood[group.members] = group.log_likelihoods
        dropped.update(group.dropped)
        if group.innovations:
            innovations[group.members] = group.innovations.at(wanted).numbers
    trajectories = [group.trajectory.at(wanted) for group in groups]
    numbers = _joined([trajectory.numbers for trajectory in trajectories], (len(wanted), width))

    def spread(of_entries: NDArray[Any]) -> NDArray[Any]:
        """An entry for each series, without a copy if possible."""
        if np.array_equal(entry_of, np.arange(count)):
            return of_entries
        if entries == 1:
            return np.broadcast_to(of_entries, (count, *of_entries.shape[1:]))
        return of_entries[entry_of]

    def covariances() -> Array:
        cov = row_format.covariances(numbers.reshape(-1, width))
        return spread(cov.reshape(entries, len(wanted), size, size))

    mean = spread(numbers[..., :size])
    for group in groups:
        if group.own_means is not None and len(groups) == 1:
            mean = group.trajectory.pick(group.own_means, wanted)
        elif group.own_means is not None:
            mean[group.members] = group.trajectory.pick(group.own_means, wanted)
    columns = {
        name: row_format.labelled(name, mean[..., i] if i < size else spread(numbers[..., i]))
        for name, i in row_format.forms[0].places.items()
    }
    return Result(
        t=wanted,
        as_of=spread(_joined([trajectory.as_of for trajectory in trajectories], (len(wanted),))),
        mean=mean,
        states=list(states),
        log_likelihood=log_likelihood,
        columns=columns,
        dropped=dict(dropped),
        innovations=innovations if fields else None,
        _cov=covariances,
    )


def _joined(parts: list[Array], shape: tuple[int, ...]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate([np.empty((0, *shape)), *parts])
