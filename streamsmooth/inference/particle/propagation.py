"""Carrying particles over a move, and the density of where they land.

Every piece of a move but the last is simulated. The last is kept as one Gaussian for each particle,
a `Prediction`, from which the filter draws, and whose densities the smoothers weigh.
"""

import math
from typing import NamedTuple

import numpy as np

from streamsmooth.inference.nonlinear.densities import Spread, add_product, factor, log_densities
from streamsmooth.inference.nonlinear.discretisation import enter, plan
from streamsmooth.inference.nonlinear.measurement import add_silence
from streamsmooth.inference.nonlinear.records import SystemTables
from streamsmooth.inference.particle.cloud import header_at
from streamsmooth.inference.particle.random import Indices, derived, normals
from streamsmooth.inference.particle.records import Settings
from streamsmooth.linalg.products import copy_vector
from streamsmooth.models.plugins.functions import Moment, evaluate
from streamsmooth.native import Array, blank, jitted, record_at


class Prediction(NamedTuple):
    means: Array  # (n, count)
    spread: Spread
    log_weights: Array  # (count,)
    seconds: float  # the time without events that is still to be charged where they land


@jitted
def predict(
    settings: Settings, earlier: int, node: int, key: int, states: Array, log_weights: Array
) -> Prediction:
    """Move `states` (n, count) from one node's time to another's. Adds to `log_weights`."""
    tables, end = record_at(settings.tables, SystemTables), header_at(node).t
    motion, size, count = tables.motion, len(states), states.shape[1]
    moment = blank(record_at(0, Moment))
    moment.inputs = earlier + settings.offsets.inputs
    pieces, dt, _ = plan(motion, end - header_at(earlier).t)
    left, owed = pieces - 1, 0.0
    while True:
        scale = enter(motion, end / 1e6, left, pieces, dt, moment)
        if tables.has_events:  # by the trapezoid rule
            add_silence(tables, moment, owed + moment.dt / 2.0, states, log_weights)
            owed = moment.dt / 2.0
        means = np.empty((size, count))
        covs = np.empty((size * size, count if motion.noise.varies else 1))
        evaluate(motion.mean, moment, states, means)
        evaluate(motion.noise, moment, means if motion.is_diffusion else states, covs)
        spread = factor(covs, size, scale)
        if left <= 0:
            return Prediction(means, spread, log_weights, owed)
        states = displaced(means, spread.roots, normals(derived(key, left), size, count))
        left = left - 1


@jitted
def displaced(means: Array, roots: Array, z: Array) -> Array:
    """means + roots z, for each column of `z` (n, count)."""
    out = np.empty(z.shape)
    for i in range(len(out)):
        copy_vector(means[i], out[i])
        for k in range(i + 1):
            add_product(1.0, roots[i, k], z[k], out[i])
    return out


@jitted
def picked(rows: Array, columns: Indices) -> Array:
    """rows[:, columns]."""
    out = np.empty((len(rows), len(columns)))
    for i in range(len(rows)):
        source, target = rows[i], out[i]
        for j in range(len(columns)):
            target[j] = source[np.uint64(columns[j])]
    return out


@jitted
def log_arrivals(move: Prediction, sources: Indices, targets: Array, turns: Array) -> Array:
    """For each column j of `targets`, the log of sources[j]'s weight times its density there."""
    errors = picked(move.means, sources)
    spread = move.spread
    size = len(targets)
    count = len(sources)
    if len(spread.log_volumes) > 1:
        roots = picked(spread.roots.reshape(size * size, -1), sources).reshape(size, size, count)
        spread = Spread(roots, picked(spread.log_volumes.reshape(1, -1), sources)[0])
    for i in range(size):
        row, target = errors[i], targets[i]
        for j in range(count):
            row[j] = target[j] - row[j]
    out = log_densities(errors, spread, turns)
    for j in range(count):
        value = out[j] + move.log_weights[np.uint64(sources[j])]
        out[j] = -math.inf if math.isnan(value) else value
    return out
