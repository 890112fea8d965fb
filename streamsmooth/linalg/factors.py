"""Orthogonal steps and square roots. None of them needs a matrix to have full rank."""

import math

from streamsmooth.native import Array, kernel

ROUNDING = 1e-14  # a sum this small against its terms is taken to have cancelled


@kernel
def reflect(rows: Array, pivot: int, first: int, stop: int, top: int) -> None:
    """Gather columns first..stop of row `pivot` into column `first`, by a Householder reflection.

    The entry comes out positive, so that a filter's root can settle. The rows from `top` down are
    reflected along; those above must be zero in these columns.
    """
    tail = 0.0
    for j in range(first + 1, stop):
        tail += rows[pivot, j] * rows[pivot, j]
    if tail == 0.0:
        return
    head = rows[pivot, first]
    length, sign = math.sqrt(head * head + tail), math.copysign(1.0, head)
    lead = head + sign * length
    scale = sign / (lead * length)
    for i in range(top, rows.shape[0]):
        if i != pivot:
            along = rows[i, first] * lead
            for j in range(first + 1, stop):
                along += rows[i, j] * rows[pivot, j]
            along *= scale
            rows[i, first] = sign * (along * lead - rows[i, first])
            for j in range(first + 1, stop):
                rows[i, j] -= along * rows[pivot, j]
    rows[pivot, first] = length
    for j in range(first + 1, stop):
        rows[pivot, j] = 0.0


@kernel
def triangularise(rows: Array, count: int) -> None:
    """Make the first `count` rows lower triangular by orthogonal steps. The rest go along."""
    for i in range(count):
        reflect(rows, i, i, rows.shape[1], i + 1)


@kernel
def rotate(column: Array, matrix: Array, j: int, cos: float, sin: float) -> None:
    """A Givens rotation between `column` and column j of `matrix`."""
    for i in range(len(column)):
        a, b = column[i], matrix[i, j]
        column[i] = cos * a + sin * b
        matrix[i, j] = cos * b - sin * a


@kernel
def cholesky(cov: Array, out: Array) -> None:
    """A lower triangular root of a positive semi-definite matrix. `out` must not be `cov`.

    A direction without variance gives a column of zeros.
    """
    for j in range(len(cov)):
        pivot = cov[j, j]
        for k in range(j):
            out[k, j] = 0.0
            pivot -= out[j, k] * out[j, k]
        singular = pivot <= ROUNDING * cov[j, j]
        out[j, j] = 0.0 if singular else math.sqrt(pivot)
        for i in range(j + 1, len(cov)):
            rest = cov[i, j]
            for k in range(j):
                rest -= out[i, k] * out[j, k]
            out[i, j] = 0.0 if singular else rest / out[j, j]


@kernel
def solve_lower(root: Array, x: Array) -> None:
    """x = L⁻¹ x in place, for lower triangular L. Where L's diagonal is zero, so is the result."""
    for i in range(len(x)):
        rest = x[i]
        for k in range(i):
            rest -= root[i, k] * x[k]
        x[i] = rest / root[i, i] if root[i, i] != 0.0 else 0.0
