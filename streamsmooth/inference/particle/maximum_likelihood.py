"""The maximum-likelihood smoother of Surya (2023).

From the newest step back, each state maximises f(y | x) f(x̂' | x) Σ w f(x | particle), where x̂' is
the next step's estimate and the sum runs over the filter's particles a step earlier: equation (17).
The sum's score (30) and information (31) are exact. The other two factors are differenced, so a
plugin needs no derivatives. Covariances follow from the recursion (32).
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from streamsmooth.inference.nonlinear.densities import Spread, factor, log_densities, nearest_turn
from streamsmooth.inference.particle.pairwise import log_leads
from streamsmooth.inference.particle.propagation import Launch
from streamsmooth.inference.particle.random import resample
from streamsmooth.inference.particle.simd import normalise
from streamsmooth.inference.particle.steps import Steps
from streamsmooth.native import Array

ITERATIONS = ("newton", "em_gradient", "bhhh")  # equations (21), (24) and (25)

_MOST_ITERATIONS = 500
_SETTLED = 1e-9  # the squared length of the score, in units of the information
_STARTS = 12
_NUDGE = 1e-3  # of the predicted sd
_FEWEST_EFFECTIVE = 50  # particles behind the sum, below which its curvature is noise


class Path(NamedTuple):
    states: Array  # (steps, n)
    information: Array  # (steps, n, n) J for x and x
    cross: Array  # (steps, n, n) J for x and the next state


class Slope(NamedTuple):
    score: Array  # (n,)
    complete: Array  # (n, n) the information if the state before were known
    missing: Array  # (n, n) what not knowing it takes away
    cross: Array  # (n, n)


def likeliest_path(steps: Steps, iteration: str) -> Path:
    found, later = [], None
    for step in range(len(steps) - 1, -1, -1):
        target = _Target(steps, step, later, _prediction(steps, step))
        later = target.start()
        later, slope = _climb(target.smoothed_near(later), later, iteration)
        information = _first_positive(slope.complete - slope.missing, slope.complete)
        found.append((later, information, slope.cross))
    return Path(*(np.array(part) for part in zip(*reversed(found), strict=True)))


def covariances(information: Array, cross: Array) -> Array:
    """(steps, n, n) by equation (32)."""
    covs = np.linalg.inv(information).astype(float)
    gains = covs @ cross
    for step in range(len(covs) - 2, -1, -1):
        covs[step] += gains[step] @ covs[step + 1] @ gains[step].T
    return covs


def _prediction(steps: Steps, step: int) -> Launch:
    if step:
        return steps.launch(step, steps.states(step - 1), steps.log_weights(step - 1))
    mean, cov = steps.opening()
    spread = factor(_first_positive(cov).reshape(-1, 1), len(mean), 1.0)
    return Launch(mean[:, None].copy(), spread, np.zeros(1), 0.0)


@dataclass
class _Target:
    """The logarithm of what one step maximises."""

    steps: Steps
    step: int
    later: Array | None  # the next step's estimate
    before: Launch

    def __post_init__(self) -> None:
        self._precisions = _precisions(self.before.spread)
        self._shares = np.empty(len(self.before.log_weights))
        self._sd = self._precisions.mean(axis=0).diagonal() ** -0.5

    def start(self) -> Array:
        """The best of the filter's mean (23) and a few particles: a start on the top peak."""
        states, logs = self.steps.states(self.step), self.steps.log_weights(self.step)
        weights = np.exp(logs)
        mean, _ = self.steps.summary(states, weights)
        normalise(logs + self._onward(states)[0], weights)
        points = np.column_stack([mean, states[:, resample(self.step, weights, _STARTS)]])
        heights = self._local(points)[0] + [self._reach(point) for point in points.T]
        return points[:, np.nan_to_num(heights, nan=-np.inf).argmax()].copy()

    def smoothed_near(self, x: Array) -> "_Target":
        """This target, with wider Gaussians in the sum if too few of them reach `x`.

        Their means shrink to match, which keeps the sum's first two moments (West 1993).
        """
        move, target, turns = self.before, self, self.steps.turns
        weights = np.exp(move.log_weights)
        mean, scatter = self.steps.summary(move.means, weights)
        offsets = nearest_turn(move.means.T - mean, turns).T
        covs = np.einsum("ikc,jkc->ijc", move.spread.roots, move.spread.roots)
        for share in (0.01, 0.03, 0.1, 0.3, 1.0):
            target._reach(x)
            if len(weights) == 1 or _FEWEST_EFFECTIVE * (target._shares @ target._shares) < 1.0:
                break
            wider = (covs + share * scatter[:, :, None]).reshape(len(x) ** 2, -1)
            means = np.ascontiguousarray(mean[:, None] + np.sqrt(1.0 - share) * offsets)
            before = Launch(means, factor(wider, len(x), 1.0), move.log_weights, 0.0)
            target = _Target(self.steps, self.step, self.later, before)
        return target

    def height(self, x: Array) -> float:
        return float(self._local(x[:, None])[0][0]) + self._reach(x)

    def slope(self, x: Array) -> Slope:
        size, nudges = len(x), _NUDGE * self._sd
        axes, pairs = np.diag(nudges), list(combinations(range(size), 2))
        moves = np.array([*axes, *(axes[i] + axes[j] for i, j in pairs)])
        heights, pulls = self._local(np.vstack([x + moves, x - moves, x]).T)
        up, down = np.split(heights[:-1], 2)
        sags = 2.0 * heights[-1] - up - down
        sag = np.diag(sags[:size])
        for (i, j), both in zip(pairs, sags[size:], strict=True):
            sag[i, j] = sag[j, i] = (both - sags[i] - sags[j]) / 2.0
        cross = (pulls[len(moves) :][:size] - pulls[:size]) / (2.0 * nudges[:, None])
        self._reach(x)
        scores = _times(self._precisions, nearest_turn(self.before.means.T - x, self.steps.turns))
        average = self._shares @ scores
        is_shared = len(self._precisions) == 1
        own = self._precisions[0] if is_shared else np.tensordot(self._shares, self._precisions, 1)
        return Slope(
            score=(up - down)[:size] / (2.0 * nudges) + average,
            complete=sag / np.outer(nudges, nudges) + own,
            missing=(scores - average).T * self._shares @ (scores - average),
            cross=cross,
        )

    def _reach(self, x: Array) -> float:
        """The log of the sum. Leaves each particle's share of it in `_shares`."""
        return normalise(log_leads(self.before, x.copy(), self.steps.turns), self._shares)

    def _local(self, points: Array) -> tuple[Array, Array]:
        heights, pulls = self._onward(points)
        if self.step or self.steps.is_whole:
            readings = self.steps.log_likelihood(self.step, points)
            heights += readings if np.isfinite(readings).any() or len(readings) == 1 else 0.0
        return heights, pulls

    def _onward(self, points: Array) -> tuple[Array, Array]:
        """log f(x̂' | x) for `points` (n, count), and its gradient in x̂' (count, n)."""
        if self.later is None:
            return np.zeros(points.shape[1]), np.zeros(points.T.shape)
        move, turns = self.steps.launch(self.step + 1, points), self.steps.turns
        errors = nearest_turn(move.means.T - self.later, turns)
        heights = log_densities(errors.T.copy(), move.spread, turns)
        return heights, _times(_precisions(move.spread), errors)


def _climb(target: _Target, x: Array, iteration: str) -> tuple[Array, Slope]:
    """The chosen iteration, with its steps halved until they lead uphill."""
    height = target.height(x)
    for _ in range(_MOST_ITERATIONS):
        slope = target.slope(x)
        newton = _first_positive(slope.complete - slope.missing, slope.complete)
        if not slope.score @ np.linalg.solve(newton, slope.score) > _SETTLED:
            break
        squares = slope.missing + np.outer(slope.score, slope.score)
        chosen = {"newton": newton, "em_gradient": slope.complete, "bhhh": squares}[iteration]
        stride = np.linalg.solve(_first_positive(chosen, slope.complete), slope.score)
        for _ in range(40):
            if (tried := target.height(x + stride)) > height:
                break
            stride /= 2.0
        else:
            break
        x, height = x + stride, tried
    return x, slope


def _first_positive(*matrices: Array) -> Array:
    """The first that is positive definite, or else the last with its eigenvalues made positive."""
    for matrix in matrices:
        scale = np.sqrt(np.abs(np.nan_to_num(matrix.diagonal()))).clip(1e-150)
        scales = np.outer(scale, scale)
        values, vectors = np.linalg.eigh(np.nan_to_num(matrix / scales))
        if values[0] > 1e-9:
            return matrix
    return np.asarray(vectors * np.abs(values).clip(1e-9) @ vectors.T * scales)


def _precisions(spread: Spread) -> Array:
    """(count or 1, n, n)."""
    inverses = np.linalg.inv(spread.roots.transpose(2, 0, 1))
    return np.asarray(inverses.transpose(0, 2, 1) @ inverses)


def _times(matrices: Array, vectors: Array) -> Array:
    """Symmetric matrices (count or 1, n, n) times vectors (count, n)."""
    if len(matrices) == 1:
        return np.asarray(vectors @ matrices[0])
    return np.asarray(np.einsum("cij,cj->ci", matrices, vectors))
