"""The exact limit of an ever vaguer prior.

The first `diffuse` columns of a belief's root multiply unknowns with a flat prior. Adding anything
to such an unknown leaves it flat, so its column may be subtracted from the others at will, and a
reading that depends on it just solves for it. No large number stands in for infinity.
"""

import math

from streamsmooth.inference.gaussian.records import Belief, BlockLink, Move
from streamsmooth.linalg.factors import reflect
from streamsmooth.native import Array, blank, kernel, rare_routine

NEGLIGIBLE = 1e-11  # a diffuse part this small against its terms is rounding


@kernel
def generic_weight(column: int) -> float:
    """Weights so irregular that a mixture of directions does not cancel where they do not."""
    return math.sqrt(column + math.pi)


@kernel
def bulk(row: Array, root: Array, column: int) -> float:
    """How large one entry of `row` times `root` would be if nothing in it cancelled."""
    total = 0.0
    for i in range(len(row)):
        total += abs(row[i] * root[i, column])
    return total


@rare_routine
def triangularise(rows: Array, earlier: Belief, move: Move, lost: Array) -> int:
    """The predict step's triangularisation, keeping diffuse columns apart. Returns their number.

    Unknowns that the move forgets can never be determined, and are mixed into `lost`.
    """
    size, count, kept = len(lost), earlier.diffuse, 0
    is_pivot = blank(earlier.mean)
    for i in range(size):
        scale = 0.0
        for j in range(count):
            scale += bulk(move.transition[i], earlier.root, j)
        if _drop_if_negligible(rows, i, kept, count, scale):
            continue
        reflect(rows, i, kept, count, 0)
        _eliminate(rows, i, kept, count)
        is_pivot[i] = 1.0
        kept += 1
    for j in range(kept, count):
        for i in range(size):
            lost[i] += generic_weight(size + j) * rows[size + i, j]
            rows[size + i, j] = 0.0
    column = kept
    for i in range(size):
        if not is_pivot[i]:
            reflect(rows, i, column, 2 * size, 0)
            column += 1
    return kept


@rare_routine
def settle(row: Array, error: float, variance: float, belief: Belief, link: BlockLink) -> bool:
    """If the reading depends on an unknown, solve for that unknown and return True."""
    size, count = len(row), belief.diffuse
    rows = blank(belief.root, 3)  # [L; G; h L], and more room than that needs
    reading, scale = 2 * size, 0.0
    for j in range(size):
        for i in range(size):
            rows[i, j], rows[size + i, j] = belief.root[i, j], link.gain[i, j]
            rows[reading, j] += row[i] * belief.root[i, j]
        if j < count:
            scale += bulk(row, belief.root, j)
    if _drop_if_negligible(rows, reading, 0, count, scale):
        return False
    reflect(rows, reading, 0, count, 0)
    _eliminate(rows, reading, 0, count)
    for i in range(size):
        belief.mean[i] += rows[i, 0] / rows[reading, 0] * error
        link.rest.mean[i] += rows[size + i, 0] / rows[reading, 0] * error
        _drop_if_negligible(rows, i, 1, count, abs(rows[i, 0]))
    for i in range(reading):
        # The solved unknown gives way to the reading's noise, behind the unknowns that remain.
        noise = rows[i, 0] / rows[reading, 0] * math.sqrt(variance)
        rows[i, 0] = rows[i, count - 1]
        rows[i, count - 1] = noise
    _align(rows, size, count - 1)
    for i in range(size):
        for j in range(size):
            belief.root[i, j], link.gain[i, j] = rows[i, j], rows[size + i, j]
    belief.diffuse = count - 1
    return True


@rare_routine
def _align(rows: Array, size: int, first: int) -> None:
    """Give the vaguest state a column of its own, then the next, and so on.

    Two readings a microsecond apart leave a rate with a huge spread. If that were shared between
    columns, later readings would pin down only their difference, and digits would cancel.
    """
    for column in range(first, size - 1):
        vaguest, most = 0, 0.0
        for i in range(size):
            spread = 0.0
            for j in range(column, size):
                spread += rows[i, j] * rows[i, j]
            if spread > most:
                vaguest, most = i, spread
        reflect(rows, vaguest, column, size, 0)


@rare_routine
def _drop_if_negligible(rows: Array, i: int, first: int, stop: int, scale: float) -> bool:
    for j in range(first, stop):
        if abs(rows[i, j]) > NEGLIGIBLE * scale:
            return False
    for j in range(first, stop):
        rows[i, j] = 0.0
    return True


@rare_routine
def _eliminate(rows: Array, pivot: int, column: int, first: int) -> None:
    """Clear row `pivot` from column `first` on, by subtracting multiples of a diffuse column."""
    for j in range(first, rows.shape[1]):
        factor = rows[pivot, j] / rows[pivot, column]
        for i in range(rows.shape[0] if factor else 0):
            rows[i, j] -= factor * rows[i, column]
        rows[pivot, j] = 0.0
