"""Gaussian mixtures in square-root form."""

import math

from streamsmooth.inference.finite.weights import plain
from streamsmooth.inference.gaussian.records import Belief
from streamsmooth.linalg.factors import triangularise
from streamsmooth.linalg.products import copy_vector
from streamsmooth.native import Array, Records, blank, copy_record, routine

_SWEEPS = 20  # Jacobi's method needs about five


@routine
def merge(beliefs: Records[Belief], shares: Array, rows: Array, out: Belief) -> None:
    """The one Gaussian with the mixture's mean and covariance. Its root is lower triangular.

    `rows` is scratch space of shape (size, 2 size + 1).
    """
    size, total, merged, gap = len(out.mean), 0.0, blank(out), blank(out.mean)
    for b in range(len(shares)):
        share = plain(shares[b])
        if share == 0.0:
            continue
        before, total = total, total + share
        kept, added = math.sqrt(before / total), math.sqrt(share / total)
        for i in range(size):
            gap[i] = beliefs[b].mean[i] - merged.mean[i]
            merged.mean[i] += gap[i] * (share / total)
            rows[i, 2 * size] = kept * added * gap[i]
            for j in range(size):
                rows[i, j] = kept * merged.root[i, j]
                rows[i, size + j] = added * beliefs[b].root[i, j]
        triangularise(rows, size)
        for i in range(size):
            copy_vector(rows[i, :size], merged.root[i])
    copy_record(merged, out)


@routine
def principal_axes(root: Array) -> None:
    """Rotate the columns of a covariance's root until they are orthogonal (one-sided Jacobi)."""
    size = len(root)
    for _ in range(_SWEEPS):
        is_done = True
        for p in range(size):
            for q in range(p + 1, size):
                first = second = cross = 0.0
                for i in range(size):
                    first += root[i, p] * root[i, p]
                    second += root[i, q] * root[i, q]
                    cross += root[i, p] * root[i, q]
                if cross * cross <= 1e-28 * first * second:
                    continue
                is_done, ratio = False, (second - first) / (2.0 * cross)
                tan = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1.0 + ratio * ratio))
                cos = 1.0 / math.sqrt(1.0 + tan * tan)
                for i in range(size):
                    a, b = root[i, p], root[i, q]
                    root[i, p], root[i, q] = cos * (a - tan * b), cos * (b + tan * a)
        if is_done:
            return
