"""Student-t noise under a Gaussian filter: a wild reading's noise is scaled up before it is used.

The noise is Gaussian with a variance R / λ, where λ has a Gamma distribution of mean 1. One λ
serves all of a sensor's fields.
"""

import math

from streamsmooth.inference.gaussian.kalman import predicted_variance
from streamsmooth.inference.gaussian.records import (
    HasInflation,
    Sensing,
    SensorSlots,
    Terms,
)
from streamsmooth.linalg.products import dot
from streamsmooth.native import Array, blank, kernel, routine

_MOST_POINTS = 200


@routine
def discount_wild(sensing: Sensing, node: HasInflation, terms: Terms) -> float:
    """Scale each sensor's noise by how surprising its reading is, and note it in `node.inflation`.

    The surprise is measured against the prediction's spread as well as the noise, so a filter that
    has discounted a few readings grows unsure and takes the next ones seriously. Iterating the
    scale to its fixed point, as variational Bayes does, loses the track in sharp turns.

    Returns what turns the Gaussian log-likelihood of the scaled equations into the Student-t one.
    """
    correction, shares = 0.0, blank(terms.value)  # of each innovation's variance that is noise
    for s in range(len(sensing.sensors)):
        sensor, surprise, count = sensing.sensors[s], 0.0, 0
        for i in range(sensor.first, sensor.stop if sensor.tails else 0):
            belief, noise = node.beliefs[sensing.slots[i].block], terms.cov[i, i]
            variance = predicted_variance(terms.rows[i], belief) + noise
            if noise > 0.0 and math.isfinite(terms.value[i] + variance):
                error = terms.value[i] - dot(terms.rows[i], belief.mean)
                node.innovations[i], shares[i] = error / math.sqrt(variance), noise / variance
                surprise, count = surprise + node.innovations[i] ** 2, count + 1
        scale, degrees = 1.0, sensor.tails + count
        if count:
            # The mean of 1 / λ, given the surprise. Under the heaviest tails there is none.
            scale = (sensor.tails + surprise) / max(degrees - 2.0, degrees / 2.0)
            correction += _log_mixture(sensor, node.innovations, shares)
            correction -= _log_gaussian(sensor, node.innovations, shares, scale)
        for i in range(sensor.first, sensor.stop):
            terms.cov[i, i] *= scale
            node.inflation[i] = scale
    return correction


@kernel
def _log_gaussian(sensor: SensorSlots, innovations: Array, shares: Array, scale: float) -> float:
    """The log density of a sensor's innovations if its noise is scaled, without the constant."""
    misfit, volume = 0.0, 1.0
    for i in range(sensor.first, sensor.stop):
        if shares[i]:
            widening = 1.0 + (scale - 1.0) * shares[i]
            misfit, volume = misfit + innovations[i] ** 2 / widening, volume * widening
    return -0.5 * (misfit + math.log(volume))


@kernel
def _log_mixture(sensor: SensorSlots, innovations: Array, shares: Array) -> float:
    """The same, averaged over λ by the trapezoid rule in log λ."""
    half, misfit = sensor.tails / 2.0, 0.0
    for i in range(sensor.first, sensor.stop):
        misfit += innovations[i] ** 2 / shares[i] if shares[i] else 0.0
    width = math.sqrt(1.0 / half)  # of the Gamma distribution, in log λ
    high = math.log1p(5.0 * width * (1.0 + width))
    low = -math.log1p(misfit / sensor.tails) - 5.0 * width  # where noise alone explains the reading
    step = max(min(width, 0.7), (high - low) / _MOST_POINTS)
    top, total, log_weight = -math.inf, 0.0, high
    while log_weight > low:
        height = half * (log_weight - math.expm1(log_weight))
        height += _log_gaussian(sensor, innovations, shares, math.exp(-log_weight))
        if height > top:
            top, total = height, total * math.exp(top - height)
        total, log_weight = total + math.exp(height - top), log_weight - step
    return float(top + math.log(total * step) + half * (math.log(half) - 1.0) - math.lgamma(half))
