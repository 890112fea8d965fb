"""The unscented proposal: each particle is drawn with an eye on the reading that will weigh it.

A particle lands at mean + root z. Sigma points along each z turn a sensor into a line, which gives
a Gaussian for z given the reading. The weights correct for it exactly, so it need only be close:
fields are taken as independent, and noise as Gaussian.
"""

import math

import numpy as np

from streamsmooth.inference.gaussian.measurement import wrapped
from streamsmooth.inference.nonlinear.densities import add_product
from streamsmooth.inference.nonlinear.measurement import errors_of, fields_present, noise_of
from streamsmooth.inference.nonlinear.packing import sensor_at, slot_at
from streamsmooth.inference.nonlinear.records import SensorTable, SystemTables
from streamsmooth.inference.particle.propagation import Prediction
from streamsmooth.linalg.factors import cholesky, solve_lower
from streamsmooth.models.plugins.functions import Moment
from streamsmooth.native import Array, jitted, kernel

_REACH = math.sqrt(3.0)
_NEAR = 1e-4  # keeps a linear sensor's sigma points within a turn, however vague the prior


@jitted
def guide(
    tables: SystemTables, moment: Moment, move: Prediction, only_linear: bool, z: Array
) -> None:
    """Turn standard normal `z` (n, count) into guided draws, and correct the weights for it."""
    size, count = z.shape
    precisions, pulls = np.zeros((count, size, size)), np.zeros((count, size))
    for s in range(tables.sensor_count):
        sensor = sensor_at(tables, s)
        is_wanted = sensor.measure.code and (sensor.is_linear or not only_linear)
        if is_wanted and fields_present(tables, sensor, moment):
            _add_sensor(tables, sensor, moment, move, precisions, pulls)
    root = np.empty((size, size))
    for j in range(count):
        for i in range(size):
            precisions[j, i, i] += 1.0
        cholesky(precisions[j], root)
        draw, correction, volume = pulls[j], 0.0, 1.0
        solve_lower(root, draw)
        for i in range(size - 1, -1, -1):  # draw = root'⁻¹ (root⁻¹ pull + z)
            draw[i] += z[i, j]
            for k in range(i + 1, size):
                draw[i] -= root[k, i] * draw[k]
            draw[i] /= root[i, i]
            correction += (z[i, j] ** 2 - draw[i] ** 2) / 2.0
            volume *= root[i, i]
        if math.isfinite(correction):
            move.log_weights[j] += correction - math.log(volume)
            for i in range(size):
                z[i, j] = draw[i]


@kernel
def _add_sensor(
    tables: SystemTables,
    sensor: SensorTable,
    moment: Moment,
    move: Prediction,
    precisions: Array,
    pulls: Array,
) -> None:
    (size, count), fields = move.means.shape, sensor.size
    reach = _NEAR if sensor.is_linear else _REACH
    errors = errors_of(tables, sensor, moment, move.means)
    noise = noise_of(tables, sensor, moment, move.means)
    slopes, shifts = np.zeros((fields, count, size)), np.zeros((fields, count))
    bends = np.zeros((fields, count))
    for d in range(size):
        ahead = errors_of(tables, sensor, moment, _sigma_points(move, d, reach))
        behind = errors_of(tables, sensor, moment, _sigma_points(move, d, -reach))
        for i in range(fields):
            turn = slot_at(tables, sensor.first + i).turn
            for j in range(count):
                up, down = errors[i, j] - ahead[i, j], errors[i, j] - behind[i, j]
                if turn:
                    up, down = wrapped(up, turn), wrapped(down, turn)
                curve = 0.0 if sensor.is_linear else (up + down) / (2.0 * reach * reach)
                slopes[i, j, d] = (up - down) / (2.0 * reach)
                shifts[i, j] += curve
                bends[i, j] += 2.0 * curve * curve
    for i in range(fields):
        for j in range(count):
            error, slope = errors[i, j] - shifts[i, j], slopes[i, j]
            variance = noise[i * fields + i, min(j, noise.shape[1] - 1)] + bends[i, j]
            if sensor.tails:  # a wild reading should not pull every particle away
                expected = variance
                for d in range(size):
                    expected += slope[d] * slope[d]
                variance *= (sensor.tails + error * error / expected) / sensor.tails
            for d in range(size):
                pulls[j, d] += slope[d] * error / variance
                for k in range(size):
                    precisions[j, d, k] += slope[d] * slope[k] / variance


@jitted
def _sigma_points(move: Prediction, direction: int, reach: float) -> Array:
    points, ones = move.means.copy(), np.ones(move.means.shape[1])
    for i in range(direction, len(points)):
        add_product(reach, move.spread.roots[i, direction], ones, points[i])
    return points
