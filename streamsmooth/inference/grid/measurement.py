"""A reading's likelihood on a node's cells, and the search for the cells of its posterior."""

import math

import numpy as np

from streamsmooth.inference.finite.weights import RELIABLE, TINY, log_of, plain, weigh
from streamsmooth.inference.grid.cells import DEPTH, Piece, centres, covering, fitted, push
from streamsmooth.inference.grid.records import GridMove
from streamsmooth.inference.grid.transitions import last_silence
from streamsmooth.inference.nonlinear.measurement import (
    add_log_likelihood,
    add_silence,
    errors_of,
    is_present,
    noise_of,
)
from streamsmooth.inference.nonlinear.packing import sensor_at
from streamsmooth.native import Array, jitted

_GREATEST_DEPTH = 300.0  # 24 sd: as far as plain numbers reach
_ZOOMS = 8  # each can narrow the cells a hundredfold


@jitted
def log_likelihoods(move: GridMove, span: Array, count: int) -> Array:
    """Of the reading at the end of `move`, whose moment points to it. Shape (count,)."""
    states, logs = centres(span, count), np.zeros(count)
    move.moment.t = move.end
    add_log_likelihood(move.tables, move.moment, states, logs)
    add_silence(move.tables, move.moment, last_silence(move), states, logs)
    for i in range(count):
        if math.isnan(logs[i]):
            logs[i] = -math.inf
    return logs


@jitted
def settle(
    move: GridMove, weights: Array, piece: Piece, source: Array, innovations: Array
) -> tuple[Array, Array, Array, float, bool]:
    """Take the last piece and the reading.

    Returns the span, the prediction and the belief on it, the log-likelihood, and whether the
    reading points beyond all that the prediction reaches.
    """
    count, belief = len(weights), np.empty(len(weights))
    span, is_wide, is_beyond = covering(weights, piece, DEPTH, source), False, False
    for attempt in range(_ZOOMS + 1):
        predicted = push(weights, piece, span, TINY)
        for i in range(count):
            predicted[i] = plain(predicted[i])
        if attempt == 0:
            _note_innovations(move, span, predicted, innovations)
        logs = log_likelihoods(move, span, count)
        total, top = weigh(predicted, logs, belief), belief.max()
        is_cut = max(belief[0], belief[-1]) >= top * math.exp(-DEPTH / 2.0)
        if attempt == 0 and is_cut:
            span, is_wide = covering(weights, piece, _GREATEST_DEPTH, source), True
            continue
        if is_wide and attempt == 1:
            is_beyond = is_cut or predicted[belief.argmax()] < RELIABLE
        closer = _around(belief, top, span)
        if is_beyond or attempt == _ZOOMS or not 0.0 < closer[1] < span[1] / 2.0:
            break
        span = closer
    for i in range(count):
        belief[i] = plain(belief[i])
    return span, predicted, belief, total, is_beyond


@jitted
def _around(belief: Array, top: float, span: Array) -> Array:
    """The span of the cells that matter, and one more on each side."""
    low, high, least = math.inf, -math.inf, log_of(top) - DEPTH
    for i in range(len(belief)):
        if log_of(belief[i]) > least:
            low, high = min(low, span[0] + (i - 1) * span[1]), span[0] + (i + 1) * span[1]
    return fitted(low, high, span, len(belief))


@jitted
def _note_innovations(move: GridMove, span: Array, predicted: Array, innovations: Array) -> None:
    """Each field's error against the mean and variance of its prediction."""
    tables, moment, states = move.tables, move.moment, centres(span, len(predicted))
    moment.t = move.end
    for s in range(tables.sensor_count):
        sensor = sensor_at(tables, s)
        if not sensor.measure.code:
            continue
        errors = errors_of(tables, sensor, moment, states)
        noise = noise_of(tables, sensor, moment, states)
        for i in range(sensor.size):
            mean = variance = 0.0
            for j in range(len(predicted)):
                mean += predicted[j] * errors[i, j] if predicted[j] else 0.0
            for j in range(len(predicted)):
                own = noise[i * sensor.size + i, min(j, noise.shape[1] - 1)]
                variance += predicted[j] * (own + (errors[i, j] - mean) ** 2) if predicted[j] else 0
            if is_present(tables, moment, sensor.first + i):
                innovations[sensor.first + i] = mean / math.sqrt(variance)
