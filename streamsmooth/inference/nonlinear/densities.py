"""Gaussian densities for a whole batch of states at once.

The batch is always the last axis, so that the innermost loops run over it in vector lanes. A spread
that all its members share has a last axis of length 1.
"""

import math
from typing import NamedTuple

import numpy as np

from streamsmooth.inference.gaussian.measurement import LOG_SQRT_TAU, wrapped
from streamsmooth.linalg.factors import cholesky
from streamsmooth.native import Array, jitted, kernel

_ON_SUPPORT = 1e-9  # how far from a singular Gaussian's support rounding can put a point


class Spread(NamedTuple):
    roots: Array  # (m, m, count or 1) lower triangular
    log_volumes: Array  # (count or 1,) the density's constant, negated


@jitted
def factor(covs: Array, size: int, scale: float) -> Spread:
    """The spread of `scale` times these covariances (size * size, count or 1)."""
    count = covs.shape[1]
    roots, log_volumes = np.empty((size, size, count)), np.zeros(count)
    cov, root = np.empty((size, size)), np.empty((size, size))
    for j in range(count):
        for i in range(size):
            for k in range(size):
                cov[i, k] = scale * covs[i * size + k, j]
        cholesky(cov, root)
        for i in range(size):
            for k in range(size):
                roots[i, k, j] = root[i, k]
            if root[i, i] != 0.0:
                log_volumes[j] += math.log(root[i, i]) + LOG_SQRT_TAU
    return Spread(roots, log_volumes)


@kernel
def add_product(sign: float, factors: Array, x: Array, out: Array) -> None:
    """out += sign factors x, where `factors` may be one for all."""
    if len(factors) > 1:
        for j in range(len(out)):
            out[j] += sign * factors[j] * x[j]
    elif factors[0] != 0.0:
        shared = sign * factors[0]
        for j in range(len(out)):
            out[j] += shared * x[j]


@kernel
def wrap_all(angles: Array, turn: float) -> None:
    for j in range(len(angles) if turn else 0):
        angles[j] = wrapped(angles[j], turn)


@jitted
def mahalanobis(errors: Array, roots: Array) -> Array:
    """Whiten `errors` (m, count) in place. Returns their squared lengths, or infinity."""
    out = np.zeros(errors.shape[1])
    for i in range(len(errors)):
        row, pivots = errors[i], roots[i, i]
        for k in range(i):
            add_product(-1.0, roots[i, k], errors[k], row)
        if len(pivots) == 1 and pivots[0] != 0.0:
            inverse = 1.0 / pivots[0]
            for j in range(len(row)):
                row[j] *= inverse
                out[j] += row[j] * row[j]
            continue
        for j in range(len(row)):
            pivot = pivots[j if len(pivots) > 1 else 0]
            if pivot == 0.0 and abs(row[j]) > _ON_SUPPORT:
                out[j] = math.inf
            row[j] = row[j] / pivot if pivot else 0.0
            out[j] += row[j] * row[j]
    return out


@jitted
def log_densities(errors: Array, spread: Spread, turns: Array) -> Array:
    """(count,) for `errors` (m, count), which are overwritten."""
    for i in range(len(errors)):
        wrap_all(errors[i], turns[i])
    out, volumes = mahalanobis(errors, spread.roots), spread.log_volumes
    if len(volumes) > 1:
        for j in range(len(out)):
            out[j] = -0.5 * out[j] - volumes[j]
    else:
        shared = volumes[0]
        for j in range(len(out)):
            out[j] = -0.5 * out[j] - shared
    return out


def is_singular(cov: Array) -> bool:
    """Whether a covariance (m, m) has no density."""
    root = np.zeros(cov.shape)
    cholesky(cov, root)
    return not root.diagonal().all()


def log_normal(states: Array, mean: Array, cov: Array, turns: Array) -> Array:
    """(count,) the log-density of one Gaussian at `states` (n, count)."""
    spread = factor(cov.reshape(-1, 1).copy(), len(mean), 1.0)
    return log_densities(np.ascontiguousarray(states - mean[:, None]), spread, turns)


def nearest_turn(angles: Array, turns: Array) -> Array:
    """Differences (..., n), with each one between angles taken the short way round."""
    whole = np.floor(angles / np.where(turns, turns, np.inf) + 0.5)
    return np.asarray(angles - turns * whole)
