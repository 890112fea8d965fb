"""The particle two-filter smoother: Briers, Doucet and Maskell, VII.C.

The backward filter has particles of its own, so it does not depend on where the forward ones fell.
As in the paper's experiment, they are proposed from the reading and not from the next step's: they
are resampled from many draws of the artificial prior. That mixes three Gaussians: about a first
smoothed estimate, about the forward prediction, and a flat one over the whole window. Each backward
weight sums over all particles of the next step, not over one parent.
"""

import numpy as np
from scipy.special import logsumexp, softmax

from streamsmooth.inference.nonlinear.densities import factor, log_normal
from streamsmooth.inference.particle.backward import Moments, draw_paths, path_moments, stacked
from streamsmooth.inference.particle.pairwise import share_back
from streamsmooth.inference.particle.propagation import Prediction, displaced
from streamsmooth.inference.particle.random import resample
from streamsmooth.inference.particle.steps import Steps
from streamsmooth.native import Array

_DRAWS = (8, 4, 4)  # from each part of the artificial prior, for each particle
_WIDENING = 2.0  # of the parts' covariances
_FLOOR = 0.01  # of the predicted covariance, in case the first estimate has collapsed


def two_filter(steps: Steps) -> Moments:
    if len(steps) == 1:
        return stacked([steps.summary(steps.states(0), np.exp(steps.log_weights(0)))])
    generator, count = steps.generator(1), steps.states(0).shape[1]
    guesses = path_moments(steps, draw_paths(steps, count))
    means, covs = stacked([_predicted(steps, k, generator) for k in range(len(steps) - 1, 0, -1)])
    centre, scatter = steps.summary(means.T, np.ones(len(means)))
    flat = centre, scatter + covs.mean(axis=0)
    found: list[tuple[Array, Array]] = []
    later = np.empty(0), np.empty(0)
    for step in range(len(steps) - 1, 0, -1):
        move = steps.predict(step, steps.states(step - 1), steps.log_weights(step - 1))
        guess = guesses[0][step], guesses[1][step] + _FLOOR * covs[step - 1]
        parts = guess, (means[step - 1], covs[step - 1]), flat
        states, logs = _proposed(steps, step, parts, move.seconds, generator)
        if found:
            logs += _log_future(steps.predict(step + 1, states), *later, steps.turns)
        _, predicted = share_back(move, states, np.isfinite(logs) * 1.0, steps.turns)
        found.append(steps.summary(states, softmax(logs + predicted)))
        later = states, logs
    states = steps.states(0)
    logs = steps.log_weights(0) + _log_future(steps.predict(1, states), *later, steps.turns)
    return stacked([*found, steps.summary(states, softmax(logs))])


def _predicted(steps: Steps, step: int, generator: np.random.Generator) -> tuple[Array, Array]:
    _, move = steps.resample_and_predict(step)
    states = displaced(move.means, move.spread.roots, generator.standard_normal(move.means.shape))
    return steps.summary(np.nan_to_num(states), softmax(move.log_weights))


def _proposed(
    steps: Steps,
    step: int,
    parts: tuple[tuple[Array, Array], ...],
    seconds: float,
    generator: np.random.Generator,
) -> tuple[Array, Array]:
    """Distinct draws (n, up to particles) from prior times likelihood, and log(copies / prior)."""
    (size, count), turns = steps.states(step).shape, steps.turns
    draws = []
    for (mean, cov), share in zip(parts, _DRAWS, strict=True):
        root = factor(cov.reshape(-1, 1), size, _WIDENING).roots[:, :, 0]
        offsets = root @ generator.standard_normal((size, share * count))
        is_once_round = (np.abs(offsets.T) <= np.where(turns, turns / 2, np.inf)).all(axis=1)
        draws.append(mean[:, None] + offsets[:, is_once_round])
    states = np.hstack(draws)
    logs = steps.log_likelihood(step, states, seconds)
    weights = softmax(logs if np.isfinite(logs).any() else np.zeros(len(logs)))
    chosen = resample(int(generator.integers(2**63)), weights, count)
    kept, copies = np.unique(chosen, return_counts=True)
    states = np.ascontiguousarray(states[:, kept])
    densities = [log_normal(states, mean, _WIDENING * cov, turns) for mean, cov in parts]
    return states, np.log(copies) - logsumexp(densities, axis=0, b=np.array(_DRAWS)[:, None])


def _log_future(move: Prediction, targets: Array, logs: Array, turns: Array) -> Array:
    """(sources,) the likelihood of all later readings, from the backward particles `targets`."""
    _, reach = share_back(move, targets, np.isfinite(logs) * 1.0, turns)
    if not np.isfinite(logs + reach).any():
        return np.zeros(len(move.log_weights))
    received, _ = share_back(move, targets, softmax(logs + reach), turns)
    return np.log(received + np.finfo(float).tiny)
