"""Probabilities that never underflow, at the speed of plain ones.

A *weight* is one float. If it is positive or zero, it is the probability itself. If it is negative,
it is the logarithm of a probability below `TINY`. Sums are first taken over the plain weights
alone, and are done again in logarithms only when they come out so small that the rest might matter.
"""

import math

from streamsmooth.native import Array, kernel, routine

TINY = 1e-140  # the product of two larger numbers is still a normal float
RELIABLE = 1e-120  # a sum above this cannot feel the tiny terms that it left out
_LOG_TINY = math.log(TINY)


@kernel
def plain(weight: float) -> float:
    """The probability, or 0 if it is tiny."""
    return weight if weight > TINY else 0.0


@kernel
def log_of(weight: float) -> float:
    return math.log(weight) if weight > 0.0 else weight if weight < 0.0 else -math.inf


@kernel
def from_log(log: float) -> float:
    return math.exp(log) if log > _LOG_TINY else log if log > -math.inf else 0.0


@kernel
def propagate(weights: Array, matrix: Array, out: Array) -> None:
    """out[j] = Σ weights[i] matrix[i, j], all of them weights."""
    mix(weights, matrix, out)
    for j in range(len(out)):
        if out[j] < RELIABLE:
            out[j] = _small_sum(weights, matrix, j)


@kernel
def mix(weights: Array, matrix: Array, out: Array) -> None:
    """The same sum, over the plain weights alone."""
    for j in range(len(out)):
        out[j] = 0.0
    for i in range(len(weights)):
        weight = plain(weights[i])
        for j in range(len(out)):
            out[j] += weight * plain(matrix[i, j])


@kernel
def weigh(weights: Array, logs: Array, out: Array) -> float:
    """Bayes' rule: out ∝ weights exp(logs). Returns the log of the total, -inf if there is none.

    `out` must be neither input.
    """
    top, total = -math.inf, 0.0
    for i in range(len(out)):
        top = max(top, logs[i])
    for i in range(len(out)):
        out[i] = plain(weights[i]) * plain(from_log(logs[i] - top))
        total += out[i]
    if total >= RELIABLE:
        log_total, scale = math.log(total), 1.0 / total
        for i in range(len(out)):
            if out[i] > TINY:
                out[i] *= scale
            else:
                out[i] = from_log(log_of(weights[i]) + (logs[i] - top) - log_total)
        return top + log_total
    for i in range(len(out)):
        out[i] = log_of(weights[i]) + logs[i]
    return normalise_logs(out)


@routine
def normalise_logs(logs: Array) -> float:
    """Turn logarithms into weights that add up to 1, in place. Returns the log of their total."""
    top, total = -math.inf, 0.0
    for i in range(len(logs)):
        top = max(top, logs[i])
    for i in range(len(logs)):
        total += plain(from_log(logs[i] - top))
    for i in range(len(logs)):
        logs[i] = from_log(logs[i] - top - math.log(total))
    return top + math.log(total) if total else -math.inf


@routine
def _small_sum(weights: Array, matrix: Array, j: int) -> float:
    top, total = -math.inf, 0.0
    for i in range(len(weights)):
        if weights[i] and matrix[i, j]:
            term = log_of(weights[i]) + log_of(matrix[i, j])
            if term > top:
                top, total = term, total * math.exp(top - term) + 1.0
            else:
                total += math.exp(term - top)
    return from_log(top + math.log(total)) if total else 0.0


@kernel
def likeliest(weights: Array) -> int:
    """The first state with the largest of these weights, which add up to 1."""
    best = 0
    for i in range(len(weights)):
        if weights[i] > weights[best]:
            best = i
    return best
