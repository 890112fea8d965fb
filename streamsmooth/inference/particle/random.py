"""Random numbers without a state: each is a hash (SplitMix64) of a key and a counter."""

import math

import numpy as np
from numpy.typing import NDArray

from streamsmooth.native import Array, jitted, kernel

Indices = NDArray[np.int64]

_STRIDE, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)


@kernel
def derived(key: int, counter: int) -> int:
    """64 random bits, which also serve as the key of a further series."""
    z = np.uint64(key) + (np.uint64(counter) + np.uint64(1)) * _STRIDE
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return int(np.int64(z ^ (z >> np.uint64(31))))


@kernel
def uniform(key: int, counter: int) -> float:
    """Strictly between 0 and 1."""
    return ((derived(key, counter) & (2**52 - 1)) + 0.5) * 2.0**-52


@kernel
def random_indices(key: int, limit: int, out: Indices) -> None:
    """Fill `out` with numbers from 0 to below `limit`, all equally likely."""
    for j in range(len(out)):
        out[j] = ((derived(key, j) & (2**32 - 1)) * limit) >> 32


@jitted
def normals(key: int, rows: int, count: int) -> Array:
    """Standard normal numbers (rows, count), by Marsaglia's polar method."""
    pairs = (rows * count + 1) // 2
    out, squares = np.empty(2 * pairs), np.empty(pairs)
    kept = tried = 0
    while kept < pairs:  # a point outside the circle is overwritten, which saves a branch
        a, b = 2.0 * uniform(key, tried) - 1.0, 2.0 * uniform(key, tried + 1) - 1.0
        out[kept], out[pairs + kept], squares[kept] = a, b, a * a + b * b
        kept, tried = kept + (a * a + b * b < 1.0), tried + 2
    for j in range(pairs):
        squares[j] = -2.0 * math.log(squares[j]) / squares[j]
    first, second = out[:pairs], out[pairs:]
    for j in range(pairs):
        stretch = math.sqrt(squares[j])
        first[j], second[j] = first[j] * stretch, second[j] * stretch
    return out[: rows * count].reshape(rows, count)


@jitted
def resample(key: int, weights: Array, count: int) -> Indices:
    """Systematic resampling: `count` ascending indices, each as often as its weight asks."""
    starts, offset, mass = np.zeros(count + 1, np.int64), uniform(key, 0), 0.0
    for i in range(len(weights)):
        start = min(int(mass * count + offset), count)
        starts[start] = i if weights[i] > 0.0 else starts[start]
        mass += weights[i]
    for j in range(1, count):
        starts[j] = max(starts[j], starts[j - 1])
    return starts[:count]
