"""The likeliest path: Briers, Doucet and Maskell, section III.D.

The filter keeps the score of the best path into each state, and where it came from. So a path
traced back from the newest node is the best since the stream began, however little is still held.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamsmooth.inference.family import Algorithm, Window
from streamsmooth.inference.finite.records import ChainNode, Jumps
from streamsmooth.inference.finite.weights import log_of
from streamsmooth.native import Array, jitted, routine


@routine
def extend(jumps: Jumps, earlier: ChainNode, node: ChainNode, logs: Array) -> None:
    """Fill `scores` and `came_from`. `logs` are the reading's log-likelihoods."""
    size, top = len(logs), -math.inf
    for j in range(size):
        best, node.came_from[j] = -math.inf, j
        if node.header.is_first:
            best = log_of(node.predicted[j])
        elif node.header.t == earlier.header.t:
            best = earlier.scores[j]
        else:
            for i in range(size):
                score = earlier.scores[i] + jumps.silence[i] + log_of(jumps.transposed[j, i])
                if score > best:
                    best, node.came_from[j] = score, i
        node.scores[j] = best + logs[j]
        top = max(top, node.scores[j])
    for j in range(size):
        node.scores[j] -= top


def with_path(marginals: Algorithm) -> Algorithm:
    """Publish the probabilities of `marginals`, with the likeliest path as the `state`."""

    def estimate(window: Window) -> Array:
        first = int(window.wanted[0])
        nodes = window.nodes(first, window.newest + 1)
        path = _trace(np.ascontiguousarray(nodes["came_from"]), int(nodes["scores"][-1].argmax()))
        rows = marginals.estimate(window)
        rows[:, -1] = path[window.wanted - first]
        return rows

    return Algorithm(estimate)


@jitted
def _trace(came_from: NDArray[np.int32], last: int) -> NDArray[np.int64]:
    path = np.empty(len(came_from), np.int64)
    for k in range(len(path) - 1, -1, -1):
        path[k], last = last, came_from[k, last]
    return path
