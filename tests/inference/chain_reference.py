"""Answers for chains and switching models, mostly by enumeration. No product code is used."""

import itertools

import numpy as np
from scipy.special import logsumexp
from scipy.stats import multivariate_normal


@np.errstate(divide="ignore")
def enumerate_chain(prior, moves, logs):
    """Marginals, the log-likelihood and the best path. `logs` are the readings' (steps, states)."""
    steps, size = np.shape(logs)
    paths = np.array(list(itertools.product(range(size), repeat=steps)))
    scores = np.log(prior)[paths[:, 0]] + np.asarray(logs)[np.arange(steps), paths].sum(axis=1)
    for k, move in enumerate(moves):
        scores += np.log(np.clip(move, 0, None))[paths[:, k], paths[:, k + 1]]
    total = logsumexp(scores)
    marginals = np.einsum("p,pks->ks", np.exp(scores - total), np.eye(size)[paths])
    return marginals, total, paths[scores.argmax()]


def enumerate_modes(prior, mode_prior, chances, moves, row, variance, y):
    """Means, sds and mode probabilities, from one joint Gaussian for each path of modes.

    `moves[k][mode]` is the transition and noise into step k + 1; `chances[k]` the modes' matrix.
    """
    steps, size, count = len(y), len(prior[0]), len(mode_prior)
    reads, found = np.kron(np.eye(steps), row), []
    paths = np.array(list(itertools.product(range(count), repeat=steps)))
    for path in paths:
        mean, cov, chance = np.array(prior[0]), np.array(prior[1]), mode_prior[path[0]]
        for k in range(steps - 1):
            transition, noise = moves[k][path[k + 1]]
            cross = transition @ cov[-size:]
            mean = np.concatenate([mean, transition @ mean[-size:]])
            cov = np.block([[cov, cross.T], [cross, cross[:, -size:] @ transition.T + noise]])
            chance *= chances[k][path[k]][path[k + 1]]
        spread = reads @ cov @ reads.T + variance * np.eye(steps)
        gain = np.linalg.solve(spread, reads @ cov).T
        score = np.log(chance + 1e-300) + multivariate_normal.logpdf(y, reads @ mean, spread)
        found.append((score, mean + gain @ (y - reads @ mean), np.diag(cov - gain @ reads @ cov)))
    scores, means, variances = map(np.array, zip(*found, strict=True))
    weights = np.exp(scores - logsumexp(scores))
    mean = weights @ means
    sd = np.sqrt(weights @ (variances + (means - mean) ** 2))
    modes = np.einsum("p,pks->ks", weights, np.eye(count)[paths])
    return mean.reshape(steps, size), sd.reshape(steps, size), modes, logsumexp(scores)


def textbook_filter(method, prior, mode_prior, chances, moves, row, variance, y):
    """Filtered means and mode probabilities by "imm" or "gpb2", in covariance form."""
    row, chances = np.array(row, float), np.array(chances)

    def read(mean, cov, value):
        spread = row @ cov @ row + variance
        gain, chance = cov @ row / spread, multivariate_normal.pdf(value, row @ mean, spread)
        return chance, (mean + gain * (value - row @ mean), cov - spread * np.outer(gain, gain))

    def merged(weights, parts):
        mean = np.average([m for m, _ in parts], 0, weights)
        return mean, np.average([c + np.outer(m - mean, m - mean) for m, c in parts], 0, weights)

    def enter(mode, value):
        (move, noise), shares = moves[mode], weights * chances[:, mode]
        sources = parts
        if method == "imm":
            sources, shares = [merged(shares, parts)], shares.sum(keepdims=True)
        tried = [read(move @ m, move @ c @ move.T + noise, value) for m, c in sources]
        shares = shares * [chance for chance, _ in tried]
        return shares.sum(), merged(shares, [part for _, part in tried])

    weights, parts = np.array(mode_prior), [read(*map(np.array, prior), y[0])[1]] * len(moves)
    found = [(merged(weights, parts)[0], weights)]
    for value in y[1:]:
        totals, parts = zip(*(enter(mode, value) for mode in range(len(moves))), strict=True)
        weights = np.array(totals) / sum(totals)
        found.append((merged(weights, parts)[0], weights))
    return tuple(map(np.array, zip(*found, strict=True)))
