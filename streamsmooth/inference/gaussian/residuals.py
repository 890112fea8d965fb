"""Observation errors, cross-validation errors and disturbances of a smoothed step.

These are the quantities of Merkus, Pollock and de Vos (1991), equations (83) and (93). They follow
from the smoothed marginals alone, so every smoother can publish them. With e = y - H x and
A = R - H P H', the error of the prediction from all other steps is R A⁻¹ e, and its covariance
is R A⁻¹ R.
"""

import math
from functools import cache

from streamsmooth.inference.family import Operation
from streamsmooth.inference.gaussian import wgs84
from streamsmooth.inference.gaussian.links import unwhiten
from streamsmooth.inference.gaussian.operations import Features, make_equations
from streamsmooth.inference.gaussian.records import GaussianNode, KalmanModel, Marginal, Terms
from streamsmooth.inference.gaussian.transitions import MOVE_OF_KIND
from streamsmooth.linalg.factors import cholesky, solve_lower
from streamsmooth.linalg.products import affine, dot
from streamsmooth.native import Array, blank, floats_at, routine

_UNCHECKED = 1e-11  # a reading whose A is this small against its R is all that fixes some state


@cache
def make_explain(features: Features) -> Operation:
    discretise, equations = MOVE_OF_KIND[features.kind], make_equations(features)
    geodetic = features.geodetic

    def explain(
        model: KalmanModel,
        before: GaussianNode,
        earlier: Marginal,
        node: GaussianNode,
        marginal: Marginal,
        address: int,
    ) -> None:
        terms = blank(model.terms)
        equations(model, node, terms)
        fields = model.placing.fields
        out = floats_at(address, 3 * fields + len(model.placing.turn))
        _reading_errors(model, node, marginal, terms, out)
        if before.header.t == node.header.t:
            return
        discretise(model.motion, node.header.t - before.header.t, before.inputs)
        for b in range(len(node.beliefs)):
            move, belief = model.motion.moves[b], node.beliefs[b]
            then, now, expected = blank(belief.mean), blank(belief.mean), blank(belief.mean)
            unwhiten(before.beliefs[b], earlier.blocks[b], then, blank(belief.root))
            unwhiten(belief, marginal.blocks[b], now, blank(belief.root))
            if geodetic:
                wgs84.change_map(model.globe, node.frame, before.frame, now)
            affine(move.transition, then, move.shift, expected)
            for i in range(len(now)):
                if model.placing.index[b, i] >= 0:
                    out[3 * fields + model.placing.index[b, i]] = now[i] - expected[i]

    return explain


@routine
def _reading_errors(
    model: KalmanModel, node: GaussianNode, marginal: Marginal, terms: Terms, out: Array
) -> None:
    slots, count = model.sensing.slots, len(terms.value)
    errors, loadings = blank(terms.value), blank(terms.rows)  # e, and H L
    noise, spare, root = blank(terms.cov), blank(terms.cov), blank(terms.cov)  # R, A and its root
    for i in range(count):
        belief, block = node.beliefs[slots[i].block], marginal.blocks[slots[i].block]
        if not math.isnan(terms.value[i]):
            for j in range(len(belief.mean)):
                loadings[i, j] = dot(terms.rows[i], belief.root[:, j])
            smoothed = dot(terms.rows[i], belief.mean) + dot(loadings[i], block.mean)
            errors[i] = terms.value[i] - smoothed
    for i in range(count):
        for j in range(count):
            if not math.isnan(terms.value[i] + terms.value[j]):
                inflation = node.inflation[i] if len(node.inflation) else 1.0
                noise[i, j] = spare[i, j] = terms.cov[i, j] * inflation
                if slots[i].block == slots[j].block:
                    cov = marginal.blocks[slots[i].block].cov
                    for k in range(len(cov)):
                        spare[i, j] -= loadings[i, k] * dot(cov[k], loadings[j])
    cholesky(spare, root)
    whitened = blank(terms.value)
    for i in range(count):
        whitened[i] = errors[i]
        solve_lower(root, noise[i])
    solve_lower(root, whitened)
    column = 0
    for i in range(count):
        if not math.isnan(terms.value[i]):
            out[column] = errors[i]
            if _others_predict(root, terms, i):
                out[column + 1] = dot(noise[i], whitened)
                out[column + 2] = math.sqrt(dot(noise[i], noise[i]))
        column += 3 * slots[i].is_value


@routine
def _others_predict(root: Array, terms: Terms, slot: int) -> bool:
    return bool(root[slot, slot] ** 2 > _UNCHECKED * terms.cov[slot, slot] > 0.0)
