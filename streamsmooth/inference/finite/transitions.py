"""A chain's move over one time step, and what the silence of its event sensors says.

With rates Q and event rates Λ, the filter between two messages is multiplied by exp((Q - Λ) dt):
Anderson and Rhodes (1983), equation (4.32). That matrix is held as the chance of silence from each
state, in logarithms, times a stochastic `matrix`. It is computed from sums of products of
non-negative numbers, so nothing cancels, zeros stay zeros, and no gap is too long.
"""

import math

import numpy as np

from streamsmooth.inference.finite.records import Jumps
from streamsmooth.inference.finite.weights import propagate, weigh
from streamsmooth.linalg.products import copy_matrix, copy_vector, set_diagonal
from streamsmooth.models.chain import Chain
from streamsmooth.native import Array, blank, kernel, routine

_SERIES_TERMS = 28  # enough for double precision up to `_SERIES_REACH`
_SERIES_REACH = 2.0


def jump_sizes(chain: Chain) -> dict[str, int]:
    return {"chain": len(chain.states), "terms": _SERIES_TERMS if chain.continuous else 1}


def fill_jumps(jumps: Jumps, chain: Chain, event_rates: Array | None = None) -> None:
    jumps["micros"] = -1
    if not chain.continuous:
        jumps["matrix"], jumps["transposed"] = chain.matrix, chain.matrix.T
        return
    flow = chain.matrix if event_rates is None else chain.matrix - np.diag(event_rates)
    pace = -flow.diagonal().min() or 1.0
    tick = np.eye(len(flow)) + flow / pace
    jumps["pace"], jumps["is_heard"] = pace, event_rates is not None and event_rates.any()
    jumps["powers"] = [np.linalg.matrix_power(tick, k) for k in range(_SERIES_TERMS)]


@kernel
def span(jumps: Jumps, micros: int) -> None:
    """Make `jumps` hold for this time step. A chain that moves by steps has one matrix for all."""
    if jumps.pace and micros != jumps.micros:
        _exponentiate(jumps, micros)


@kernel
def heed_silence(jumps: Jumps, weights: Array, out: Array) -> float:
    """The weights at the start of the move, given its silence. Returns that log-likelihood."""
    if jumps.is_heard:
        return float(jumps.base + weigh(weights, jumps.silence, out))
    copy_vector(weights, out)
    return 0.0


@routine
def _exponentiate(jumps: Jumps, micros: int) -> None:
    ticks, doublings = jumps.pace * micros / 1e6, 0
    while _SERIES_REACH < ticks < math.inf:
        ticks, doublings = ticks / 2.0, doublings + 1
    _sum_series(jumps, ticks)
    for _ in range(doublings):
        _double(jumps)
    copy_matrix(jumps.matrix.T, jumps.transposed)
    jumps.micros = micros


@routine
def _sum_series(jumps: Jumps, ticks: float) -> None:
    """Uniformisation: a Poisson number of ticks, each one move of a chain in discrete time."""
    size, chance = len(jumps.silence), 1.0
    set_diagonal(1.0, jumps.matrix)
    for k in range(1, len(jumps.powers)):
        chance *= ticks / k
        for i in range(size):
            for j in range(size):
                jumps.matrix[i, j] += chance * jumps.powers[k, i, j]
    for i in range(size):
        total = 0.0
        for j in range(size):
            total += jumps.matrix[i, j]
        for j in range(size):
            jumps.matrix[i, j] /= total
        jumps.silence[i] = math.log(total) if jumps.is_heard else 0.0
    jumps.base = -ticks if jumps.is_heard else 0.0


@routine
def _double(jumps: Jumps) -> None:
    squared, silence, midway = jumps.transposed, blank(jumps.silence), blank(jumps.silence)
    top = -math.inf
    for i in range(len(silence)):
        silence[i] = jumps.silence[i] + weigh(jumps.matrix[i], jumps.silence, midway)
        propagate(midway, jumps.matrix, squared[i])
        top = max(top, silence[i])
    copy_matrix(squared, jumps.matrix)
    if jumps.is_heard:
        jumps.base = 2.0 * jumps.base + top
        for i in range(len(silence)):
            jumps.silence[i] = silence[i] - top
