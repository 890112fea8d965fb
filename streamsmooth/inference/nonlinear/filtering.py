"""One step of the extended, iterated and unscented filters: Briers, Doucet and Maskell, VI.A.

A line is a function of the belief's whitened z, so the Kalman filter's own predict and update run
on a standard normal belief, and carry the backward link along. The iterated filter draws the lines
again through a *pivot*: its latest estimate of this state, and of the one before.
"""

import math

from streamsmooth.inference.gaussian import diffuse, links, measurement, student_t
from streamsmooth.inference.gaussian.kalman import predict, stay
from streamsmooth.inference.gaussian.operations import carry_on
from streamsmooth.inference.gaussian.records import Belief, GaussianNode
from streamsmooth.inference.nonlinear.discretisation import enter, plan
from streamsmooth.inference.nonlinear.linearisation import at_centre, linearise
from streamsmooth.inference.nonlinear.packing import sensor_at, start_belief, was_read
from streamsmooth.inference.nonlinear.records import Linearisation, NonlinearModel, SystemTables
from streamsmooth.linalg.factors import cholesky
from streamsmooth.linalg.products import affine, copy_matrix, copy_vector, dot, multiply
from streamsmooth.native import Array, blank, copy_record, kernel, record_at, routine

NOTICES = ("gap_shortened",)

_MOST_ITERATIONS = 30
_MOST_PASSES = 5  # over the move
_SETTLED = 1e-7  # in predicted sd


def advance(model: NonlinearModel, earlier: GaussianNode, node: GaussianNode) -> None:
    tables, header, belief = record_at(model.tables, SystemTables), node.header, node.beliefs[0]
    carry_on(model.sensing, earlier, node)
    measurement.spread_densities(earlier, node)
    micros = 0 if header.is_first else header.t - earlier.header.t
    pieces, dt, is_shortened = plan(tables.motion, micros)
    header.notice = is_shortened
    pivot, evidence = blank(belief.mean), 0.0
    repeats = model.is_iterated and pieces == 1 and not tables.motion.is_linear
    for _ in range(_MOST_PASSES if repeats else 1):
        stay(node.link.blocks[0])
        if header.is_first:
            start_belief(tables, header.is_restart, node.values, belief.mean, belief.root)
            belief.diffuse = 0
        else:
            copy_record(earlier.beliefs[0], belief)
        model.line.moment.inputs = earlier.inputs.ctypes.data
        for left in range(pieces - 1, -1, -1):
            scale = enter(tables.motion, header.t / 1e6, left, pieces, dt, model.line.moment)
            _move(model, tables, scale, pivot, node)
        if not header.is_probe:
            evidence = observe(model, tables, node)
        if _step_towards(node.link.blocks[0].rest.mean, 1.0, pivot) < _SETTLED:
            break
    is_finite = math.isfinite(dot(belief.mean, belief.mean))
    header.log_likelihood += evidence if is_finite else math.nan


@routine
def _move(
    model: NonlinearModel, tables: SystemTables, scale: float, pivot: Array, node: GaussianNode
) -> None:
    """Predict over one piece, and join its link to those of the pieces before."""
    line, motion, belief, link = model.line, tables.motion, node.beliefs[0], node.link.blocks[0]
    move, cov, size = blank(model.move), blank(belief.root), len(pivot)
    _aim(belief, pivot, line)
    copy_vector(model.placing.turn, line.turns)
    line.is_move, line.is_linear = True, motion.is_linear
    linearise(motion.mean, motion.jacobian, line)
    for i in range(size):
        move.shift[i] = line.value[i] - dot(line.slopes[i], pivot)
        copy_vector(line.slopes[i], move.transition[i])
    if motion.is_diffusion:
        copy_vector(move.shift, line.centre)
    at_centre(motion.noise, line)
    for i in range(size):
        for j in range(size):
            cov[i, j] = scale * line.flat[i * size + j, 0] + line.bend[i, j]
    cholesky(cov, move.noise_root)
    piece, joined = blank(link), blank(link)
    predict(model.standard, move, belief, piece)
    multiply(link.gain, piece.gain, joined.gain)
    links.through(link, piece.rest, joined.rest)
    copy_record(joined, link)


@routine
def observe(model: NonlinearModel, tables: SystemTables, node: GaussianNode) -> float:
    """Update the node with its reading. Returns the reading's log-likelihood."""
    belief, link, terms = node.beliefs[0], node.link.blocks[0], model.terms
    predicted, predicted_link, pivot = blank(belief), blank(link), blank(belief.mean)
    copy_record(belief, predicted)
    copy_record(link, predicted_link)
    model.standard.diffuse = belief.diffuse
    evidence, last, share = 0.0, math.inf, 1.0
    for _ in range(_MOST_ITERATIONS):
        is_curved, evidence = write_equations(model, tables, node, predicted, pivot)
        copy_record(model.standard, belief)
        copy_record(predicted_link, link)
        measurement.decorrelate(terms)
        evidence += student_t.discount_wild(model.sensing, node, terms)
        evidence += measurement.absorb(model.sensing, terms, node)
        if not (model.is_iterated and is_curved):
            break
        distance = _step_towards(belief.mean, share, pivot)
        if not distance > _SETTLED:
            break
        share, last = share / 2.0 if distance > 0.8 * last else share, distance  # damp a see-saw
    unwhiten(predicted, belief)
    return evidence


@routine
def unwhiten(predicted: Belief, belief: Belief) -> None:
    """Turn a belief about the z of `predicted` into one about the state."""
    whitened = blank(belief)
    copy_record(belief, whitened)
    affine(predicted.root, whitened.mean, predicted.mean, belief.mean)
    multiply(predicted.root, whitened.root, belief.root)
    for j in range(belief.diffuse):  # a trace of rounding would leave a state undetermined
        for i in range(len(belief.mean)):
            bulk = diffuse.bulk(predicted.root[i], whitened.root, j)
            if abs(belief.root[i, j]) <= diffuse.NEGLIGIBLE * bulk:
                belief.root[i, j] = 0.0


@kernel
def write_equations(
    model: NonlinearModel, tables: SystemTables, node: GaussianNode, predicted: Belief, pivot: Array
) -> tuple[bool, float]:
    """Fill `model.terms`. Returns whether a sensor is nonlinear, and NaN if one failed, else 0."""
    line, terms, is_curved, failure = model.line, model.terms, False, 0.0
    measurement.write_noise(model.sensing, node, terms)
    measurement.apply_densities(model.sensing, node, terms)
    _aim(predicted, pivot, line)
    line.moment.t, line.moment.inputs = node.header.t / 1e6, node.inputs.ctypes.data
    line.moment.values = node.values.ctypes.data
    for s in range(len(model.sensing.sensors)):
        sensor, present = sensor_at(tables, s), 0
        first, size = sensor.first, sensor.size
        for i in range(size):
            line.turns[i] = model.sensing.slots[first + i].turn
            if not was_read(sensor, node.values):
                terms.value[first + i] = math.nan
            present += not math.isnan(terms.value[first + i])
        if not present:
            continue
        line.is_move, line.is_linear = False, sensor.is_linear
        is_curved |= not sensor.is_linear
        linearise(sensor.measure, sensor.jacobian, line)
        if sensor.variance.code:
            at_centre(sensor.variance, line)
        for i in range(size):
            if not math.isnan(terms.value[first + i]):
                failure += 0.0 * line.value[i]
            error = terms.value[first + i] - line.value[i]
            error = measurement.wrapped(error, line.turns[i]) if line.turns[i] else error
            terms.value[first + i] = error + dot(line.slopes[i], pivot)
            copy_vector(line.slopes[i], terms.rows[first + i])
            for k in range(size):
                own = line.flat[i * size + k, 0] if sensor.variance.code else 0.0
                terms.cov[first + i, first + k] += own + line.bend[i, k]
    return is_curved, failure


@kernel
def _aim(belief: Belief, pivot: Array, line: Linearisation) -> None:
    affine(belief.root, pivot, belief.mean, line.centre)
    copy_matrix(belief.root, line.root)


@kernel
def _step_towards(target: Array, share: float, pivot: Array) -> float:
    """Move the pivot this share of the way. Returns how far away the target was."""
    distance = 0.0
    for i in range(len(pivot)):
        distance += (target[i] - pivot[i]) ** 2
        pivot[i] += share * (target[i] - pivot[i])
    return math.sqrt(distance)
