"""Products of square matrices that are too large to unroll: by tiles, and passing over zeros."""

from streamsmooth.native import Array, blank, kernel, routine
from streamsmooth.native.tiles import TILE_COLUMNS, TILE_ROWS, multiply_tile


def multiply(a: Array, b: Array, out: Array) -> None:
    _multiply(a, b, False, out)


def add_symmetric(a: Array, b: Array, c: Array, out: Array) -> None:
    _add_symmetric(a, b, c, out)


@routine
def _multiply(a: Array, b: Array, only_lower: bool, out: Array) -> None:
    """The last tile of each row and column overlaps the one before, so none is cut short."""
    size = len(a)
    for start in range(0, size, TILE_ROWS):
        row = min(start, size - TILE_ROWS)
        first, stop = 0, size
        while stop > first and _is_zero(a, row, stop - 1):
            stop -= 1
        while first < stop and _is_zero(a, row, first):
            first += 1
        for column in range(0, row + TILE_ROWS if only_lower else size, TILE_COLUMNS):
            multiply_tile(a, b, row, min(column, size - TILE_COLUMNS), first, stop, out)


@kernel
def _is_zero(a: Array, row: int, column: int) -> bool:
    """Whether a tile's rows are all zero in this column."""
    total = 0.0
    for i in range(TILE_ROWS):
        total += abs(a[row + i, column])
    return total == 0.0


@routine
def _add_symmetric(a: Array, b: Array, c: Array, out: Array) -> None:
    transposed, product = blank(b), blank(out)
    for i in range(len(b)):
        for j in range(len(b)):
            transposed[i, j] = b[j, i]
    _multiply(a, transposed, True, product)
    for i in range(len(out)):
        for j in range(i + 1):
            out[i, j] = out[j, i] = product[i, j] + c[i, j]
