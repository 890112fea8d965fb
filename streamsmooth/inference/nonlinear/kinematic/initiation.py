"""Track initiation: using the held readings once they leave one answer, and a narrow one.

Two ranges leave two answers, and one bearing leaves a whole ray. Linearising about a guess would
make the filter sure of that guess, so such readings stay held, and the state stays undetermined.
"""

import math

from streamsmooth.inference.gaussian import measurement, student_t
from streamsmooth.inference.gaussian.records import Belief
from streamsmooth.inference.nonlinear.filtering import unwhiten
from streamsmooth.inference.nonlinear.kinematic import holding
from streamsmooth.inference.nonlinear.kinematic.least_squares import (
    descend,
    equations,
    near_sensor,
    tangent,
)
from streamsmooth.inference.nonlinear.kinematic.records import (
    HeldReading,
    KinematicModel,
    KinematicNode,
)
from streamsmooth.linalg.products import affine, copy_matrix, copy_vector, dot
from streamsmooth.native import Array, blank, copy_record, routine

_STARTS = 24  # in opposite pairs, from 0.3 to 100,000 units out
_BOLD_STEPS = 8
_CLEAR_LEAD = 16.0  # in chi-squared, of the best answer over any other
_SAME_ANSWER = 9.0  # a squared distance in sd
_MOST_TURN = 0.5  # how much a slope may change across the belief, as a share of itself
_FAR = 1e9  # the reach of a diffuse direction: seen from afar, a range is straight too


@routine
def can_skip_search(model: KinematicModel, node: KinematicNode) -> bool:
    """Whether the node's own reading is held alone, and is near enough linear already."""
    standard, held = model.nonlinear.standard, node.held[0]
    standard.diffuse = node.beliefs[0].diffuse
    is_straight = node.held_count == 1 and _is_straight(model, held, standard, 2.0)
    held.bend[:] = 0.0
    return is_straight


@routine
def start(model: KinematicModel, node: KinematicNode, is_read: bool) -> None:
    """Use the held readings if they settle the matter. Otherwise leave the node as it is."""
    belief, link = node.beliefs[0], node.link.blocks[0]
    model.nonlinear.standard.diffuse = belief.diffuse
    best = blank(belief.mean)
    if not _search(model, node, best):
        return
    predicted, predicted_link, innovations = blank(belief), blank(link), blank(node.innovations)
    copy_record(belief, predicted)
    copy_record(link, predicted_link)
    copy_vector(node.innovations, innovations)
    _absorb(model, node, best, innovations)
    # After a long wait, less will do. A target beside one sensor is never straight for that one.
    reach, straight = 1.0 if node.has_overflowed else 2.0, 0
    for j in range(node.held_count):
        straight += _is_straight(model, node.held[j], belief, reach)
    copy_record(predicted, belief)
    copy_record(predicted_link, link)
    if straight > (node.held_count // 2 if node.has_overflowed else node.held_count - 1):
        node.header.log_likelihood += _absorb(model, node, best, innovations)
        unwhiten(predicted, belief)
        holding.release(node)
    if node.held_count or not is_read:  # a gate judges only the node's own reading
        copy_vector(innovations, node.innovations)
    for j in range(node.held_count):
        node.held[j].bend[:] = 0.0


@routine
def _search(model: KinematicModel, node: KinematicNode, best: Array) -> bool:
    """Descend from many points. Returns whether `best` has no rival."""
    belief = node.beliefs[0]
    centre, z, information = blank(belief.mean), blank(belief.mean), blank(belief.root)
    rival, metric, apart = blank(belief.mean), blank(belief.root), blank(belief.mean)
    near_sensor(model, node, centre)
    least = second = math.inf
    for k in range(_STARTS):
        pair, sign = k // 2, 1.0 if k % 2 else -1.0
        for i in range(len(z)):
            scale = 10.0 ** ((pair - 1) / 2.0) if i < belief.diffuse else 1.5
            z[i] = centre[i] + sign * scale * math.sin((pair + 1.0) ** 2 * (i + 1.7) ** 2)
        cost = descend(model, node, _BOLD_STEPS * (pair % 2), z, information)
        for i in range(len(z)):
            rival[i] = z[i] - best[i]
        affine(information if cost < least else metric, rival, blank(z), apart)
        if dot(rival, apart) > _SAME_ANSWER:
            second = min(second, max(cost, least))
        if cost < least:
            least = cost
            copy_vector(z, best)
            copy_matrix(information, metric)
    return least + _CLEAR_LEAD < second


@routine
def _absorb(model: KinematicModel, node: KinematicNode, about: Array, innovations: Array) -> float:
    """Replace the belief by that of its own z, given the held readings. Returns their evidence."""
    sensing, terms, evidence = model.nonlinear.sensing, model.nonlinear.terms, 0.0
    copy_record(model.nonlinear.standard, node.beliefs[0])
    for j in range(node.held_count):
        equations(model, node.held[j], about)
        for i in range(len(terms.value)):
            terms.value[i] += dot(terms.rows[i], about)
        copy_vector(innovations, node.innovations)
        evidence += student_t.discount_wild(sensing, node, terms)
        evidence += measurement.absorb(sensing, terms, node)
    return evidence


@routine
def _is_straight(model: KinematicModel, held: HeldReading, belief: Belief, reach: float) -> bool:
    """Whether the reading's slopes stay alike `reach` sd out in a belief of z. Notes its bend."""
    terms = model.nonlinear.terms
    slopes, z, move = blank(terms.rows), blank(belief.mean), blank(belief.mean)
    is_straight = tangent(model, held, belief.mean)
    copy_matrix(terms.rows, slopes)
    for side in range(2 * len(z)):
        column = side // 2
        length = (_FAR if column < belief.diffuse else reach) * (1.0 if side % 2 else -1.0)
        for i in range(len(z)):
            z[i] = belief.mean[i] + length * belief.root[i, column]
            move[i] = dot(held.state.gain[i], belief.root[:, column])
        is_straight &= tangent(model, held, z)
        for e in range(len(slopes)):
            for i in range(len(z)):
                terms.rows[e, i] -= slopes[e, i]
            change = terms.rows[e]
            is_straight &= dot(change, change) <= _MOST_TURN**2 * dot(slopes[e], slopes[e])
            if column >= belief.diffuse:  # each side adds half of the variance of a square
                held.bend[e] += (dot(change, move) / reach) ** 2 / 4.0
    return is_straight
