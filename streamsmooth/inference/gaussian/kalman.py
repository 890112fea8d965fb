"""One block's predict and update steps. Each carries the block's backward link along."""

import math

from streamsmooth.inference.gaussian import diffuse, givens
from streamsmooth.inference.gaussian.records import Belief, BlockLink, Move
from streamsmooth.linalg.factors import ROUNDING, rotate, triangularise
from streamsmooth.linalg.products import add_symmetric, affine, dot, multiply, set_diagonal
from streamsmooth.native import (
    Array,
    blank,
    copy_record,
    kernel,
    kernel_unless_large,
    rare_routine,
    routine,
)


@kernel
def predict(earlier: Belief, move: Move, belief: Belief, link: BlockLink) -> None:
    """Orthogonal steps turn [[F L, √Q], [I, 0]] into [[L', 0], [G, √C]]."""
    affine(move.transition, earlier.mean, move.shift, belief.mean)
    copy_record(blank(link.rest), link.rest)
    if earlier.diffuse:
        _predict_diffuse(earlier, move, belief, link)
        return
    _propagate(earlier.root, move, belief, link)
    belief.diffuse = 0


@kernel_unless_large(givens.propagate)
def _propagate(root: Array, move: Move, belief: Belief, link: BlockLink) -> None:
    rows = blank(root, 2)
    _stack(root, move, rows)
    triangularise(rows, len(root))
    _unstack(rows, belief, link)


@kernel
def stay(link: BlockLink) -> None:
    """The link of a node that has not moved from the one before."""
    set_diagonal(1.0, link.gain)
    copy_record(blank(link.rest), link.rest)


@kernel
def update(
    row: Array, value: float, variance: float, belief: Belief, link: BlockLink
) -> tuple[float, float]:
    """Use the reading value = row x + N(0, variance). Returns its innovation in sd, and that sd.

    Rotations gather [√R, h L] into [√S, 0]. The sd is 0 for a reading with no likelihood: one that
    settles a diffuse start, or an exact reading of what was known exactly.
    """
    size = len(row)
    error = value - dot(row, belief.mean)
    loadings = blank(belief.mean)
    for i in range(size):
        for j in range(size):
            loadings[j] += row[i] * belief.root[i, j]
    if belief.diffuse and diffuse.settle(row, error, variance, belief, link):
        return math.nan, 0.0
    state_gain, link_gain = blank(belief.mean), blank(belief.mean)
    sd = math.sqrt(variance)
    for j in range(size - 1, -1, -1):
        if loadings[j] == 0.0 or j < belief.diffuse:
            continue
        if variance == 0.0 and abs(loadings[j]) <= ROUNDING * diffuse.bulk(row, belief.root, j):
            continue
        grown = math.sqrt(sd * sd + loadings[j] * loadings[j])
        cos, sin, sd = sd / grown, loadings[j] / grown, grown
        rotate(state_gain, belief.root, j, cos, sin)
        rotate(link_gain, link.gain, j, cos, sin)
    if sd == 0.0:
        return math.nan, 0.0
    innovation = error / sd
    for i in range(size):
        belief.mean[i] += state_gain[i] * innovation
        link.rest.mean[i] += link_gain[i] * innovation
    return innovation, sd


@kernel
def have_one_root(a: Belief, b: Belief) -> bool:
    """Whether two beliefs are proper, and differ in their means alone."""
    same = a.diffuse + b.diffuse == 0
    for i in range(len(a.mean)):
        for j in range(len(a.mean)):
            same &= a.root[i, j] == b.root[i, j]
    return same


@routine
def predicted_variance(row: Array, belief: Belief) -> float:
    """The variance of `row` x; infinite while it depends on a diffuse unknown."""
    total = 0.0
    for j in range(len(row)):
        loading = 0.0
        for i in range(len(row)):
            loading += row[i] * belief.root[i, j]
        if j < belief.diffuse and loading != 0.0:
            return math.inf
        total += loading * loading
    return total


@kernel
def _stack(root: Array, move: Move, rows: Array) -> None:
    size = len(root)
    multiply(move.transition, root, rows)
    for i in range(size):
        rows[size + i, i] = 1.0
        for j in range(size):
            rows[i, size + j] = move.noise_root[i, j]


@kernel
def _unstack(rows: Array, belief: Belief, link: BlockLink) -> None:
    size = len(belief.mean)
    spread = blank(belief.root)
    for i in range(size):
        for j in range(size):
            belief.root[i, j] = rows[i, j]
            link.gain[i, j] = rows[size + i, j]
            spread[i, j] = rows[size + i, size + j]
    add_symmetric(spread, spread, link.rest.cov, link.rest.cov)


@rare_routine
def _predict_diffuse(earlier: Belief, move: Move, belief: Belief, link: BlockLink) -> None:
    rows = blank(earlier.root, 2)
    _stack(earlier.root, move, rows)
    belief.diffuse = diffuse.triangularise(rows, earlier, move, link.rest.unknown)
    _unstack(rows, belief, link)
