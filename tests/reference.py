"""Answers by brute force, which share no code with the product.

`posterior` conditions one joint Gaussian over all states of all steps. With `digits` it works in
that many decimal digits, for models on which double precision would not do as a judge.
"""

from functools import cache
from itertools import pairwise
from math import factorial
from typing import NamedTuple

import mpmath
import numpy as np
from scipy.linalg import block_diag, expm


class Reading(NamedTuple):
    t: float
    y: np.ndarray  # NaN where missing
    H: np.ndarray
    R: np.ndarray


class Posterior(NamedTuple):
    times: list
    mean: np.ndarray  # (times, n)
    cov: np.ndarray  # (times, n, n)
    log_likelihood: float

    def at(self, t):
        index = int(np.argmin(np.abs(np.array(self.times) - t)))
        assert abs(self.times[index] - t) < 5e-7
        return self.mean[index], self.cov[index]


def kinematic(order, densities):
    """A move (start, end) -> (F, Q, shift) for integrated white noise on each axis."""

    def move(start, end):
        dt = (round(end * 1e6) - round(start * 1e6)) / 1e6
        F, Q = np.zeros((order, order)), np.zeros((order, order))
        for i, j in np.ndindex(order, order):
            a, b = order - 1 - i, order - 1 - j
            F[i, j] = dt ** (j - i) / factorial(j - i) if j >= i else 0
            Q[i, j] = dt ** (a + b + 1) / (factorial(a) * factorial(b) * (a + b + 1))
        axes = np.eye(len(densities))
        return np.kron(F, axes), np.kron(Q, np.diag(densities)), np.zeros(order * len(axes))

    return move


def diffusion(A, Qc, push=None):
    """The same for dx = (A x + push(start)) dt + dw, by Van Loan's matrix exponentials."""
    A, n = np.array(A, float), len(A)

    @cache
    def move(start, end):
        E = expm(np.block([[-A, np.array(Qc)], [np.zeros((n, n)), A.T]]) * (end - start))
        forcing = np.zeros((n + 1, n + 1))
        forcing[:n, :n], forcing[:n, n] = A, push(start) if push else 0
        F = E[n:, n:].T
        return F, F @ E[:n, n:], expm(forcing * (end - start))[:n, n]

    return move


def discrete(F, Q):
    return lambda start, end: (np.array(F, float), np.array(Q, float), np.zeros(len(F)))


def posterior(move, prior_mean, prior_cov, readings, extra_times=(), digits=None):
    with mpmath.workdps(digits or 15):
        number = np.vectorize(mpmath.mpf, otypes=[object]) if digits else np.asarray
        times = sorted({r.t for r in readings} | set(extra_times))
        mean, cov = _joint_prior(move, prior_mean, prior_cov, times, number)
        n, rows, values, noises = len(prior_mean), [], [], []
        for r in readings:
            seen = ~np.isnan(r.y)
            rows.append(np.kron(np.eye(len(times))[times.index(r.t)], r.H[seen]))
            values.append(r.y[seen])
            noises.append(r.R[np.ix_(seen, seen)])
        H, y, R = map(number, (np.vstack(rows), np.concatenate(values), block_diag(*noises)))
        S, error = H @ cov @ H.T + R, y - H @ mean
        if digits:
            matrix = mpmath.matrix(S.tolist())
            inverse, log_det = np.array((matrix**-1).tolist()), mpmath.log(mpmath.det(matrix))
            gain, weighted = (H @ cov).T @ inverse, inverse @ error
        else:
            gain, weighted = np.linalg.solve(S, H @ cov).T, np.linalg.solve(S, error)
            log_det = np.linalg.slogdet(S)[1]
        mean, cov = (mean + gain @ error).astype(float), (cov - gain @ (H @ cov)).astype(float)
        log_likelihood = -(error @ weighted + log_det + len(y) * np.log(2 * np.pi)) / 2
    blocks = [cov[k * n : (k + 1) * n, k * n : (k + 1) * n] for k in range(len(times))]
    return Posterior(times, mean.reshape(-1, n), np.array(blocks), float(log_likelihood))


def _joint_prior(move, prior_mean, prior_cov, times, number):
    n = len(prior_mean)
    mean, cov = number(np.array(prior_mean, float)), number(np.array(prior_cov, float))
    for start, end in pairwise(times):
        F, Q, shift = map(number, move(start, end))
        across = F @ cov[-n:]
        mean = np.concatenate([mean, F @ mean[-n:] + shift])
        cov = np.block([[cov, across.T], [across, across[:, -n:] @ F.T + Q]])
    return mean, cov


def publications(output, arrivals):
    """What an output owes for readings at these whole-second times, straight from the rules.

    Each is (t, how many readings had arrived, final). Spans are (length, unit).
    """
    kind, owed, last_final, last_pass = output["smoother"], [], -np.inf, None

    def behind(t, span):
        length, unit = span
        return (sum(s > t for s in steps) if unit == "steps" else steps[-1] - t) >= length

    def pending():
        grid = output.get("grid")
        instants = [t for t in range(steps[0], steps[-1] + 1) if t % grid == 0] if grid else steps
        return [t for t in instants if t > last_final]

    point = arrivals[0] if output.get("at") == "start" else output.get("at")
    for count in range(1, len(arrivals) + 1):
        steps, due = sorted(set(arrivals[:count])), []
        if kind == "filter":
            due = [(steps[-1], False)]
        elif kind == "fixed_lag":
            due = [(t, True) for t in pending() if behind(t, output["delay"])]
        elif kind == "fixed_point" and steps[0] <= point <= steps[-1] and last_final < point:
            due = [(point, behind(point, output["duration"]))]
        elif kind == "intermittent":
            (every, unit), (span, _) = output["every"], output["span"]
            start = -np.inf if unit == "steps" else steps[0]
            if behind(start if last_pass is None else max(last_pass, start), (every, unit)):
                last_pass = steps[-1]
                due = [(t, behind(t, (span - every, unit))) for t in pending()]
        owed += [(t, count, final) for t, final in due]
        last_final = max([last_final, *(t for t, final in due if final)])
    if kind == "fixed_point":
        rest = [point] if steps[0] <= point <= steps[-1] and last_final < point else []
    else:
        rest = [] if kind == "filter" else pending()
    return owed + [(t, len(arrivals), True) for t in rest]
