"""The straight line that stands in for a function near a Gaussian belief.

With x = centre + root z, the line is f ≈ value + slopes z + N(0, bend). The extended filter takes
the tangent, and no bend. The unscented one regresses on 2n + 1 sigma points (Briers, Doucet and
Maskell, VI.A.2), here the scaled set with α² = min(1, 3 / n), β = 2 and κ = 0. Its covariance is
written as a sum of squares, so that it cannot turn negative.
"""

import math

import numpy as np

from streamsmooth.inference.gaussian.measurement import wrapped
from streamsmooth.inference.nonlinear.records import Linearisation
from streamsmooth.linalg.products import dot, set_diagonal
from streamsmooth.models.plugins.functions import NativeFunction, evaluate
from streamsmooth.native import blank, kernel, routine

_EPSILON = float(np.finfo(float).eps)
_FAR = 2.0**20  # a linear function is best differenced far out, where rounding counts for least


@routine
def linearise(function: NativeFunction, jacobian: NativeFunction, line: Linearisation) -> None:
    """Fill `value`, `slopes` and `bend` from the fields before them."""
    set_diagonal(0.0, line.bend)
    if line.is_linear:
        _difference(function, _FAR, line)
    elif line.is_unscented:
        _difference(function, math.sqrt(min(len(line.centre), 3)), line)
        _add_bend(function.rows, line)
    elif jacobian.code:
        _differentiate(function, jacobian, line)
    else:
        _difference(function, _small_step(line), line)


@routine
def at_centre(function: NativeFunction, line: Linearisation) -> None:
    """The function's results at `centre`, into `flat`."""
    for i in range(len(line.centre)):
        line.column[i, 0] = line.centre[i]
    evaluate(function, line.moment, line.column, line.flat)


@routine
def _difference(function: NativeFunction, reach: float, line: Linearisation) -> None:
    """Central differences, `reach` sd out. Leaves each image relative to that of the centre."""
    size, points, images = len(line.centre), line.points, line.images
    for i in range(size):
        points[i, 2 * size] = line.centre[i]
        for j in range(size):
            points[i, j] = line.centre[i] + reach * line.root[i, j]
            points[i, size + j] = line.centre[i] - reach * line.root[i, j]
    evaluate(function, line.moment, points, images)
    for i in range(function.rows):
        line.value[i] = images[i, 2 * size]
        for j in range(2 * size):
            images[i, j] -= line.value[i]
            if line.turns[i] and not line.is_linear:
                expected = points[i, j] - line.centre[i] if line.is_move else 0.0
                images[i, j] = expected + wrapped(images[i, j] - expected, line.turns[i])
        for j in range(size):
            line.slopes[i, j] = (images[i, j] - images[i, size + j]) / (2.0 * reach)


@kernel
def _add_bend(rows: int, line: Linearisation) -> None:
    size = len(line.centre)
    reach_squared = min(size, 3)
    curves, shifts = blank(line.slopes), blank(line.value)
    for i in range(rows):
        for j in range(size):
            curves[i, j] = (line.images[i, j] + line.images[i, size + j]) / 2.0
            shifts[i] += curves[i, j] / reach_squared
        line.value[i] += shifts[i]
        for k in range(i + 1):
            common = (2.0 - reach_squared / size) * shifts[i] * shifts[k]
            line.bend[i, k] = line.bend[k, i] = dot(curves[i], curves[k]) / reach_squared + common


@kernel
def _differentiate(function: NativeFunction, jacobian: NativeFunction, line: Linearisation) -> None:
    size = len(line.centre)
    at_centre(function, line)
    for i in range(function.rows):
        line.value[i] = line.flat[i, 0]
    at_centre(jacobian, line)
    for i in range(function.rows):
        for j in range(size):
            line.slopes[i, j] = 0.0
            for k in range(size):
                line.slopes[i, j] += line.flat[i * size + k, 0] * line.root[k, j]


@kernel
def _small_step(line: Linearisation) -> float:
    """The step, in sd, that balances the function's curvature against the states' rounding."""
    largest = 1.0
    for i in range(len(line.centre)):
        variance = dot(line.root[i], line.root[i])
        if variance > 0.0:
            largest = max(largest, abs(line.centre[i]) / math.sqrt(variance))
    return min(math.pow(_EPSILON * largest, 1.0 / 3.0), 1.0)
