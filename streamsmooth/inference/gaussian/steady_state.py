"""Converged gains: a step that repeats the one before needs only its means worked out.

With constant noise, covariances depend on the times and the missing fields, and not on the values.
So at a regular rate they settle. The model keeps the last settled step, for any stream to follow.
A stream's results never depend on what was kept: a step that proves settled is kept, and then
followed too.
"""

import math

from streamsmooth.inference.gaussian.kalman import have_one_root, predict, update
from streamsmooth.inference.gaussian.measurement import LOG_SQRT_TAU
from streamsmooth.inference.gaussian.records import GaussianNode, KalmanModel, Terms
from streamsmooth.linalg.factors import ROUNDING
from streamsmooth.linalg.products import affine, copy_vector, dot
from streamsmooth.native import blank, copy_record, kernel, routine


@kernel
def is_repeated(model: KalmanModel, earlier: GaussianNode, node: GaussianNode) -> bool:
    """Whether the kept step is the one from `earlier` to `node`, whose move the model holds."""
    steady = model.steady
    if not steady.is_kept or model.motion.micros != steady.micros:
        return False
    same = True
    for i in range(len(node.values)):
        same &= math.isnan(node.values[i]) == steady.equations[i].is_missing
    for b in range(len(node.beliefs)):
        same &= have_one_root(earlier.beliefs[b], steady.beliefs[b])
    return same


@kernel
def has_settled(earlier: GaussianNode, node: GaussianNode) -> bool:
    """Whether a step has left the covariances as they were."""
    for b in range(len(node.beliefs)):
        before, after = earlier.beliefs[b], node.beliefs[b]
        for i in range(len(after.mean)):
            for j in range(len(after.mean)):
                change = abs(after.root[i, j] - before.root[i, j])
                # A state's finest scale is its diagonal: what those before it leave unknown.
                scale = max(abs(before.root[i, j]), abs(before.root[i, i]))
                if before.diffuse or not change <= ROUNDING * scale:
                    return False
    return True


@routine
def keep(model: KalmanModel, earlier: GaussianNode, terms: Terms, node: GaussianNode) -> None:
    """Work out a settled step's gains, as its response to an error of 1 in each equation."""
    steady, beliefs, links = model.steady, node.beliefs, model.steady.link.blocks
    steady.is_kept, steady.micros, steady.log_peak = True, model.motion.micros, 0.0
    for b in range(len(beliefs)):
        predict(earlier.beliefs[b], model.motion.moves[b], beliefs[b], links[b])
        copy_record(earlier.beliefs[b], steady.beliefs[b])
    for i in range(len(terms.value)):
        equation, b = steady.equations[i], model.sensing.slots[i].block
        equation.is_missing, equation.sharpness = math.isnan(node.values[i]), math.nan
        if not math.isnan(terms.value[i]):
            copy_vector(blank(equation.state_gain), beliefs[b].mean)
            equation.sharpness, sd = update(
                terms.rows[i], 1.0, terms.cov[i, i], beliefs[b], links[b]
            )
            copy_vector(beliefs[b].mean, equation.state_gain)
            copy_vector(links[b].rest.mean, equation.link_gain)
            copy_vector(blank(equation.link_gain), links[b].rest.mean)
            steady.log_peak -= math.log(sd) + LOG_SQRT_TAU if sd else 0.0


@kernel
def predict_means(model: KalmanModel, earlier: GaussianNode, node: GaussianNode) -> None:
    copy_record(model.steady.link, node.link)
    for b in range(len(node.beliefs)):
        move = model.motion.moves[b]
        copy_record(model.steady.beliefs[b], node.beliefs[b])
        affine(move.transition, earlier.beliefs[b].mean, move.shift, node.beliefs[b].mean)


@kernel
def correct_means(model: KalmanModel, terms: Terms, node: GaussianNode) -> float:
    """Returns the reading's log-likelihood."""
    misfit = 0.0
    for i in range(len(terms.value)):
        equation, b = model.steady.equations[i], model.sensing.slots[i].block
        if not math.isnan(equation.sharpness):
            mean, offset = node.beliefs[b].mean, node.link.blocks[b].rest.mean
            error = terms.value[i] - dot(terms.rows[i], mean)
            node.innovations[i] = error * equation.sharpness
            misfit += node.innovations[i] ** 2
            for j in range(len(mean)):
                mean[j] += equation.state_gain[j] * error
                offset[j] += equation.link_gain[j] * error
    return float(model.steady.log_peak - 0.5 * misfit)
