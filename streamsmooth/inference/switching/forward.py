"""The GPB2 and IMM filters.

A reading is written as linear equations once, for all modes, and the node keeps them for the
backward filter. GPB2 filters from each mode into each, then merges; IMM merges, then filters.
"""

import math
from functools import cache

from streamsmooth.inference.family import Operation
from streamsmooth.inference.finite.weights import likeliest, log_of, normalise_logs, weigh
from streamsmooth.inference.gaussian import measurement, student_t, wgs84
from streamsmooth.inference.gaussian.kalman import predict
from streamsmooth.inference.gaussian.operations import Features, make_equations, make_inherit
from streamsmooth.inference.gaussian.records import Belief, Globe
from streamsmooth.inference.switching.mixtures import merge
from streamsmooth.inference.switching.records import SwitchingModel, SwitchingNode
from streamsmooth.linalg.products import copy_vector, dot, set_diagonal
from streamsmooth.native import Array, blank, copy_record, kernel, routine

VAGUE = 1e7  # the sd, in units of `model.scale`, of a state that no prior or reading has settled
UNSETTLED = VAGUE / 100
_EXACT = 1e-9  # the relative sd of an exact reading: a mode that contradicts it must lose


@cache
def make_advance(features: Features, prepare: Operation, is_imm: bool) -> Operation:
    inherit, equations = make_inherit(features), make_equations(features)
    _, geodetic, correlated, heavy_tails, _, _ = features
    enter_mode = _enter_by_imm if is_imm else _enter_by_gpb2

    def advance(model: SwitchingModel, earlier: SwitchingNode, node: SwitchingNode) -> None:
        header, terms = node.header, node.terms
        prepare(model, earlier, node)
        _take_sources(model, earlier, node)
        inherit(model, earlier, node)
        _guess(model, node)
        copy_record(blank(terms), terms)
        equations(model, node, terms)
        if correlated:
            measurement.decorrelate(terms)
        if heavy_tails:
            header.log_likelihood += student_t.discount_wild(model.sensing, node, terms)
        for i in range(len(terms.value)):
            if terms.cov[i, i] == 0.0:
                terms.cov[i, i] = (_EXACT * (abs(terms.value[i]) + model.scale)) ** 2
        undiscounted = blank(node.innovations)
        copy_vector(node.innovations, undiscounted)
        logs, model.best = blank(node.weights), -math.inf
        for mode in range(len(logs)):
            logs[mode] = enter_mode(model, node, mode)
        header.log_likelihood += normalise_logs(logs)
        copy_vector(logs, node.weights)
        for i in range(len(undiscounted)):  # a gate must see a wild reading as it came
            if not math.isnan(undiscounted[i]):
                node.innovations[i] = undiscounted[i]
        node.is_vague = node.is_vague and _is_unsettled(model, node.beliefs[likeliest(logs)])
        if geodetic:
            _move_anchor(model.globe, node)

    return advance


@kernel
def _take_sources(model: SwitchingModel, earlier: SwitchingNode, node: SwitchingNode) -> None:
    """Fill `model.sources` and `model.weights` with the mixture that the filter goes on from."""
    header = node.header
    prior = model.vague_prior[0] if header.is_restart else model.prior[0]
    for m in range(len(model.sources)):
        copy_record(prior if header.is_first else earlier.beliefs[m], model.sources[m])
        model.weights[m] = model.mode_prior[m] if header.is_first else earlier.weights[m]
    node.is_vague = prior.diffuse > 0 if header.is_first else earlier.is_vague


@kernel
def _guess(model: SwitchingModel, node: SwitchingNode) -> None:
    """Put in `beliefs[0]` a prediction to write the equations about, and to judge wild readings by.

    It takes the noisiest move, so that a manoeuvre is not discounted as a wild reading.
    """
    noise, guess = blank(model.weights), node.beliefs[0]
    for m in range(len(noise)):
        for row in model.moves[m].noise_root:
            noise[m] += dot(row, row)
    _predict(model, model.sources[likeliest(model.weights)], likeliest(noise))
    copy_record(model.branch.beliefs[0], guess)
    if node.is_vague:
        guess.diffuse = len(guess.mean)


@routine
def _predict(model: SwitchingModel, source: Belief, mode: int) -> None:
    predict(source, model.moves[mode], model.branch.beliefs[0], model.branch.link.blocks[0])


@kernel
def _arrivals(model: SwitchingModel, mode: int, shares: Array) -> float:
    """Where `mode` is entered from. Returns the log of the chance that it is entered at all."""
    for m in range(len(shares)):
        shares[m] = log_of(model.weights[m]) + log_of(model.chances[m, mode])
    total = normalise_logs(shares)
    if total == -math.inf:  # its belief will carry no weight, but must stay finite
        shares[likeliest(model.weights)] = 1.0
    return total


@routine
def _enter_by_gpb2(model: SwitchingModel, node: SwitchingNode, mode: int) -> float:
    """Fill the mode's belief. Returns the log of its chance together with the reading."""
    before, logs, after = blank(node.weights), blank(node.weights), blank(node.weights)
    total = _arrivals(model, mode, before)
    for m in range(len(logs)):
        if before[m]:
            chance = total + log_of(before[m])
            logs[m] = _filter(model, node, model.sources[m], mode, chance, model.parts[m])
    total += weigh(before, logs, after)
    merge(model.parts, after, model.merging, node.beliefs[mode])
    return total


@routine
def _enter_by_imm(model: SwitchingModel, node: SwitchingNode, mode: int) -> float:
    before, mixed = blank(node.weights), model.parts[0]
    total = _arrivals(model, mode, before)
    if node.header.is_first:  # the prior may be diffuse, which no mixture can be
        copy_record(model.sources[mode], mixed)
    else:
        merge(model.sources, before, model.merging, mixed)
    return total + _filter(model, node, mixed, mode, total, node.beliefs[mode])


@routine
def _filter(
    model: SwitchingModel,
    node: SwitchingNode,
    source: Belief,
    mode: int,
    chance: float,
    out: Belief,
) -> float:
    """One Kalman step. The node takes the innovations of the likeliest such step."""
    branch = model.branch
    _predict(model, source, mode)
    for i in range(len(branch.innovations)):
        branch.innovations[i] = math.nan
    log_likelihood = measurement.absorb(model.sensing, node.terms, branch)
    if chance + log_likelihood > model.best:
        model.best = chance + log_likelihood
        copy_vector(branch.innovations, node.innovations)
    copy_record(branch.beliefs[0], out)
    for j in range(out.diffuse):  # what the first reading left open gets a wide, proper prior
        for i in range(len(out.mean)):
            out.root[i, j] *= VAGUE * model.scale
    out.diffuse = 0
    return log_likelihood


@kernel
def _is_unsettled(model: SwitchingModel, belief: Belief) -> bool:
    variance = 0.0
    for row in belief.root:
        variance += dot(row, row)
    return bool(variance > (UNSETTLED * model.scale) ** 2)


@routine
def _move_anchor(globe: Globe, node: SwitchingNode) -> None:
    """Centre the map on the likeliest mode, and note the change: x becomes turn(x - offset)."""
    compass = blank(node.beliefs[0])
    copy_vector(node.beliefs[likeliest(node.weights)].mean, compass.mean)
    set_diagonal(1.0, compass.root)
    north, east = compass.mean[0], compass.mean[1]
    wgs84.move_anchor(globe, node.frame, compass)
    node.offset[0], node.offset[1] = north - compass.mean[0], east - compass.mean[1]
    node.turn = math.atan2(compass.root[1, 0], compass.root[0, 0])
    for m in range(len(node.weights)):
        belief = node.beliefs[m]
        belief.mean[0] -= node.offset[0]
        belief.mean[1] -= node.offset[1]
        wgs84.turn_vector(globe, node.turn, belief.mean)
        for j in range(len(belief.mean)):
            wgs84.turn_vector(globe, node.turn, belief.root[:, j])
