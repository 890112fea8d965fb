"""The grid's operations. They allocate, so the family reaches most of them by their addresses."""

import math

import numpy as np

from streamsmooth.inference.finite.records import Probabilities
from streamsmooth.inference.finite.weights import log_of, normalise_logs, plain
from streamsmooth.inference.gaussian.measurement import spread_densities
from streamsmooth.inference.gaussian.operations import carry_on
from streamsmooth.inference.grid.cells import Piece
from streamsmooth.inference.grid.measurement import log_likelihoods, settle
from streamsmooth.inference.grid.records import GridEstimate, GridModel, GridMove, GridNode
from streamsmooth.inference.grid.transitions import carry_backward, carry_forward, walk
from streamsmooth.inference.nonlinear.discretisation import plan
from streamsmooth.inference.nonlinear.packing import start_belief
from streamsmooth.linalg.products import copy_vector
from streamsmooth.native import Array, call, floats_at, kernel, routine

NOTICES = ("beyond_grid", "long_gap")
_BEYOND_GRID, _LONG_GAP = 1, 2


def advance(model: GridModel, earlier: GridNode, node: GridNode) -> None:
    call(model.filter, model, earlier, node)


def step_back(
    model: GridModel,
    earlier: GridNode,
    later: GridNode,
    marginal: Probabilities,
    out: Probabilities,
) -> None:
    call(model.undriven, model, earlier, later, marginal, out)


def filter_node(model: GridModel, earlier: GridNode, node: GridNode) -> None:
    header, count = node.header, len(node.belief)
    carry_on(model.sensing, earlier, node)
    spread_densities(earlier, node)
    move = _move_into(model, node if header.is_first else earlier, node)
    if header.is_first:
        mean, sd = np.empty(1), np.empty((1, 1))
        start_belief(move.tables, header.is_restart, node.values, mean, sd)
        piece = Piece(np.full(count, mean[0]), np.full(count, sd[0, 0]), np.zeros(count))
        source, weights = np.zeros(2), np.full(count, 1.0 / count)
    else:
        spans, weights, piece, silence = walk(move, _flat(earlier.span), _flat(earlier.belief))
        source = spans[-1]
        header.log_likelihood += silence
        header.notice = _LONG_GAP if move.is_cut else 0
    move.moment.inputs = node.inputs.ctypes.data
    span, predicted, belief, total, is_beyond = settle(
        move, weights, piece, source, _flat(node.innovations)
    )
    copy_vector(span, node.span)
    copy_vector(predicted, node.predicted)
    copy_vector(belief, node.belief)
    header.log_likelihood += total
    header.notice = _BEYOND_GRID if is_beyond else header.notice


def undriven(
    model: GridModel,
    earlier: GridNode,
    later: GridNode,
    marginal: Probabilities,
    out: Probabilities,
) -> None:
    """Anderson and Rhodes (1983), equation (6.1), solved over one step. It uses no reading."""
    gain = np.zeros(len(out.p))
    for j in range(len(gain)):
        if later.predicted[j]:
            gain[j] = marginal.p[j] / later.predicted[j]
    gain, total = _back(model, earlier, later, gain), 0.0
    for i in range(len(gain)):
        total += earlier.belief[i] * gain[i]
    for i in range(len(gain)):
        out.p[i] = plain(earlier.belief[i] * gain[i] / total) if total else earlier.belief[i]


def spread(model: GridModel, earlier: GridNode, later: GridNode, address: int) -> None:
    """See `finite.two_filter.Recursions`."""
    logs, move = floats_at(address, len(later.belief)), _move_into(model, earlier, later)
    normalise_logs(logs)
    weights = carry_forward(move, _spans(move, earlier), _flat(later.span), logs)
    for j in range(len(logs)):
        logs[j] = log_of(weights[j])


def look_back(model: GridModel, earlier: GridNode, later: GridNode, address: int) -> None:
    """See `finite.two_filter.Recursions`."""
    logs, move = floats_at(address, len(later.belief)), _move_into(model, earlier, later)
    move.moment.inputs = later.inputs.ctypes.data
    reading = log_likelihoods(move, _flat(later.span), len(logs))
    for j in range(len(logs)):
        logs[j] += reading[j] if later.belief[j] else -math.inf
    normalise_logs(logs)
    for j in range(len(logs)):
        logs[j] = plain(logs[j])
    values = _back(model, earlier, later, logs)
    for i in range(len(logs)):
        logs[i] = log_of(values[i])


def describe(
    model: GridModel, node: GridNode, marginal: Probabilities, estimate: GridEstimate
) -> None:
    place = square = 0.0
    for i in range(len(marginal.p)):
        place += marginal.p[i] * i
    for i in range(len(marginal.p)):
        square += marginal.p[i] * (i - place) ** 2
    estimate.mean, estimate.sd = node.span[0] + place * node.span[1], square**0.5 * node.span[1]
    estimate.cov[0, 0] = estimate.sd**2


@kernel
def _flat(field: Array) -> Array:
    """A record's array without its length in its type, so that callees compile once."""
    return floats_at(field.ctypes.data, len(field))


@kernel
def _move_into(model: GridModel, earlier: GridNode, node: GridNode) -> GridMove:
    move, moment = model.move, model.move.moment
    moment.inputs, moment.values = earlier.inputs.ctypes.data, node.values.ctypes.data
    moment.unread = node.unread.ctypes.data
    move.end = node.header.t / 1e6
    move.pieces, move.dt, move.is_cut = plan(move.tables.motion, node.header.t - earlier.header.t)
    return move


@kernel
def _spans(move: GridMove, earlier: GridNode) -> Array:
    return walk(move, _flat(earlier.span), _flat(earlier.belief))[0]


@routine
def _back(model: GridModel, earlier: GridNode, later: GridNode, values: Array) -> Array:
    move = _move_into(model, earlier, later)
    return carry_backward(move, _spans(move, earlier), _flat(later.span), values)
