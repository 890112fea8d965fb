"""The predict step of a large block, by Givens rotations.

A rotation clears one entry, so each zero is work saved. A seasonal or companion transition leaves
F L nearly triangular, and has few columns of noise: its step then costs n², where a dense one
costs n³. Each column is held as a row, with the belief's part first and then the link's.
"""

import math

from streamsmooth.inference.gaussian.records import Belief, BlockLink, Move
from streamsmooth.linalg.products import multiply
from streamsmooth.native import Array, blank, kernel

_TOO_SMALL_TO_SQUARE = 1e-145


def propagate(root: Array, move: Move, belief: Belief, link: BlockLink) -> None:
    size, columns = len(root), blank(root, 2)
    multiply(move.transition, root, belief.root)
    for j in range(size):
        columns[j, size + j] = 1.0
        for i in range(size):
            columns[j, i] = belief.root[i, j]
    for i in range(size):
        _clear_row(columns, i, size)
    noise = columns[size]
    for j in range(size):
        for i in range(size):
            noise[i], noise[size + i] = move.noise_root[i, j], 0.0
        _merge_noise(columns, noise, link.rest.cov)
    for i in range(size):
        for j in range(size):
            belief.root[i, j], link.gain[i, j] = columns[j, i], columns[j, size + i]


@kernel
def _clear_row(columns: Array, row: int, size: int) -> None:
    """Pass each entry right of the diagonal to its neighbour on the left, which fills in least."""
    last = -1
    for j in range(size - 1, row - 1, -1):
        if j == row or columns[j, row] != 0.0:
            if last >= 0:
                _rotate(columns[j, row:], columns[last, row:])
            last = j


@kernel
def _merge_noise(columns: Array, noise: Array, spread: Array) -> None:
    """Rotate one column of √Q into the triangle. What is left of it adds to the link's spread."""
    size, is_used = len(spread), False
    for i in range(size):
        if noise[i] != 0.0:
            _rotate(columns[i, i:], noise[i:])
            is_used = True
    if is_used:
        rest = noise[size:]
        for i in range(size):
            for j in range(size):
                spread[i, j] += rest[i] * rest[j]


@kernel
def _rotate(kept: Array, cleared: Array) -> None:
    """Rotate two columns so that `cleared` starts with zero, and `kept` with a positive number."""
    if not abs(cleared[0]) < _TOO_SMALL_TO_SQUARE:
        length = math.sqrt(kept[0] * kept[0] + cleared[0] * cleared[0])
        cos, sin = kept[0] / length, cleared[0] / length
        for i in range(len(kept)):
            a, b = kept[i], cleared[i]
            kept[i], cleared[i] = cos * a + sin * b, cos * b - sin * a
    cleared[0] = 0.0
