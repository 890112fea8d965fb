"""The classical fixed-point and fixed-lag smoothers of Merkus, Pollock and de Vos (1991).

Both hold the estimate of one step, and `extend` it with each new innovation. The fixed-lag
smoother also `slide`s it on to the next step. That undoes a contraction, so rounding errors grow
geometrically, and the estimate must be re-anchored.

The paper's product of Λ runs between predicted states. By its equation (46) it may run between
filtered ones instead, as `carried` does, so that a record can be cut at any step.
"""

from typing import NamedTuple

import numpy as np

from streamsmooth.inference.classical.algebra import (
    TOLERANCE,
    Smoothed,
    agrees,
    combine,
    general_inverses,
    subtract,
)
from streamsmooth.inference.classical.filtering import Filtered
from streamsmooth.linalg.products import (
    affine,
    copy_matrix,
    copy_vector,
    dot,
    multiply,
    sandwich,
    set_diagonal,
)
from streamsmooth.native import Array, jitted


class Held(NamedTuple):
    """One step's estimate, given the readings up to a later step."""

    mean: Array  # (n,)
    cov: Array  # (n, n)
    filtered_cov: Array  # (n, n), of the same step
    carried: Array  # (n, n), how the filter's error at that step enters its error at the later one

    @staticmethod
    def start(mean: Array, cov: Array) -> "Held":
        """From a step's filtered estimate."""
        return Held(mean.copy(), cov.copy(), cov.copy(), np.eye(len(mean)))


class News(NamedTuple):
    """What `extend` needs of a record."""

    transition: Array
    pull: Array
    stiffness: Array
    kept: Array

    @staticmethod
    def of(record: Filtered) -> "News":
        return News(record.transition, record.pull, record.stiffness, record.kept)


class Past(NamedTuple):
    """What `slide` needs of a record."""

    filtered: Smoothed
    predicted: Smoothed
    forward_gain: Array  # the inverse of the back gain, as in (72)
    undo: Array  # the inverse of (I - K H) Φ

    @staticmethod
    def of(record: Filtered) -> "Past":
        return Past(
            Smoothed(record.mean, record.cov),
            Smoothed(record.predicted_mean, record.predicted_cov),
            general_inverses(record.back_gain),
            general_inverses(record.kept @ record.transition),
        )


def fixed_point(record: Filtered, step: int) -> Smoothed:
    """The estimates of one step as of itself and of each later step: equations (56) and (57)."""
    out = Smoothed(record.mean[step:].copy(), record.cov[step:].copy())
    _follow(Held.start(out.mean[0], out.cov[0]), News.of(record), step % len(record), out)
    return out


def fixed_lag(record: Filtered, lag: int, tolerance: float = TOLERANCE) -> Smoothed:
    """Each step as of `lag` steps later, or as of the last: equations (70) to (75).

    Wherever the recursion has strayed by `tolerance` sd from the fixed-point smoother, it starts
    again from that. An infinite tolerance gives the recursion as printed.
    """
    out = Smoothed(record.mean.copy(), record.cov.copy())
    held, anchor = (Held.start(record.mean[0], record.cov[0]) for _ in range(2))
    _trail(held, anchor, News.of(record), Past.of(record), max(lag, 0), tolerance, out)
    return out


@jitted
def extend(held: Held, news: News, first: int, stop: int) -> None:
    """Take in the innovations of these steps: (56) and (57), which are (70), (71) and (74)."""
    n = len(held.mean)
    moved, cross, work = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
    nothing = np.zeros((n, n))
    for k in range(first, stop):
        multiply(news.transition[k], held.carried, moved)
        for i in range(n):
            for j in range(n):
                cross[i, j] = dot(held.filtered_cov[i], moved[j])  # the paper's L
        multiply(news.kept[k], moved, held.carried)
        affine(cross, news.pull[k], held.mean, held.mean)
        sandwich(cross, news.stiffness[k], nothing, work, moved)
        combine(held.cov, -1.0, moved, held.cov)


@jitted
def slide(held: Held, past: Past, first: int, last: int) -> None:
    """Turn the estimate of step `first` into that of step `last`: (73) and (75)."""
    n = len(held.mean)
    change, spread_change, work = np.zeros(n), np.zeros((n, n)), np.zeros((n, n))
    for k in range(first, last):
        subtract(held.mean, past.filtered.mean[k], change)
        combine(held.cov, -1.0, past.filtered.cov[k], spread_change)
        affine(past.forward_gain[k], change, past.predicted.mean[k + 1], held.mean)
        sandwich(past.forward_gain[k], spread_change, past.predicted.cov[k + 1], work, held.cov)
        multiply(held.carried, past.undo[k + 1], work)
        copy_matrix(work, held.carried)
        copy_matrix(past.filtered.cov[k + 1], held.filtered_cov)


@jitted
def _follow(held: Held, news: News, step: int, out: Smoothed) -> None:
    for later in range(1, len(out.mean)):
        extend(held, news, step + later, step + later + 1)
        copy_vector(held.mean, out.mean[later])
        copy_matrix(held.cov, out.cov[later])


@jitted
def _trail(
    held: Held, anchor: Held, news: News, past: Past, lag: int, tolerance: float, out: Smoothed
) -> None:
    steps = len(out.mean)
    used = min(steps, 1)
    for k in range(steps):
        stop = min(k + lag + 1, steps)
        extend(held, news, used, stop)
        slide(held, past, max(k - 1, 0), k)
        used = stop
        if tolerance < np.inf:
            copy_vector(past.filtered.mean[k], anchor.mean)
            copy_matrix(past.filtered.cov[k], anchor.cov)
            copy_matrix(past.filtered.cov[k], anchor.filtered_cov)
            set_diagonal(1.0, anchor.carried)
            extend(anchor, news, k + 1, stop)
            if not agrees(held.mean, held.cov, anchor.mean, anchor.cov, tolerance):
                held, anchor = anchor, held
        copy_vector(held.mean, out.mean[k])
        copy_matrix(held.cov, out.cov[k])
