"""Kernels over pairs of a prediction's Gaussians (the sources) and particles of the next step."""

import math

import numpy as np

from streamsmooth.inference.nonlinear.densities import log_densities
from streamsmooth.inference.particle.propagation import Prediction, log_arrivals
from streamsmooth.inference.particle.random import Indices, derived, random_indices, uniform
from streamsmooth.inference.particle.simd import normalise, small_exp
from streamsmooth.native import Array, jitted

_NEGLIGIBLE = 1e-14  # of a total mass of 1


@jitted
def log_leads(move: Prediction, target: Array, turns: Array) -> Array:
    """(sources,) the log of each source's weight times its density at `target` (n,)."""
    errors = np.empty(move.means.shape)
    for i in range(len(errors)):
        row, means, value = errors[i], move.means[i], target[i]
        for j in range(len(row)):
            row[j] = value - means[j]
    out = log_densities(errors, move.spread, turns)
    for j in range(len(out)):
        value = out[j] + move.log_weights[j]
        out[j] = value if value > -math.inf else -math.inf
    return out


@jitted
def share_back(
    move: Prediction, targets: Array, masses: Array, turns: Array
) -> tuple[Array, Array]:
    """Share each target's mass among the sources by how well they lead to it.

    Returns what each source gets (sources,), and the prediction's log-density at each target
    (targets,), which is left out where the mass is negligible.
    """
    received, shares = np.zeros(len(move.log_weights)), np.empty(len(move.log_weights))
    reach = np.full(len(masses), -math.inf)
    for k in range(len(masses)):
        mass = masses[k]
        if mass > _NEGLIGIBLE:
            reach[k] = normalise(log_leads(move, targets[:, k].copy(), turns), shares)
            for j in range(len(shares)):
                received[j] += mass * shares[j]
    return received, reach


@jitted
def best_leads(move: Prediction, targets: Array, turns: Array) -> tuple[Indices, Array]:
    """For each target, the source that leads to it best, and the log of how well."""
    sources, heights = np.empty(targets.shape[1], np.int64), np.empty(targets.shape[1])
    for k in range(len(sources)):
        leads, best = log_leads(move, targets[:, k].copy(), turns), 0
        for j in range(len(leads)):
            if leads[j] > leads[best]:
                best = j
        sources[k], heights[k] = best, leads[best]
    return sources, heights


@jitted
def redraw(
    move: Prediction, key: int, moves: int, targets: Array, turns: Array, held: Indices
) -> None:
    """Metropolis moves on each target's source `held`, which must start as its own."""
    heights, offered = log_arrivals(move, held, targets, turns), np.empty_like(held)
    for turn in range(moves):
        random_indices(derived(key, 2 * turn), len(move.log_weights), offered)
        theirs, coins = log_arrivals(move, offered, targets, turns), derived(key, 2 * turn + 1)
        for k in range(len(held)):
            is_taken = uniform(coins, k) < small_exp(min(theirs[k] - heights[k], 0.0))
            held[k] = offered[k] if is_taken else held[k]
            heights[k] = theirs[k] if is_taken else heights[k]
