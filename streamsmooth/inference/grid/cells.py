"""Evenly spaced cells, and Gaussian moves from one set of them to another.

A *span* (2,) is the first cell's centre and the spacing. Vectors over cells hold plain numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from streamsmooth.inference.finite.weights import plain
from streamsmooth.native import Array, jitted, kernel

DEPTH = 25.0  # cells cover all that is within exp(-DEPTH) of the peak: 7 sd of a Gaussian
_MARGIN = 0.04  # of the width, on each side, so that the same cells can serve several steps
_RESOLVED = 0.7  # a Gaussian with an sd of this many cells still sums to 1 over them


class Piece(NamedTuple):
    """From each cell the state moves to N(mean, sd²). All are (cells,)."""

    mean: Array
    sd: Array
    silence: Array  # the log of the chance of no event on the way


@jitted
def centres(span: Array, count: int) -> Array:
    """Shape (1, count), as a batch of states."""
    out = np.empty((1, count))
    for i in range(count):
        out[0, i] = span[0] + i * span[1]
    return out


@jitted
def fitted(low: float, high: float, present: Array, count: int) -> Array:
    """A span from `low` to `high`: the `present` one if that fits, as regridding blurs a little."""
    out, width = present.copy(), max(high - low, 1e-9 * abs(low), 1e-100)
    first, last = present[0] - present[1] / 2, present[0] + (count - 0.5) * present[1]
    if not (first <= low and high <= last and 2.0 * width >= last - first):
        out[0] = (low + high) / 2.0 - (0.5 + _MARGIN) * width
        out[1] = (1.0 + 2.0 * _MARGIN) * width / (count - 1)
    return out


@jitted
def covering(weights: Array, piece: Piece, depth: float, present: Array) -> Array:
    """The span of where these weights go."""
    low, high, least = math.inf, -math.inf, weights.max() * math.exp(-depth)
    for i in range(len(weights)):
        if weights[i] > least:
            reach = math.sqrt(2.0 * math.log(weights[i] / least)) * piece.sd[i]
            low, high = min(low, piece.mean[i] - reach), max(high, piece.mean[i] + reach)
    return fitted(low, high, present, len(weights))


@jitted
def push(weights: Array, piece: Piece, target: Array, least: float) -> Array:
    """Where the weights go, on the cells of `target`. Chances below `least` are left out."""
    out, row = np.zeros(len(weights)), np.empty(len(weights))
    for i in range(len(weights)):
        weight = plain(weights[i])
        if weight:
            first, stop = _chances(piece, i, target, least, row)
            into, chances = out[first:stop], row[first:stop]
            for j in range(len(into)):
                into[j] += weight * chances[j]
    return out


@jitted
def pull(values: Array, piece: Piece, target: Array, least: float) -> Array:
    """For each cell, the mean of `values` over where it goes: the transpose of `push`."""
    out, row = np.zeros(len(values)), np.empty(len(values))
    for i in range(len(values)):
        first, stop = _chances(piece, i, target, least, row)
        total, reached, chances = 0.0, values[first:stop], row[first:stop]
        for j in range(len(reached)):
            total += chances[j] * reached[j]
        out[i] = total
    return out


@jitted
def _chances(piece: Piece, i: int, target: Array, least: float, row: Array) -> tuple[int, int]:
    """Write where cell i goes into `row`. Returns the range that was written."""
    count, place = len(row), (piece.mean[i] - target[0]) / target[1]
    if not abs(place) + piece.sd[i] < 1e18:
        return 0, 0
    # Lengths are in cells of the target. Neighbours that land far apart must be spread to meet.
    before, after = piece.mean[max(i - 1, 0)], piece.mean[min(i + 1, count - 1)]
    gap = min(abs(before - piece.mean[i]) or math.inf, abs(after - piece.mean[i]) or math.inf)
    gap = gap / target[1] if gap < math.inf else 0.0
    sd = max(piece.sd[i] / target[1], gap / 2.0 if gap > 1.05 else 0.0)
    nearest = int(min(max(place + 0.5, 0.0), count - 1.0))
    if sd < _RESOLVED:
        return _three_cells(nearest, place - nearest, sd, row)
    step = 1.0 / sd
    z = (nearest - place) * step
    row[nearest] = step * math.exp(-0.5 * z * z) / math.sqrt(math.tau)
    if row[nearest] < least:
        return 0, 0
    return _tail(nearest, -1, -z, step, least, row), _tail(nearest, 1, z, step, least, row) + 1


@kernel
def _tail(j: int, direction: int, z: float, step: float, least: float, row: Array) -> int:
    """Go on from cell j by the ratios of a Gaussian's values. Returns the last cell written."""
    chance, ratio, bend = row[j], math.exp(-step * (z + 0.5 * step)), math.exp(-step * step)
    while 0 <= j + direction < len(row) and chance * ratio >= least:
        j, chance, ratio = j + direction, chance * ratio, ratio * bend
        row[j] = chance
    return j


@kernel
def _three_cells(nearest: int, offset: float, sd: float, row: Array) -> tuple[int, int]:
    """A move narrower than a cell keeps its mean, and its variance as nearly as can be."""
    if abs(offset) > 0.501:
        return 0, 0
    square = max(sd * sd + offset * offset, abs(offset))
    first, stop = max(nearest - 1, 0), min(nearest + 2, len(row))
    row[first], row[stop - 1] = (square - offset) / 2.0, (square + offset) / 2.0
    row[nearest] = 1.0 - square
    return first, stop
