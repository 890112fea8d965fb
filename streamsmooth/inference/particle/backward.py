"""Backward passes over the filter's own particles: Briers, Doucet and Maskell, VII.B and VII.D."""

import numpy as np

from streamsmooth.inference.nonlinear.densities import log_normal
from streamsmooth.inference.particle.pairwise import best_leads, redraw, share_back
from streamsmooth.inference.particle.propagation import picked
from streamsmooth.inference.particle.random import resample
from streamsmooth.inference.particle.steps import Steps
from streamsmooth.native import Array

Moments = tuple[Array, Array]  # means (steps, n) and covariances (steps, n, n)

DEFAULT_MOVES = 2


def stacked(backwards: list[tuple[Array, Array]]) -> Moments:
    """Each step's mean and covariance, given from the newest back."""
    means, covs = zip(*reversed(backwards), strict=True)
    return np.array(means), np.array(covs)


def forward_backward(steps: Steps) -> Moments:
    """New weights for each step's particles, at a cost quadratic in their number."""
    last = len(steps) - 1
    weights = np.exp(steps.log_weights(last))
    found = [steps.summary(steps.states(last), weights)]
    for step in range(last, 0, -1):
        ancestors, move = steps.resample_and_predict(step)
        received, _ = share_back(move, steps.states(step), weights, steps.turns)
        weights = np.bincount(ancestors, received, len(weights)).astype(float)
        found.append(steps.summary(steps.states(step - 1), weights))
    return stacked(found)


def draw_paths(steps: Steps, count: int, moves: int = DEFAULT_MOVES) -> Array:
    """Paths (steps, n, count) from the joint posterior, at a cost linear in the particles.

    Each starts a step back at its particle's ancestor, which is a draw from the backward kernel
    already, and takes Metropolis moves from there (Bunch and Godsill 2013).
    """
    generator, last = steps.generator(), len(steps) - 1
    keys = generator.integers(2**63, size=len(steps)).tolist()
    held = generator.permutation(resample(keys[0], np.exp(steps.log_weights(last)), count))
    paths = np.empty((len(steps), len(steps.turns), count))
    paths[last] = picked(steps.states(last), held)
    for step in range(last, 0, -1):
        ancestors, move = steps.resample_and_predict(step)
        redraw(move, keys[step], moves, paths[step], steps.turns, held)
        held = ancestors[held]
        paths[step - 1] = picked(steps.states(step - 1), held)
    return paths


def path_moments(steps: Steps, paths: Array) -> Moments:
    equal = np.ones(paths.shape[2])
    return stacked([steps.summary(states, equal) for states in paths[::-1]])


def viterbi(steps: Steps) -> Array:
    """The likeliest path (steps, n) through the particles."""
    states, choices = steps.states(0), []
    heights = log_normal(states, *steps.opening(), steps.turns)
    if steps.is_whole:
        heights += steps.log_likelihood(0, states)
    for step in range(1, len(steps)):
        move, states = steps.predict(step, states, heights), steps.states(step)
        sources, heights = best_leads(move, states, steps.turns)
        readings = steps.log_likelihood(step, states)
        heights += readings if np.isfinite(readings).any() else 0.0
        choices.append(sources)
    path = [int(heights.argmax())]
    for sources in reversed(choices):
        path.append(sources[path[-1]])
    return np.array([steps.states(step)[:, j] for step, j in enumerate(reversed(path))])
