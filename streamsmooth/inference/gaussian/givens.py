"""The predict step of a large block, by Givens rotations.

A rotation clears one entry, so each zero is work saved. A seasonal or companion transition leaves
F L nearly triangular, and has few columns of noise: its step then costs n², where a dense one
costs n³. The columns of [[F L, √Q], [I, 0]] are held as rows, so that they rotate in vectors.
"""

import math

from streamsmooth.inference.gaussian.records import Belief, BlockLink, Move
from streamsmooth.linalg.products import multiply
from streamsmooth.native import Array, kernel, routine, scratch
from streamsmooth.native.tiles import LANES, rotate_tile

_TOO_SMALL_TO_SQUARE = 1e-145


def propagate(root: Array, move: Move, belief: Belief, link: BlockLink) -> None:
    multiply(move.transition, root, belief.root)
    _triangularise(move.noise_root, belief, link)


@routine
def _triangularise(noise_root: Array, belief: Belief, link: BlockLink) -> None:
    size, columns, count = len(noise_root), scratch(noise_root, 2), len(noise_root)
    for j in range(size):
        _load(belief.root, j, columns[j])
        columns[j, size + j] = 1.0
    for j in range(size):
        if _load(noise_root, j, columns[count]):
            count += 1
    for i in range(size):
        _clear_row(columns, i)
    for i in range(size):  # only now, since noise would fill the zeros
        for j in range(size, count):
            if columns[j, i] != 0.0:
                _rotate(columns, i, i, j)
    for i in range(size):
        for j in range(size):
            belief.root[i, j] = columns[j, i]
        for j in range(size):
            link.gain[i, j] = columns[j, size + i]
    spread = scratch(belief.mean)
    for j in range(count - size):
        for i in range(size):
            spread[i] = columns[size + j, size + i]
        for i in range(size):
            for k in range(size):
                link.rest.cov[i, k] += spread[i] * spread[k]


@kernel
def _load(matrix: Array, j: int, column: Array) -> bool:
    """Column j of the matrix, then zeros. Returns whether it has anything but zeros."""
    size, is_used = len(matrix), False
    for i in range(size):
        column[i] = matrix[i, j]
        is_used |= matrix[i, j] != 0.0
    for i in range(size):
        column[size + i] = 0.0
    return is_used


@kernel
def _clear_row(columns: Array, row: int) -> None:
    """Pass each entry right of the diagonal to its neighbour on the left, which fills in least."""
    size, last = len(columns) // 2, -1
    for back in range(size - row):
        j = size - 1 - back
        if j == row or columns[j, row] != 0.0:
            if last >= 0:
                _rotate(columns, row, j, last)
            last = j


@kernel
def _rotate(columns: Array, row: int, kept: int, cleared: int) -> None:
    """Rotate two columns, which are zero above `row`, so that one is zero there too."""
    a, b, length = columns[kept], columns[cleared], len(columns)
    if not abs(b[row]) < _TOO_SMALL_TO_SQUARE:
        radius = math.sqrt(a[row] * a[row] + b[row] * b[row])
        cos, sin = a[row] / radius, b[row] / radius
        for tile in range(row // LANES, length // LANES):
            rotate_tile(a, b, LANES * tile, cos, sin)
        for i in range(length // LANES * LANES, length):
            a[i], b[i] = cos * a[i] + sin * b[i], cos * b[i] - sin * a[i]
    b[row] = 0.0
