"""A linear model's operations, put together from only the parts that its config needs."""

import math
from functools import cache
from typing import NamedTuple

from streamsmooth.inference.family import Operation
from streamsmooth.inference.gaussian import links, measurement, steady_state, student_t, wgs84
from streamsmooth.inference.gaussian.kalman import have_one_root, predict, stay
from streamsmooth.inference.gaussian.records import (
    GaussianEstimate,
    GaussianNode,
    HasInputs,
    KalmanModel,
    LinearModel,
    Marginal,
    Move,
    Placing,
    Sensing,
    Terms,
)
from streamsmooth.inference.gaussian.transitions import MOVE_OF_KIND
from streamsmooth.linalg.products import affine, copy_vector, set_diagonal
from streamsmooth.native import blank, copy_record, kernel, routine


class Features(NamedTuple):
    """Each is a constant in the compiled code, so one that is off costs nothing."""

    kind: str
    geodetic: bool
    correlated: bool
    heavy_tails: bool
    densities: bool
    settles: bool  # its noise and its equations are the same at every step


@cache
def make_inherit(features: Features) -> Operation:
    geodetic, densities = features.geodetic, features.densities

    @kernel
    def inherit(model: KalmanModel, earlier: GaussianNode, node: GaussianNode) -> None:
        """Take over from the node before all that is not a belief."""
        carry_on(model.sensing, earlier, node)
        if densities:
            measurement.spread_densities(earlier, node)
        if geodetic:
            if node.header.is_first:
                wgs84.start_frame(model.globe, node.header.is_restart, node.frame)
            else:
                copy_record(earlier.frame, node.frame)

    return inherit


@cache
def make_equations(features: Features) -> Operation:
    geodetic, densities = features.geodetic, features.densities

    @kernel
    def equations(model: KalmanModel, node: GaussianNode, terms: Terms) -> None:
        """Write the node's reading as linear equations."""
        measurement.linearise(model.sensing, node, terms)
        if densities:
            measurement.apply_densities(model.sensing, node, terms)
        if geodetic:
            wgs84.project(model.globe, node.frame, node.beliefs[0], terms)

    return equations


@cache
def make_advance(features: Features) -> Operation:
    inherit, equations = make_inherit(features), make_equations(features)
    kind, geodetic, correlated, heavy_tails, _, settles = features
    discretise = MOVE_OF_KIND[kind]

    @routine
    def follow_steady(model: KalmanModel, earlier: GaussianNode, node: GaussianNode) -> None:
        steady_state.predict_means(model, earlier, node)
        inherit(model, earlier, node)
        terms = blank(model.terms)
        equations(model, node, terms)
        if correlated:
            measurement.decorrelate(terms)
        node.header.log_likelihood += steady_state.correct_means(model, terms, node)

    def advance(model: KalmanModel, earlier: GaussianNode, node: GaussianNode) -> None:
        header = node.header
        moves = not header.is_first and header.t != earlier.header.t
        if header.is_first:
            start(model, node)
        elif not moves:
            hold(earlier, node)
        else:
            discretise(model.motion, header.t - earlier.header.t, earlier.inputs)
            if settles:  # noqa: SIM102 (only a bare constant is pruned)
                if steady_state.is_repeated(model, earlier, node):
                    follow_steady(model, earlier, node)
                    return
            for b in range(len(node.beliefs)):
                move = model.motion.moves[b]
                is_twin = b > 0 and model.motion.is_twin[b] != 0
                if is_twin and have_one_root(earlier.beliefs[b], earlier.beliefs[b - 1]):
                    _predict_as_twin(earlier, move, node, b)
                else:
                    predict(earlier.beliefs[b], move, node.beliefs[b], node.link.blocks[b])
        inherit(model, earlier, node)
        if header.is_probe:
            return
        terms = blank(model.terms)
        equations(model, node, terms)
        if correlated:
            measurement.decorrelate(terms)
        if heavy_tails:
            header.log_likelihood += student_t.discount_wild(model.sensing, node, terms)
        header.log_likelihood += measurement.absorb(model.sensing, terms, node)
        if geodetic:
            wgs84.move_anchor(model.globe, node.frame, node.beliefs[0])
        if settles:  # noqa: SIM102
            if moves and steady_state.has_settled(earlier, node):
                steady_state.keep(model, earlier, terms, node)
                follow_steady(model, earlier, node)

    return advance


@kernel
def _predict_as_twin(earlier: GaussianNode, move: Move, node: GaussianNode, b: int) -> None:
    """Axes with the same noise and the same gaps have the same covariances."""
    copy_record(node.beliefs[b - 1], node.beliefs[b])
    copy_record(node.link.blocks[b - 1], node.link.blocks[b])
    affine(move.transition, earlier.beliefs[b].mean, move.shift, node.beliefs[b].mean)


@kernel
def start(model: LinearModel, node: GaussianNode) -> None:
    for b in range(len(node.beliefs)):
        prior = model.vague_prior[b] if node.header.is_restart else model.prior[b]
        copy_record(prior, node.beliefs[b])
        stay(node.link.blocks[b])


@kernel
def hold(earlier: GaussianNode, node: GaussianNode) -> None:
    """For a second reading at the same time."""
    for b in range(len(node.beliefs)):
        copy_record(earlier.beliefs[b], node.beliefs[b])
        stay(node.link.blocks[b])


@kernel
def carry_on(sensing: Sensing, earlier: HasInputs, node: HasInputs) -> None:
    """Take over the log-likelihood so far, and the inputs that this reading does not set."""
    is_first = node.header.is_first
    node.header.log_likelihood = 0.0 if is_first else earlier.header.log_likelihood
    for j in range(len(node.inputs)):
        node.inputs[j] = 0.0 if is_first else earlier.inputs[j]
        for i in range(len(node.values)):
            if sensing.slots[i].input == j and not math.isnan(node.values[i]):
                node.inputs[j] = node.values[i]


def describe(
    model: KalmanModel, node: GaussianNode, marginal: Marginal, estimate: GaussianEstimate
) -> None:
    gather(model.placing, node, marginal, estimate)
    finish(model.placing, estimate)


def begin_on_globe(model: KalmanModel, newest: GaussianNode, marginal: Marginal) -> None:
    links.begin(model, newest, marginal)
    copy_vector(newest.frame.origin, model.origin)


def describe_on_globe(
    model: KalmanModel, node: GaussianNode, marginal: Marginal, estimate: GaussianEstimate
) -> None:
    gather(model.placing, node, marginal, estimate)
    wgs84.to_degrees(model.globe, node.frame, model.origin, estimate.mean, estimate.cov)
    finish(model.placing, estimate)
    if len(estimate.extra):
        north, east = estimate.mean[model.globe.axes], estimate.mean[model.globe.axes + 1]
        estimate.extra[0] = math.hypot(north, east)
        estimate.extra[1] = math.degrees(math.atan2(east, north)) % 360.0


@kernel
def gather(
    placing: Placing, node: GaussianNode, marginal: Marginal, estimate: GaussianEstimate
) -> None:
    """Put each block's states in their published places. Biases have none."""
    if len(node.beliefs) == 1 and len(node.beliefs[0].mean) == len(estimate.mean):
        links.unwhiten(node.beliefs[0], marginal.blocks[0], estimate.mean, estimate.cov)
        return
    set_diagonal(0.0, estimate.cov)
    for b in range(len(node.beliefs)):
        belief = node.beliefs[b]
        mean, cov = blank(belief.mean), blank(belief.root)
        links.unwhiten(belief, marginal.blocks[b], mean, cov)
        for i in range(len(mean)):
            if placing.index[b, i] >= 0:
                estimate.mean[placing.index[b, i]] = mean[i]
                for j in range(len(mean)):
                    if placing.index[b, j] >= 0:
                        estimate.cov[placing.index[b, i], placing.index[b, j]] = cov[i, j]


@kernel
def finish(placing: Placing, estimate: GaussianEstimate) -> None:
    """Add the standard deviations, and wrap the angles."""
    for i in range(len(estimate.mean)):
        variance = estimate.cov[i, i]
        estimate.sd[i] = math.sqrt(0.0 if variance < 0.0 else variance)
    for i in range(len(estimate.mean)):
        if placing.turn[i] == 360.0:
            estimate.mean[i] %= 360.0
        elif placing.turn[i]:
            estimate.mean[i] = measurement.wrapped(estimate.mean[i], placing.turn[i])
