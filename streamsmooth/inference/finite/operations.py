"""A chain's filter, and the ways back from a node to the one before.

The way back is Briers, Doucet and Maskell, equation (4). In continuous time it is also the exact
solution, over one step, of the undriven equation (6.7) of Anderson and Rhodes (1983): it uses the
filter's output and no reading.
"""

import math
from functools import cache

from streamsmooth.inference.family import Operation
from streamsmooth.inference.finite import viterbi
from streamsmooth.inference.finite.emissions import log_likelihoods, note_innovations
from streamsmooth.inference.finite.records import (
    ChainEstimate,
    ChainLink,
    ChainModel,
    ChainNode,
    Probabilities,
)
from streamsmooth.inference.finite.transitions import heed_silence, span
from streamsmooth.inference.finite.weights import (
    RELIABLE,
    likeliest,
    log_of,
    mix,
    normalise_logs,
    plain,
    propagate,
    weigh,
)
from streamsmooth.inference.gaussian.measurement import spread_densities
from streamsmooth.linalg.products import copy_vector, set_diagonal
from streamsmooth.native import Array, blank, copy_record, floats_at, kernel, routine


@cache
def make_advance(links: bool, paths: bool, densities: bool) -> Operation:
    """The filter. It also keeps links, Viterbi's scores or unread times, if asked to."""

    def advance(model: ChainModel, earlier: ChainNode, node: ChainNode) -> None:
        header, jumps, start = node.header, model.jumps, blank(node.belief)
        micros = 0 if header.is_first else header.t - earlier.header.t
        node.seconds = micros / 1e6
        if header.is_first:
            header.log_likelihood = 0.0
            copy_vector(model.uniform if header.is_restart else model.prior, node.predicted)
        elif micros == 0:
            header.log_likelihood = earlier.header.log_likelihood
            copy_vector(earlier.belief, node.predicted)
        else:
            span(jumps, micros)
            silence = heed_silence(jumps, earlier.belief, start)
            header.log_likelihood = earlier.header.log_likelihood + silence
            propagate(start, jumps.matrix, node.predicted)
        if links:
            set_diagonal(1.0, node.link.matrix)
            for j in range(len(start) if micros else 0):
                origins(start, jumps.transposed[j], node.predicted[j], node.link.matrix[j])
        if densities:
            spread_densities(earlier, node)
        logs = blank(node.belief)
        log_likelihoods(model.sensing, node, logs)
        header.log_likelihood += weigh(node.predicted, logs, node.belief)
        note_innovations(model.sensing, node)
        if paths:
            viterbi.extend(jumps, earlier, node, logs)

    return advance


@routine
def origins(start: Array, arrivals: Array, total: float, out: Array) -> None:
    """Where the chain came from, given where it is: out = start arrivals / total, all plain."""
    if total >= RELIABLE:
        scale = 1.0 / total
        for i in range(len(out)):
            out[i] = plain(start[i]) * plain(arrivals[i]) * scale
        return
    for i in range(len(out)):
        out[i] = log_of(start[i]) + log_of(arrivals[i])
    normalise_logs(out)
    for i in range(len(out)):
        out[i] = plain(out[i])


def begin(model: ChainModel, newest: ChainNode, marginal: Probabilities) -> None:
    for i in range(len(marginal.p)):
        marginal.p[i] = plain(newest.belief[i])


def describe(
    model: ChainModel, node: ChainNode, marginal: Probabilities, estimate: ChainEstimate
) -> None:
    total = 0.0
    for i in range(len(marginal.p)):
        total += marginal.p[i]
    for i in range(len(marginal.p)):
        estimate.p[i] = marginal.p[i] / total  # rounding must not carry a certainty past 1
    estimate.state = likeliest(marginal.p)


def compose(model: ChainModel, earlier: ChainLink, later: ChainLink, out: ChainLink) -> None:
    joined = model.joined
    for j in range(len(joined.matrix)):
        mix(later.matrix[j], earlier.matrix, joined.matrix[j])
    copy_record(joined, out)


def pull_back(
    model: ChainModel, link: ChainLink, marginal: Probabilities, out: Probabilities
) -> None:
    pulled = blank(out)
    mix(marginal.p, link.matrix, pulled.p)
    copy_record(pulled, out)


def step_back(
    model: ChainModel,
    earlier: ChainNode,
    later: ChainNode,
    marginal: Probabilities,
    out: Probabilities,
) -> None:
    """The same as `pull_back`, for nodes that hold no link."""
    if later.header.t == earlier.header.t:
        copy_record(marginal, out)
        return
    jumps, start, gain, pulled = model.jumps, blank(out.p), blank(out.p), blank(out)
    span(jumps, later.header.t - earlier.header.t)
    heed_silence(jumps, earlier.belief, start)
    for j in range(len(gain)):
        gain[j] = marginal.p[j] / later.predicted[j] if later.predicted[j] >= RELIABLE else 0.0
    mix(gain, jumps.transposed, pulled.p)
    for i in range(len(gain)):
        pulled.p[i] *= plain(start[i])
    for j in range(len(gain)):
        if later.predicted[j] < RELIABLE and marginal.p[j]:
            origins(start, jumps.transposed[j], later.predicted[j], gain)
            for i in range(len(gain)):
                pulled.p[i] += plain(marginal.p[j]) * gain[i]
    copy_record(pulled, out)


def spread(model: ChainModel, earlier: ChainNode, later: ChainNode, address: int) -> None:
    """See `two_filter.Recursions`."""
    logs = floats_at(address, len(later.belief))
    if later.header.t != earlier.header.t:
        span(model.unheard, later.header.t - earlier.header.t)
        _apply(model.unheard.matrix, logs, blank(later.belief))


def look_back(model: ChainModel, earlier: ChainNode, later: ChainNode, address: int) -> None:
    """See `two_filter.Recursions`."""
    logs, reading = floats_at(address, len(later.belief)), blank(later.belief)
    log_likelihoods(model.sensing, later, reading)
    for j in range(len(logs)):
        logs[j] += reading[j] if later.predicted[j] else -math.inf
    if later.header.t != earlier.header.t:
        span(model.jumps, later.header.t - earlier.header.t)
        _apply(model.jumps.transposed, logs, reading)
        for i in range(len(logs)):
            logs[i] += model.jumps.silence[i]


@kernel
def _apply(matrix: Array, logs: Array, work: Array) -> None:
    normalise_logs(logs)
    propagate(logs, matrix, work)
    for i in range(len(logs)):
        logs[i] = log_of(work[i])
