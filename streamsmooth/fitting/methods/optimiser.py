"""The maximum of a log-likelihood, and the curvature there.

A guess at a variance is often off by many powers of ten, and the likelihood is flat wherever a
variance is too small to matter. So `explore` first walks each variance to where it does matter, and
only then trusts gradients. It is meant for a sample of the readings. `settle` finishes on all of
them by Newton's method, which needs few passes and leaves the curvature for the standard errors.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize

from streamsmooth.fitting.parameters.unknowns import Mask, Space
from streamsmooth.native import Array

Objective = Callable[[Array], float]  # -inf where the model is impossible

_REACH = 70.0  # how far a coordinate may go from its start: 30 powers of ten for a variance
_STRIDE = 2.0
_SLIGHT = 0.5  # a change of log-likelihood that means nothing
_UNSEEN = 0.1  # a variance that gains less than this over 0 is as good as 0
_FLAT = 1e-5  # curvature, against that of the coordinates alone, below which a mixture is unknown


class Peak(NamedTuple):
    x: Array  # (p,)
    height: float
    root: Array  # (p, p), of the covariance of x
    is_vanishing: Mask  # a variance that the readings cannot tell from 0, or at its floor
    is_unsure: Mask  # those, and coordinates that the readings do not determine
    converged: bool


def explore(objective: Objective, space: Space, readings: int) -> Array:
    """A point near the maximum."""
    low, high = _bounds(space)
    x, reached = space.start.clip(low, high), -np.inf
    for _ in range(4):
        walked, height = _walk_all(objective, x, space, low, high)
        if height < reached + _SLIGHT or height == -np.inf:
            break
        worst = height - abs(height) - readings  # finite, or the line search would give up
        result = minimize(
            lambda x, worst=worst: -max(objective(x), worst) / readings,
            walked,
            method="L-BFGS-B",
            bounds=np.column_stack([low, high]),
            options={"eps": 1e-6, "ftol": 1e-9, "gtol": 0.3 / readings, "maxiter": 200},
        )
        x, reached = result.x, -result.fun * readings
    return x


def settle(objective: Objective, space: Space, x: Array, *, is_rough: bool) -> Peak:
    """The maximum near x. A rough surface has small jumps, which wide differences pass over."""
    low, high = _bounds(space)
    height, converged, idle_steps = objective(x), False, 0
    nudges = np.where(space.is_variance, 1e-2, 5e-4) * (20 if is_rough else 1)
    for _ in range(40):
        slope, curvature = derivatives(objective, x, height, nudges)
        free = ((x > low) | (slope > 0)) & ((x < high) | (slope < 0))
        step = np.zeros(len(x))
        step[free] = newton_step(slope[free], curvature[np.ix_(free, free)])
        before = height
        for share in 0.25 ** np.arange(6):
            trial = (x + share * step).clip(low, high)
            if (tried := objective(trial)) > height:
                x, height = trial, tried
                break
        idle_steps = idle_steps + 1 if height - before < _UNSEEN else 0
        if converged := idle_steps >= (1 if np.abs(step).max() < 0.02 else 2):
            break
    is_vanishing = space.is_variance & (x <= low)
    is_weak = space.is_variance & ~is_vanishing & (curvature.diagonal() < 1.0)
    for i in np.flatnonzero(is_weak).tolist():
        if objective(_with(x, i, low[i])) > height - _UNSEEN:
            is_vanishing[i] = True
            x = _with(x, i, _largest_unseen(objective, x, i, height, high[i]))
            height = objective(x)
    root, is_unsure = _spread(curvature, is_vanishing)
    return Peak(x, height, root, is_vanishing, is_unsure, converged)


def _bounds(space: Space) -> tuple[Array, Array]:
    low = np.maximum(space.start - _REACH, space.floor)
    return low, np.maximum(space.start, low) + _REACH


def _with(x: Array, index: int, value: float) -> Array:
    changed = x.copy()
    changed[index] = value
    return changed


def _walk_all(
    objective: Objective, x: Array, space: Space, low: Array, high: Array
) -> tuple[Array, float]:
    """Stride each variance up while that costs nothing, then down while that gains something."""
    height = objective(x)
    for _ in range(8):
        before = height
        for i in np.flatnonzero(space.is_variance).tolist():
            origin, allowed = x[i], height - _SLIGHT
            while x[i] < high[i]:
                trial = _with(x, i, min(x[i] + _STRIDE, high[i]))
                if (tried := objective(trial)) < allowed:
                    break
                x, height, allowed = trial, tried, max(allowed, tried - _SLIGHT)
            if x[i] == high[i] and height < allowed + 2 * _SLIGHT:  # it makes no difference at all
                x = _with(x, i, origin)
                height = objective(x)
            while low[i] < x[i] <= origin:
                trial = _with(x, i, max(x[i] - _STRIDE, low[i]))
                if (tried := objective(trial)) <= height + _SLIGHT:
                    break
                x, height = trial, tried
        if height <= before + _SLIGHT:
            break
    return x, height


def derivatives(
    objective: Objective, x: Array, height: float, nudges: Array
) -> tuple[Array, Array]:
    """The gradient (p,) and minus the Hessian (p, p), by central differences."""
    moves = np.diag(nudges)
    up, down = (np.array([objective(x + sign * move) for move in moves]) for sign in (1, -1))
    sag = np.diag(2 * height - up - down)
    for i, j in combinations(range(len(x)), 2):
        both = moves[i] + moves[j]
        together = 2 * height - objective(x + both) - objective(x - both)
        sag[i, j] = sag[j, i] = (together - sag[i, i] - sag[j, j]) / 2
    slope, curvature = (up - down) / (2 * nudges), sag / np.outer(nudges, nudges)
    # A coordinate at the edge of the possible stays where it is.
    return np.where(np.isfinite(slope), slope, 0), np.where(np.isfinite(curvature), curvature, 0)


def _axes(curvature: Array) -> tuple[Array, Array, Array]:
    """Each coordinate's own scale, then the eigenvalues and vectors of the scaled curvature."""
    scale = np.sqrt(np.abs(curvature.diagonal()).clip(1e-3))
    return scale, *np.linalg.eigh(curvature / np.outer(scale, scale))


def newton_step(slope: Array, curvature: Array) -> Array:
    """Uphill even where the surface is not concave, and no longer than a stride."""
    scale, bends, axes = _axes(curvature)
    step: Array = axes @ (axes.T @ (slope / scale) / np.abs(bends).clip(1e-4)) / scale
    return step.clip(-_STRIDE, _STRIDE)


def _largest_unseen(objective: Objective, x: Array, i: int, height: float, high: float) -> float:
    def excess(value: float) -> float:
        return max(objective(_with(x, i, value)) - height + _UNSEEN, -1e6)

    return float(brentq(excess, x[i], high, xtol=0.01)) if excess(high) < 0 else float(x[i])


def _spread(curvature: Array, is_fixed: Mask) -> tuple[Array, Mask]:
    """A root of the inverse curvature, and which coordinates it says nothing about."""
    root, is_unsure, free = np.zeros(curvature.shape), is_fixed.copy(), ~is_fixed
    scale, bends, axes = _axes(curvature[np.ix_(free, free)])
    is_flat = bends < _FLAT
    is_unsure[free] = (np.abs(axes[:, is_flat]) > 0.01).any(axis=1)
    root[np.ix_(free, free)] = axes / np.sqrt(np.where(is_flat, np.inf, bends)) / scale[:, None]
    return root, is_unsure
