"""Smoothers that run a second filter backward in time, for a chain or for a grid of cells.

They work on logarithms, and reach the model through two function pointers, so they are compiled
once for all sizes.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Output
from streamsmooth.inference.family import Algorithm, Family, Operation, Window
from streamsmooth.inference.finite.weights import log_of, normalise_logs, plain
from streamsmooth.models import checks
from streamsmooth.native import Array, call, compile_function, jitted, location, routine

Addresses = NDArray[np.int64]

BRIERS = ("forward_backward", "two_filter", "artificial_two_filter")
ANDERSON_RHODES = ("symmetric", "reverse_likelihood", "undriven")


class Recursions(NamedTuple):
    """Each is (model, earlier, later, address), and changes the logarithms at that address.

    Constant factors do not matter. Nodes hold the weights `predicted` and `belief`, and a marginal
    is a vector of probabilities.
    """

    spread: Operation
    """A distribution at `earlier` becomes that at `later`, given no reading and no silence."""
    look_back: Operation
    """The likelihood of all that follows `later` becomes that of all that follows `earlier`."""


def choose(
    family: Family, recursions: Recursions, output: Output, place: str, others: tuple[str, ...] = ()
) -> Algorithm | None:
    """The algorithm that `output` names. The caller builds its `others` on reverse likelihoods."""
    name = output.algorithm or ""
    checks.index_of(name, (*BRIERS, *ANDERSON_RHODES, *others), f"{place}.algorithm", "algorithm")
    checks.only_keys(output, set(output.given()) - {"options"}, place, name)
    if name in ("forward_backward", "undriven"):
        return None  # the family's own way back
    model, node = family.model.dtype, family.node
    spread, look_back = (
        compile_function(f, model, node, node, int, allocates=True).address for f in recursions
    )
    describe = compile_function(family.describe, model, node, family.marginal, family.estimate)

    def estimate(window: Window) -> Array:
        first, place = int(window.wanted[0]), location(family.model)
        nodes = np.ascontiguousarray(window.nodes(first, window.newest + 1))
        addresses = nodes.ctypes.data + nodes.itemsize * np.arange(len(nodes))
        sweep: Callable[..., Array] = _reverse_likelihoods
        if name in ("symmetric", "artificial_two_filter"):
            start = nodes["predicted"][0]
            start = start.copy() if name == "symmetric" else np.ones(len(start))
            sweep = partial(_reverse_filter_over_prior, start, spread)
        beliefs = np.ascontiguousarray(nodes["belief"])
        futures = sweep(look_back, place, addresses, beliefs.shape[1])
        rows = np.empty((len(window.wanted), family.width))
        _combine(describe.address, place, addresses, beliefs, futures, window.wanted - first, rows)
        return rows

    return Algorithm(estimate)


@jitted
def _reverse_likelihoods(look_back: int, model: int, nodes: Addresses, size: int) -> Array:
    """The log-likelihood of all later readings, for each node and state. Shape (nodes, size).

    Briers, Doucet and Maskell, equation (6); Anderson and Rhodes (1983), (5.9), (5.11), (5.16)
    and (5.18).
    """
    futures, logs = np.zeros((len(nodes), size)), np.zeros(size)
    for k in range(len(nodes) - 1, 0, -1):
        call(look_back, model, nodes[k - 1], nodes[k], logs.ctypes.data)
        for i in range(size):
            futures[k - 1, i] = logs[i]
    return futures


@jitted
def _reverse_filter_over_prior(
    start: Array, spread: int, look_back: int, model: int, nodes: Addresses, size: int
) -> Array:
    """The log of the reverse-time filter over the unfiltered distribution. Shape (nodes, size).

    The reverse model moves from j to i with chance prior[k - 1, i] M[i, j] / prior[k, j]: Anderson
    and Rhodes (1983), (4.17) and (4.22). With a `start` other than the model's own, this is the
    artificial prior of Briers, Doucet and Maskell, (8) to (11).
    """
    prior, logs = np.empty((len(nodes), size)), np.empty(size)
    for i in range(size):
        prior[0, i] = logs[i] = log_of(start[i])
    for k in range(1, len(nodes)):
        call(spread, model, nodes[k - 1], nodes[k], logs.ctypes.data)
        for i in range(size):
            prior[k, i] = logs[i]
    futures = np.empty((len(nodes), size))
    for k in range(len(nodes) - 1, -1, -1):
        normalise_logs(logs)  # now the reverse filter's belief at node k
        _divide(logs, prior[k], futures[k])
        if k:
            _divide(logs, prior[k], logs)
            call(look_back, model, nodes[k - 1], nodes[k], logs.ctypes.data)
            for i in range(size):
                logs[i] += prior[k - 1, i]
    return futures


@routine
def _divide(weights: Array, logs: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = log_of(weights[i]) - logs[i] if weights[i] else -math.inf


@jitted
def _combine(
    describe: int,
    model: int,
    nodes: Addresses,
    beliefs: Array,
    futures: Array,
    wanted: NDArray[np.int64],
    rows: Array,
) -> None:
    """Filter times future: Anderson and Rhodes (1983), (3.1) and (3.2)."""
    marginal = np.empty(beliefs.shape[1])
    for row, k in enumerate(wanted):
        for i in range(len(marginal)):
            marginal[i] = log_of(beliefs[k, i]) + futures[k, i]
        normalise_logs(marginal)
        for i in range(len(marginal)):
            marginal[i] = plain(marginal[i])
        call(describe, model, nodes[k], marginal.ctypes.data, rows[row].ctypes.data)
