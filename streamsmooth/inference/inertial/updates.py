"""Using equations, before and after the heading has been found."""

import math

from streamsmooth.inference.gaussian import kalman, measurement, student_t
from streamsmooth.inference.gaussian.records import Belief, BlockLink
from streamsmooth.inference.inertial import azimuth as wander
from streamsmooth.inference.inertial.records import COS, SIN, InertialModel, InertialNode, Platform
from streamsmooth.inference.inertial.rotations import Vector, inner, scaled, vector_at
from streamsmooth.linalg.products import copy_vector
from streamsmooth.native import Array, blank, copy_record, routine


@routine
def use_equation(
    row: Array, value: float, variance: float, belief: Belief, link: BlockLink, platform: Platform
) -> tuple[Vector, float]:
    """Returns the innovation by cos ψ, sin ψ and 1, and its sd. Leaves the azimuth to normalise."""
    slopes = blank(belief.root)
    if not platform.is_aligned:
        wander.take_slopes(belief, slopes)
    innovation, sd = wander.update(row, value, variance, belief, link, slopes)
    if not platform.is_aligned:
        wander.restore_slopes(slopes, belief)
        wander.add_square(innovation, platform.azimuth)
    return innovation, sd


@routine
def use_reading(model: InertialModel, node: InertialNode) -> float:
    """Update the node with `model.terms`. Returns their log-likelihood."""
    terms, platform, count = model.terms, node.platform, 0
    for i in range(len(terms.value)):
        count += not math.isnan(terms.value[i])
    if not count:
        return 0.0
    measurement.decorrelate(terms)
    evidence = _discount_wild(model, node) if model.has_tails else 0.0
    belief, link, found = node.beliefs[0], node.link.blocks[0], blank(terms.rows)
    for i in range(len(terms.value)):
        if not math.isnan(terms.value[i]):
            row, value, variance = terms.rows[i], terms.value[i], terms.cov[i, i]
            innovation, sd = use_equation(row, value, variance, belief, link, platform)
            found[i, 0], found[i, 1], found[i, 2] = innovation
            evidence -= math.log(sd) + measurement.LOG_SQRT_TAU if sd else 0.0
            evidence -= innovation[2] ** 2 / 2.0 if platform.is_aligned else 0.0
    if not platform.is_aligned:
        evidence += wander.normalise(platform.azimuth)
    likeliest = (math.cos(platform.azimuth.mode), math.sin(platform.azimuth.mode), 1.0)
    for i in range(len(terms.value)):
        if math.isnan(node.innovations[i]) and not math.isnan(terms.value[i]):
            node.innovations[i] = inner(vector_at(found[i], 0), likeliest)
    return evidence


@routine
def _discount_wild(model: InertialModel, node: InertialNode) -> float:
    """In the wander frame, a reading is judged at the azimuth that it would make the likeliest."""
    belief, terms, kept = node.beliefs[0], model.terms, blank(node.beliefs[0])
    copy_record(belief, kept)
    if not node.platform.is_aligned:
        slopes, trial = blank(belief.root), blank(node.platform.azimuth)
        wander.take_slopes(belief, slopes)
        copy_vector(node.platform.azimuth.misfit, trial.misfit)
        for i in range(len(terms.value)):
            spread = kalman.predicted_variance(terms.rows[i], belief) + terms.cov[i, i]
            if spread > 0.0 and not math.isnan(terms.value[i]):
                error = wander.error_terms(terms.rows[i], terms.value[i], belief, slopes)
                wander.add_square(scaled(1.0 / math.sqrt(spread), error), trial)
        wander.normalise(trial)
        cos, sin = math.cos(trial.mode), math.sin(trial.mode)
        for i in range(len(belief.mean)):
            belief.mean[i] += slopes[COS, i] * cos + slopes[SIN, i] * sin
    correction = student_t.discount_wild(model.sensing, node, terms)
    copy_record(kept, belief)
    return correction
