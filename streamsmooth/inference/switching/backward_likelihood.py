"""Gaussian likelihoods of all later readings, and how a mixture of them is reduced to one.

A *future* is the function exp(log_scale - |rows x - values|² / 2) of the state x. It need not be
integrable, so it has no moments to match. Multiplied by an artificial prior it has, and the prior
is divided out again afterwards: Briers, Doucet and Maskell, equations (7) and (23).
"""

import math

from streamsmooth.inference.finite.weights import plain, weigh
from streamsmooth.inference.gaussian.kalman import stay, update
from streamsmooth.inference.gaussian.records import Belief, Move, Terms
from streamsmooth.inference.switching.mixtures import merge, principal_axes
from streamsmooth.inference.switching.records import Branch, Future, SwitchingModel
from streamsmooth.linalg.factors import triangularise
from streamsmooth.linalg.products import copy_matrix, copy_vector, dot
from streamsmooth.native import Array, Records, blank, copy_record, kernel, routine

_LEAST_KEPT = 0.5  # of the information that the parts of a mixture hold, however they disagree
_NO_INFORMATION = 2e-15


@routine
def join(belief: Belief, future: Future, branch: Branch) -> float:
    """Put belief times future in `branch`, with its link to `belief`. Returns its log-integral."""
    joined, link, total = branch.beliefs[0], branch.link.blocks[0], future.log_scale
    copy_record(belief, joined)
    stay(link)
    for i in range(len(future.values)):
        innovation, sd = update(future.rows[i], future.values[i], 1.0, joined, link)
        total -= 0.5 * innovation * innovation + math.log(sd)
    return float(total)


@routine
def carry_back(future: Future, terms: Terms, move: Move, table: Array) -> None:
    """Multiply a future by a reading's equations, and take it back through the move before them.

    Each column of `table` is one equation in the move's noise, the earlier state and a constant.
    Triangularising it integrates the noise out, and inverts neither the move nor its covariance.
    """
    size = len(future.values)
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            table[i, j] = 1.0 if i == j < size else 0.0
    for k in range(size):
        _write(future.rows[k], future.values[k], 1.0, move, table, size + k)
    for k in range(len(terms.value)):
        if not math.isnan(terms.value[k]):
            weight = 1.0 / math.sqrt(terms.cov[k, k])
            _write(terms.rows[k], terms.value[k], weight, move, table, 2 * size + k)
    triangularise(table, 2 * size + 1)
    future.log_scale -= 0.5 * table[2 * size, 2 * size] ** 2
    for k in range(size):
        future.log_scale -= math.log(abs(table[k, k]))
        future.values[k] = table[2 * size, size + k]
        for i in range(size):
            future.rows[k, i] = table[size + i, size + k]


@kernel
def _write(row: Array, value: float, weight: float, move: Move, table: Array, k: int) -> None:
    size = len(row)
    for i in range(size):
        for j in range(size):
            table[j, k] += weight * row[i] * move.noise_root[i, j]
            table[size + j, k] += weight * row[i] * move.transition[i, j]
    table[2 * size, k] = weight * (value - dot(row, move.shift))


@routine
def reduce(
    model: SwitchingModel, belief: Belief, futures: Records[Future], chances: Array, out: Future
) -> None:
    """One future in place of Σ chances futures, faithful where the filter's `belief` lies."""
    prior, merged, parts = blank(belief), blank(belief), model.parts
    logs, shares = blank(model.weights), blank(model.weights)
    _artificial_prior(model, belief, prior)
    for m in range(len(logs)):  # each part in the coordinates that make the prior N(0, I)
        logs[m] = join(prior, futures[m], model.branch)
        copy_vector(model.branch.link.blocks[0].rest.mean, parts[m].mean)
        copy_matrix(model.branch.link.blocks[0].gain, parts[m].root)
    copy_record(blank(out), out)
    out.log_scale = weigh(chances, logs, shares)
    merge(parts, shares, model.merging, merged)
    principal_axes(merged.root)
    for k in range(len(merged.mean)):
        axis = out.rows[k]
        copy_vector(merged.root[:, k], axis)
        variance = dot(axis, axis)
        if variance == 0.0:
            continue
        for i in range(len(axis)):
            axis[i] /= math.sqrt(variance)
        # A mixture can be wider than the prior, which no Gaussian likelihood could make it.
        variance = min(variance, 1.0 - _LEAST_KEPT * (1.0 - _variance_within(parts, shares, axis)))
        information, mean = 1.0 - variance, dot(axis, merged.mean)
        sharpness = 0.0
        if information > _NO_INFORMATION:
            sharpness = math.sqrt(information / variance)
            out.values[k] = sharpness * mean / information
            out.log_scale += 0.5 * (mean * mean / information - math.log(variance))
        for i in range(len(axis) - 1, -1, -1):  # back to the state's own coordinates
            axis[i] *= sharpness
            for j in range(i + 1, len(axis)):
                axis[i] -= axis[j] * prior.root[j, i]
            axis[i] /= prior.root[i, i]
        out.values[k] += dot(axis, prior.mean)


@kernel
def _artificial_prior(model: SwitchingModel, belief: Belief, out: Belief) -> None:
    """The filter's belief, given a little width in every direction so that it can be divided by."""
    size, rows = len(belief.mean), model.merging
    for i in range(size):
        for j in range(size):
            rows[i, j], rows[i, size + j] = belief.root[i, j], 0.0
        rows[i, 2 * size] = 0.0
        sd = math.sqrt(dot(belief.root[i], belief.root[i]))
        rows[i, size + i] = 1e-6 * sd + 1e-10 * (abs(belief.mean[i]) + model.scale)
    triangularise(rows, size)
    for i in range(size):
        out.mean[i] = belief.mean[i]
        copy_vector(rows[i, :size], out.root[i])


@kernel
def _variance_within(parts: Records[Belief], shares: Array, axis: Array) -> float:
    total = 0.0
    for m in range(len(shares)):
        for j in range(len(axis) if plain(shares[m]) else 0):
            total += shares[m] * dot(axis, parts[m].root[:, j]) ** 2
    return total
