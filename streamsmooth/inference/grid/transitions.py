"""The move between two nodes, as Gaussian pieces from one set of cells to the next.

A diffusion takes many pieces: this solves the forward and backward equations of Anderson and Rhodes
(1983), (4.8), (4.30), (5.9) and (5.16), by splitting. The cells in between are not stored, since
the filter's belief at the earlier node determines them.
"""

import math

import numpy as np

from streamsmooth.inference.finite.weights import TINY, plain, weigh
from streamsmooth.inference.grid.cells import DEPTH, Piece, centres, covering, pull, push
from streamsmooth.inference.grid.records import GridMove
from streamsmooth.inference.nonlinear.discretisation import enter
from streamsmooth.inference.nonlinear.measurement import add_silence
from streamsmooth.models.plugins.functions import evaluate
from streamsmooth.native import Array, jitted

_LEAST_ON_THE_WAY = 1e-14  # only the last piece meets a reading that could favour its far tails


@jitted
def piece_of(move: GridMove, index: int, span: Array, count: int) -> Piece:
    """One of the move's pieces, from the cells of `span`. Silence is split about its two ends."""
    tables, moment, motion = move.tables, move.moment, move.tables.motion
    states, sd, silence = centres(span, count), np.zeros((1, count)), np.zeros(count)
    mean = states.copy()
    if move.pieces:
        share = enter(motion, move.end, move.pieces - 1 - index, move.pieces, move.dt, moment)
        start, half = moment.t, moment.dt / 2.0
        evaluate(motion.mean, moment, states, mean)
        if motion.is_diffusion:  # its noise follows its drift
            add_silence(tables, moment, half, states, silence)
            moment.t = start + moment.dt
            add_silence(tables, moment, half, mean, silence)
            evaluate(motion.noise, moment, mean, sd)
        else:
            add_silence(tables, moment, 2.0 * half if index else half, states, silence)
            evaluate(motion.noise, moment, states, sd)
        for i in range(count):
            sd[0, i] = math.sqrt(share * sd[0, i])
            if not math.isfinite(mean[0, i] + sd[0, i]) or math.isnan(silence[i]):
                silence[i] = -math.inf  # the model is not defined here
    return Piece(mean[0], sd[0], silence)


@jitted
def last_silence(move: GridMove) -> float:
    """The seconds of silence that are left to be judged on the later node's own cells."""
    return move.dt / 2.0 if move.pieces and not move.tables.motion.is_diffusion else 0.0


@jitted
def walk(move: GridMove, span: Array, belief: Array) -> tuple[Array, Array, Piece, float]:
    """Filter up to the last piece.

    Returns the span that each piece starts from (pieces, 2), the weights that enter the last piece,
    that piece, and the log-likelihood of the silence.
    """
    spans, total, count = np.empty((max(move.pieces, 1), 2)), 0.0, len(belief)
    weights, index = np.empty(count), 0
    while True:
        spans[index, 0], spans[index, 1] = span[0], span[1]
        piece = piece_of(move, index, span, count)
        total += weigh(belief, piece.silence, weights)
        index += 1
        if index == len(spans):
            return spans, weights, piece, total
        span = covering(weights, piece, DEPTH, span)
        belief = push(weights, piece, span, _LEAST_ON_THE_WAY)


@jitted
def carry_forward(move: GridMove, spans: Array, target: Array, weights: Array) -> Array:
    """Where the weights go when silence says nothing."""
    for index in range(len(spans)):
        piece = piece_of(move, index, spans[index], len(weights))
        if index + 1 < len(spans):
            weights = push(weights, piece, spans[index + 1], _LEAST_ON_THE_WAY)
        else:
            weights = push(weights, piece, target, TINY)
    return weights


@jitted
def carry_backward(move: GridMove, spans: Array, target: Array, values: Array) -> Array:
    """For each starting cell, a multiple of the mean of `values` times the chance of silence."""
    least, count = TINY, len(values)
    for index in range(len(spans) - 1, -1, -1):
        piece = piece_of(move, index, spans[index], count)
        pulled, values = pull(values, piece, target, least), np.empty(count)
        weigh(pulled, piece.silence, values)
        for i in range(count):
            values[i] = plain(values[i])
        target, least = spans[index], _LEAST_ON_THE_WAY
    return values
