"""The backward filter, and its product with the forward one: Briers, Doucet and Maskell, (22).

The marginal of a node holds one future for each mode of the next move, and the chances of those
modes given the present one. A stream's newest node has flat futures.
"""

import math
from functools import cache

from streamsmooth.inference.family import Operation
from streamsmooth.inference.finite.weights import likeliest, log_of, normalise_logs, plain
from streamsmooth.inference.gaussian import links, operations, wgs84
from streamsmooth.inference.gaussian.records import Globe
from streamsmooth.inference.switching.backward_likelihood import carry_back, join, reduce
from streamsmooth.inference.switching.forward import UNSETTLED
from streamsmooth.inference.switching.mixtures import merge
from streamsmooth.inference.switching.records import (
    Future,
    SwitchingEstimate,
    SwitchingMarginal,
    SwitchingModel,
    SwitchingNode,
)
from streamsmooth.linalg.products import copy_matrix, copy_vector, dot, set_diagonal
from streamsmooth.native import blank, copy_record, kernel, routine


@cache
def make_begin(geodetic: bool) -> Operation:
    def begin(model: SwitchingModel, newest: SwitchingNode, marginal: SwitchingMarginal) -> None:
        copy_record(blank(marginal), marginal)
        set_diagonal(1.0, marginal.chances)
        if geodetic:
            copy_vector(newest.frame.origin, model.origin)

    return begin


@cache
def make_step_back(prepare: Operation, geodetic: bool) -> Operation:
    def step_back(
        model: SwitchingModel,
        earlier: SwitchingNode,
        later: SwitchingNode,
        marginal: SwitchingMarginal,
        out: SwitchingMarginal,
    ) -> None:
        prepare(model, earlier, later)
        pulled, top = blank(out), -math.inf
        has_moved = later.header.t != earlier.header.t
        copy_record(marginal, pulled)
        if has_moved:
            copy_matrix(model.chances, pulled.chances)
        for m in range(len(later.weights)):
            future = pulled.futures[m]
            if has_moved:
                reduce(model, later.beliefs[m], marginal.futures, marginal.chances[m], future)
            if geodetic:
                _to_earlier_map(model.globe, later, future)
            carry_back(future, later.terms, model.moves[m], model.table)
            top = max(top, future.log_scale)
        for m in range(len(later.weights)):
            pulled.futures[m].log_scale -= top
        copy_record(pulled, out)

    return step_back


@cache
def make_describe(geodetic: bool) -> Operation:
    # The mixture, merged into one belief, is published as the Kalman filter's is.
    publish: Operation = routine(operations.describe_on_globe if geodetic else operations.describe)

    def describe(
        model: SwitchingModel,
        node: SwitchingNode,
        marginal: SwitchingMarginal,
        estimate: SwitchingEstimate,
    ) -> None:
        merged = model.branch.beliefs[0]
        _combine(model, node, marginal, estimate)
        merge(model.pairs, model.pair_weights, model.merging, merged)
        for row in merged.root:
            if node.is_vague and dot(row, row) > (UNSETTLED * model.scale) ** 2:
                row[0] = math.nan
        if geodetic:
            copy_record(node.frame, model.branch.frame)
        links.begin(model, model.branch, model.standard)
        publish(model, model.branch, model.standard, estimate)

    return describe


@kernel
def _combine(
    model: SwitchingModel,
    node: SwitchingNode,
    marginal: SwitchingMarginal,
    estimate: SwitchingEstimate,
) -> None:
    """Fill `model.pairs` with a posterior for each present and next mode, and publish the modes."""
    count, weights = len(node.weights), model.pair_weights
    for m in range(count):
        for n in range(count):
            pair = m * count + n
            weights[pair] = log_of(node.weights[m]) + log_of(marginal.chances[m, n])
            if weights[pair] > -math.inf:
                weights[pair] += join(node.beliefs[m], marginal.futures[n], model.branch)
                copy_record(model.branch.beliefs[0], model.pairs[pair])
    normalise_logs(weights)
    for m in range(count):
        total = 0.0
        for n in range(count):
            total += plain(weights[m * count + n])
        estimate.p[m] = min(total, 1.0)
    estimate.mode = likeliest(estimate.p)


@routine
def _to_earlier_map(globe: Globe, later: SwitchingNode, future: Future) -> None:
    for k in range(len(future.values)):
        row = future.rows[k]
        wgs84.turn_vector(globe, -later.turn, row)
        future.values[k] += row[0] * later.offset[0] + row[1] * later.offset[1]
