"""What `smooth` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.arrays.series import Pass, SeriesRunner
from streamsmooth.native import Array


@dataclass(frozen=True)
class Result:
    """Each instant's last estimate, in time order. What is not determined is NaN.

    For many series, each array but `t` has the series as its first axis.
    """

    t: Array  # (steps,) seconds
    as_of: Array  # (steps,) the newest step that each estimate used
    mean: Array  # (steps, states)
    states: list[str]
    log_likelihood: Any  # a float, or for many series an array
    columns: dict[str, NDArray[Any]]  # all that the output publishes, by name
    dropped: dict[str, int]  # rows that were not used, by reason
    innovations: Array | None  # (used rows, fields), in standard deviations
    _cov: Callable[[], Array] = field(repr=False)

    @cached_property
    def cov(self) -> Array:
        """(steps, states, states)"""
        return self._cov()


class Trajectory(NamedTuple):
    """One estimate for each instant."""

    t: Array
    as_of: Array  # (..., instants)
    numbers: Array  # (..., instants, all that a row holds)

    def at(self, instants: Array) -> "Trajectory":
        """The estimates at these whole microseconds, with NaN where there is none."""
        as_of = self.pick(self.as_of[..., None], instants)[..., 0]
        return Trajectory(instants, as_of, self.pick(self.numbers, instants))

    def pick(self, values: Array, instants: Array) -> Array:
        """The same, of any values (..., instants, width) that go with this trajectory."""
        if np.array_equal(self.t, instants):
            return values
        picked = np.full((*values.shape[:-2], len(instants), values.shape[-1]), np.nan)
        if len(self.t):
            order = np.argsort(self.t, kind="stable")
            rows = order[np.searchsorted(self.t, instants, "right", order) - 1]
            found = self.t[rows] == instants
            picked[..., found, :] = values[..., rows[found], :]
        return picked


def trajectory_of(runner: SeriesRunner, done: Pass) -> Trajectory:
    """The last estimate of each instant."""
    rows, smoother = done.rows, runner.config.outputs[0].smoother
    if smoother == "filter":
        is_last = np.diff(rows["t"], append=np.inf) != 0
        rows = rows if is_last.all() else rows.compress(is_last)
    elif smoother in ("fixed_point", "intermittent"):
        rows = rows.compress(rows["is_final"])
    if runner.core.format.has_backlog:  # its estimates come last
        rows = rows[np.argsort(rows["t"], kind="stable")]
    return Trajectory(rows["t"], rows["as_of"], rows["numbers"])


def used_verdicts(done: Pass) -> NDArray[Any]:
    return done.verdicts.compress(done.verdicts["outcome"] == 0)
