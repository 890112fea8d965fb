"""The short ways to intermediate code give what Python gives."""

import math

import numpy as np
import pytest

from streamsmooth.native import compile_function, jitted, kernel, routine


@kernel
def total(first, stop, step):
    result = 0
    for i in range(first, stop, step):
        result += i
    for i in range(first, stop):
        result += 3 * i
    return result


def arithmetic(a, b):
    extremes = max(a, b, 0) - min(a, b) + int(max(a / 2, b)) + int((a / 4) ** 2) + int(a > b)
    return total(a, b, 2) + total(b, a, -1) + extremes + int(max(0.5, math.nan) == 0.5)


@pytest.mark.parametrize(("a", "b"), [(0, 0), (-5, 4), (7, -2), (3, 30)])
def test_loops_and_builtins(a, b):
    assert compile_function(arithmetic, int, int, returns=int).run(a, b) == arithmetic(a, b)


@kernel
def entries(matrix, i):
    matrix[i, i] += 1
    return matrix[i, -1] + matrix[-1, i] + matrix[i][i - 1] + matrix.shape[-1] + len(matrix[0])


@routine
def refuse(matrix):
    if matrix[0, 0] < 0:
        raise ValueError("negative")


def indexing(matrix, i):
    refuse(matrix)
    return entries(matrix, i)


def test_indices_count_from_the_end_and_exceptions_pass_through():
    compiled, matrix = jitted(indexing), np.arange(12.0).reshape(3, 4)
    for i in (0, 2, -2):
        assert compiled(matrix.copy(), i) == indexing(matrix.copy(), i)
    with pytest.raises(ValueError, match="negative"):
        compiled(matrix - 1, 0)
