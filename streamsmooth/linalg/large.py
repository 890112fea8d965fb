"""Products of square matrices that are too large to unroll: by tiles, and passing over zeros."""

from streamsmooth.native import Array, kernel, routine, scratch
from streamsmooth.native.tiles import TILE_COLUMNS, TILE_ROWS, multiply_tile


def multiply(a: Array, b: Array, out: Array) -> None:
    _multiply(a, b, False, out)


def add_symmetric(a: Array, b: Array, c: Array, out: Array) -> None:
    _add_symmetric(a, b, c, out)


def affine(a: Array, x: Array, b: Array, out: Array) -> None:
    _affine(a, x, b, out)


@routine
def _affine(a: Array, x: Array, b: Array, out: Array) -> None:
    """Four rows at a time, so that no sum waits for its last term. An x of zeros costs nothing."""
    size, stop = len(a), len(a)
    while stop and x[stop - 1] == 0.0:
        stop -= 1
    for i in range(size // 4):
        row = 4 * i
        first, second, third, fourth = b[row], b[row + 1], b[row + 2], b[row + 3]
        for k in range(stop):
            first += a[row, k] * x[k]
            second += a[row + 1, k] * x[k]
            third += a[row + 2, k] * x[k]
            fourth += a[row + 3, k] * x[k]
        out[row], out[row + 1], out[row + 2], out[row + 3] = first, second, third, fourth
    for row in range(size // 4 * 4, size):
        total = b[row]
        for k in range(stop):
            total += a[row, k] * x[k]
        out[row] = total


def sandwich(a: Array, s: Array, c: Array, work: Array, out: Array) -> None:
    if _is_identity(s):  # as the marginal of the newest node is
        _add_symmetric(a, a, c, out)
    else:
        _multiply(a, s, False, work)
        _add_symmetric(a, work, c, out)  # the same, and A's zeros are passed over again


@kernel
def _is_identity(s: Array) -> bool:
    for i in range(len(s)):
        for j in range(i + 1):
            if s[i, j] != (1.0 if i == j else 0.0):
                return False
    return True


@routine
def _multiply(a: Array, b: Array, only_lower: bool, out: Array) -> None:
    """The last tile of each row and column overlaps the one before, so none is cut short."""
    size, spans = len(a), scratch(b)  # of the rows in which each tile's columns are not all zero
    for left in range(0, size, TILE_COLUMNS):
        column = min(left, size - TILE_COLUMNS)
        first, stop = 0, size
        while stop > first and _is_zero(b, stop - 1, column, 1, TILE_COLUMNS):
            stop -= 1
        while first < stop and _is_zero(b, first, column, 1, TILE_COLUMNS):
            first += 1
        spans[0, left], spans[1, left] = first, stop
    for top in range(0, size, TILE_ROWS):
        row = min(top, size - TILE_ROWS)
        first, stop = 0, size
        while stop > first and _is_zero(a, row, stop - 1, TILE_ROWS, 1):
            stop -= 1
        while first < stop and _is_zero(a, row, first, TILE_ROWS, 1):
            first += 1
        for left in range(0, row + TILE_ROWS if only_lower else size, TILE_COLUMNS):
            low, high = max(first, int(spans[0, left])), min(stop, int(spans[1, left]))
            multiply_tile(a, b, row, min(left, size - TILE_COLUMNS), low, high, out)


@kernel
def _is_zero(a: Array, row: int, column: int, rows: int, columns: int) -> bool:
    is_zero = True
    for i in range(rows):
        for j in range(columns):
            is_zero &= a[row + i, column + j] == 0.0
    return is_zero


@routine
def _add_symmetric(a: Array, b: Array, c: Array, out: Array) -> None:
    transposed, product = scratch(b), scratch(out)
    for i in range(len(b)):
        for j in range(len(b)):
            transposed[i, j] = b[j, i]
    _multiply(a, transposed, True, product)
    for i in range(len(out)):
        for j in range(i + 1):
            out[i, j] = out[j, i] = product[i, j] + c[i, j]
