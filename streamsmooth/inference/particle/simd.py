"""Sums and exponentials of long vectors, written so that they compile to vector instructions."""

import math
from typing import TypeVar, cast

import numpy as np
from numba.extending import register_jitable

from streamsmooth.native import Array, jitted, kernel

F = TypeVar("F")

_LN2_HIGH, _LN2_LOW = 0.693147180369123816490, 1.90821492927058770002e-10
_SERIES = tuple(1.0 / math.factorial(k) for k in range(12, -1, -1))
_UNDERFLOW = -700.0


def _in_any_order(function: F) -> F:
    return cast(F, register_jitable(fastmath={"reassoc", "contract"})(function))


@_in_any_order
def total(a: Array) -> float:
    result = 0.0
    for j in range(len(a)):
        result += a[j]
    return result


@_in_any_order
def inner(a: Array, b: Array) -> float:
    result = 0.0
    for j in range(len(a)):
        result += a[j] * b[j]
    return result


@kernel
def small_exp(x: float) -> float:
    """exp(x) for x up to 700, without a call or a branch. NaN gives 0."""
    bounded = x if x > _UNDERFLOW else _UNDERFLOW
    power = np.floor(bounded * (1.0 / math.log(2.0)) + 0.5)
    rest, series = bounded - power * _LN2_HIGH - power * _LN2_LOW, 0.0
    for coefficient in _SERIES:
        series = series * rest + coefficient
    scale = np.int64((np.int64(np.int32(power)) + 1023) << 52).view(np.float64)
    return float(series * scale) if x > _UNDERFLOW else 0.0


@jitted
def normalise(logs: Array, weights: Array) -> float:
    """Fill `weights` with exp(logs) over its sum. Returns the sum's logarithm. NaN counts as 0."""
    top = -math.inf
    for j in range(len(logs)):
        if logs[j] > top:
            top = logs[j]
    for j in range(len(logs)):
        weights[j] = small_exp(logs[j] - top)
    mass = total(weights)
    scale = 1.0 / mass if mass else 0.0
    for j in range(len(logs)):
        weights[j] *= scale
    return top + math.log(mass)
