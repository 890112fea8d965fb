"""Matrix steps that several recursions share. Sizes are not constants, so each compiles once."""

from typing import NamedTuple

import numpy as np

from streamsmooth.linalg.factors import cholesky, solve_lower
from streamsmooth.linalg.products import dot
from streamsmooth.native import Array, jitted, routine

TOLERANCE = 1e-8
"""How many sd an unstable recursion may stray before it is re-anchored."""


class Smoothed(NamedTuple):
    """Estimates of n states at each of some steps."""

    mean: Array  # (steps, n)
    cov: Array  # (steps, n, n)


def apply(matrices: Array, vectors: Array) -> Array:
    """Each matrix (steps, a, b) times its vector (steps, b)."""
    product: Array = np.einsum("kij,kj->ki", matrices, vectors)
    return product


def transposed(matrices: Array) -> Array:
    return np.ascontiguousarray(matrices.mT)


@routine
def invert(cov: Array, out: Array) -> None:
    """The inverse of a covariance, or a generalised inverse if it is singular."""
    size = len(cov)
    root, columns = np.zeros((size, size)), np.zeros((size, size))
    cholesky(cov, root)
    for i in range(size):
        columns[i, i] = 1.0
        solve_lower(root, columns[i])
    for i in range(size):
        for j in range(size):
            out[i, j] = dot(columns[i], columns[j])


@routine
def combine(a: Array, sign: float, b: Array, out: Array) -> None:
    """out = A + sign B, for matrices. `out` may be either."""
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[i, j] = a[i, j] + sign * b[i, j]


@routine
def subtract(a: Array, b: Array, out: Array) -> None:
    """out = a - b, for vectors. `out` may be either."""
    for i in range(len(a)):
        out[i] = a[i] - b[i]


@routine
def agrees(mean: Array, cov: Array, exact_mean: Array, exact_cov: Array, tolerance: float) -> bool:
    """Whether an estimate lies within `tolerance` sd of the exact one. NaN does not."""
    for i in range(len(mean)):
        rounding = 1e-15 * abs(exact_mean[i])
        if not abs(mean[i] - exact_mean[i]) <= tolerance * np.sqrt(abs(exact_cov[i, i])) + rounding:
            return False
        for j in range(i + 1):
            scale = np.sqrt(abs(exact_cov[i, i] * exact_cov[j, j]))
            if not abs(cov[i, j] - exact_cov[i, j]) <= tolerance * scale:
                return False
    return True


@jitted
def agreeing(estimates: Smoothed, exact: Smoothed, tolerance: float) -> Array:
    """1 for each step that `agrees`, else 0."""
    out = np.zeros(len(exact.mean))
    for k in range(len(out)):
        out[k] = agrees(estimates.mean[k], estimates.cov[k], exact.mean[k], exact.cov[k], tolerance)
    return out


@jitted
def inverses(covs: Array) -> Array:
    """Each covariance (steps, n, n), inverted."""
    out = np.zeros(covs.shape)
    for k in range(len(covs)):
        invert(covs[k], out[k])
    return out


def general_inverses(matrices: Array) -> Array:
    """Each matrix (steps, n, n) inverted, with NaN for one that is singular."""
    signs, _ = np.linalg.slogdet(matrices)
    out = np.full(matrices.shape, np.nan)
    out[signs != 0] = np.linalg.inv(matrices[signs != 0])
    return out
