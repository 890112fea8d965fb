"""The maximum-likelihood smoother of Surya (2023).

From the newest step back, each state maximises f(y | x) f(x̂' | x) Σ w f(x | particle), where x̂' is
the next step's estimate and the sum runs over the filter's particles a step earlier: equation (17).
The sum's score (30) and information (31) are exact. The other two factors are differenced, so a
plugin needs no derivatives. Covariances follow from the recursion (32).
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from streamsmooth.inference.nonlinear.densities import Spread, factor, log_densities, nearest_turn
from streamsmooth.inference.particle.pairwise import log_leads
from streamsmooth.inference.particle.propagation import Prediction
from streamsmooth.inference.particle.random import resample
from streamsmooth.inference.particle.simd import normalise
from streamsmooth.inference.particle.steps import Steps
from streamsmooth.native import Array

ITERATIONS = ("newton", "em_gradient", "bhhh")  # equations (21), (24) and (25)

_MOST_ITERATIONS = 500
_OWN_ITERATIONS = 20  # then Newton's steps finish: BHHH crawls where little information is missing
_SETTLED = 1e-9  # the squared length of the score, in units of the information
_STARTS = 12
_NUDGE = 1e-3  # of the predicted sd
_FEWEST_EFFECTIVE = 50  # particles behind the sum, below which its own error cannot be judged
_MOST_ERROR = 0.15  # of the sampled information, against its size
_WIDENINGS = (0.0, 0.01, 0.03, 0.06, 0.1, 0.2, 0.35, 0.6)


class Path(NamedTuple):
    states: Array  # (steps, n)
    information: Array  # (steps, n, n) J for x and x
    cross: Array  # (steps, n, n) J for x and the next state
    widenings: Array  # (steps,) from 0 for the paper's sum to 1 for a single Gaussian


class Slope(NamedTuple):
    score: Array  # (n,)
    complete: Array  # (n, n) the information if the state before were known
    missing: Array  # (n, n) what not knowing it takes away
    cross: Array  # (n, n)
    effective: float  # how many particles the sum rests on


def likeliest_path(steps: Steps, iteration: str) -> Path:
    found, later = [], None
    for step in range(len(steps) - 1, -1, -1):
        target = _Target(steps, step, later, _prediction(steps, step))
        later, slope, widening = _sound_peak(target, iteration)
        information = _first_positive(slope.complete - slope.missing, slope.complete)
        found.append((later, information, slope.cross, widening))
    return Path(*(np.array(part) for part in zip(*reversed(found), strict=True)))


def covariances(information: Array, cross: Array) -> Array:
    """(steps, n, n) by equation (32)."""
    covs = np.linalg.inv(information).astype(float)
    gains = covs @ cross
    for step in range(len(covs) - 2, -1, -1):
        covs[step] += gains[step] @ covs[step + 1] @ gains[step].T
    return covs


def _prediction(steps: Steps, step: int) -> Prediction:
    if step:
        return steps.predict(step, steps.states(step - 1), steps.log_weights(step - 1))
    mean, cov = steps.opening()
    spread = factor(_first_positive(cov).reshape(-1, 1), len(mean), 1.0)
    return Prediction(mean[:, None].copy(), spread, np.zeros(1), 0.0)


@dataclass
class _Target:
    """The logarithm of what one step maximises."""

    steps: Steps
    step: int
    later: Array | None  # the next step's estimate
    before: Prediction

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

    @cached_property
    def _cloud(self) -> tuple[Array, Array]:
        """The mean (n,) and the scatter (n, n) of the centres of the sum's Gaussians."""
        return self.steps.summary(self.before.means, np.exp(self.before.log_weights))

    def kinship(self) -> float:
        """Roughly how many particles count as one: little noise keeps relatives close together."""
        return float(np.sqrt(1.0 + np.trace(self._precisions.mean(axis=0) @ self._cloud[1])))

    def widened(self, share: float) -> "_Target":
        """This target, with that share of the scatter moved into each of the sum's Gaussians.

        Their means shrink to match, which keeps the sum's first two moments (West 1993).
        """
        if not share:
            return self
        move, size, (mean, scatter) = self.before, len(self._sd), self._cloud
        offsets = nearest_turn(move.means.T - mean, self.steps.turns).T
        covs = np.einsum("ikc,jkc->ijc", move.spread.roots, move.spread.roots)
        wider = (covs + share * scatter[:, :, None]).reshape(size**2, -1)
        means = np.ascontiguousarray(mean[:, None] + np.sqrt(1.0 - share) * offsets)
        before = Prediction(means, factor(wider, size, 1.0), move.log_weights, 0.0)
        return _Target(self.steps, self.step, self.later, before)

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
            effective=1.0 / float(self._shares @ self._shares),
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
        move, turns = self.steps.predict(self.step + 1, points), self.steps.turns
        errors = nearest_turn(move.means.T - self.later, turns)
        heights = log_densities(errors.T.copy(), move.spread, turns)
        return heights, _times(_precisions(move.spread), errors)


def _sound_peak(target: _Target, iteration: str) -> tuple[Array, Slope, float]:
    """The peak, its slope and the least widening under which the curvature there is not noise."""
    start, kinship = target.start(), target.kinship()
    if len(target.before.log_weights) == 1:  # the prior, which is not sampled
        return *_climb(target, start, iteration), 0.0
    for widening in _WIDENINGS:
        wider = target.widened(widening)
        if _is_sound(wider.slope(start), kinship):  # a noisy sum is not worth the climb
            peak, slope = _climb(wider, start, iteration)
            if _is_sound(slope, kinship):
                return peak, slope, widening
    return *_climb(target.widened(1.0), start, iteration), 1.0


def _is_sound(slope: Slope, kinship: float) -> bool:
    """Whether sampling leaves the observed information within `_MOST_ERROR` in every direction.

    It is the difference of two terms, of which the missing one is a sample's covariance. Under
    little process noise they nearly cancel, and then even a thousand particles are too few.
    """
    error = slope.missing * np.sqrt(2.0 * len(slope.score) * kinship / slope.effective)
    margin = _MOST_ERROR * (slope.complete - slope.missing) - error
    return slope.effective >= _FEWEST_EFFECTIVE and _first_positive(margin) is margin


def _climb(target: _Target, x: Array, iteration: str) -> tuple[Array, Slope]:
    """The chosen iteration, with its steps halved until they lead uphill."""
    height = target.height(x)
    for count in range(_MOST_ITERATIONS):
        slope = target.slope(x)
        newton = _first_positive(slope.complete - slope.missing, slope.complete)
        if not slope.score @ np.linalg.solve(newton, slope.score) > _SETTLED:
            break
        squares = slope.missing + np.outer(slope.score, slope.score)
        chosen = {"newton": newton, "em_gradient": slope.complete, "bhhh": squares}[iteration]
        chosen = chosen if count < _OWN_ITERATIONS else newton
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
