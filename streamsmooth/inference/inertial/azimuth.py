"""The likelihood of the wander frame's azimuth ψ, and updates that hold for every ψ at once."""

import math

from streamsmooth.inference.gaussian import kalman
from streamsmooth.inference.gaussian.records import Belief, BlockLink
from streamsmooth.inference.inertial.records import COS, SIN, Azimuth
from streamsmooth.inference.inertial.rotations import Vector, scaled
from streamsmooth.linalg.products import copy_vector, dot, set_diagonal
from streamsmooth.native import Array, blank, routine

_POINTS = 72
_SHARP = 0.08  # radians: a peak with a smaller sd falls between the points
_NEWTON_STEPS = 4


@routine
def take_slopes(belief: Belief, slopes: Array) -> None:
    """Move the columns of cos ψ and sin ψ into the first two rows of `slopes`.

    What remains is the belief at one azimuth, to which the Kalman filter's update applies.
    """
    for k in (COS, SIN):
        for i in range(len(belief.mean)):
            slopes[k, i], belief.root[i, k] = belief.root[i, k], 0.0


@routine
def restore_slopes(slopes: Array, belief: Belief) -> None:
    for k in (COS, SIN):
        for i in range(len(belief.mean)):
            belief.root[i, k] = slopes[k, i]


@routine
def error_terms(row: Array, value: float, belief: Belief, slopes: Array) -> Vector:
    """An equation's error, by cos ψ, sin ψ and 1."""
    return -dot(row, slopes[COS]), -dot(row, slopes[SIN]), value - dot(row, belief.mean)


@routine
def update(
    row: Array, value: float, variance: float, belief: Belief, link: BlockLink, slopes: Array
) -> tuple[Vector, float]:
    """`kalman.update`, whose innovation is now in terms of cos ψ, sin ψ and 1."""
    error = error_terms(row, value, belief, slopes)
    mean, link_mean = blank(belief.mean), blank(belief.mean)
    copy_vector(belief.mean, mean)
    copy_vector(link.rest.mean, link_mean)
    for i in range(len(row)):
        belief.mean[i] = link.rest.mean[i] = 0.0
    _, sd = kalman.update(row, 1.0, variance, belief, link)  # which leaves the gains as the means
    for i in range(len(row)):
        gain, link_gain = belief.mean[i], link.rest.mean[i]
        belief.mean[i] = mean[i] + gain * error[2]
        link.rest.mean[i] = link_mean[i] + link_gain * error[2]
        for k in (COS, SIN):
            slopes[k, i] += gain * error[k]
            link.gain[i, k] += link_gain * error[k]
    return scaled(1.0 / sd if sd else 0.0, error), sd


@routine
def add_square(innovation: Vector, azimuth: Azimuth) -> None:
    (a, b, c), misfit = innovation, azimuth.misfit
    misfit[0] += 2.0 * a * c
    misfit[1] += 2.0 * b * c
    misfit[2] += (a * a - b * b) / 2.0
    misfit[3] += a * b
    misfit[4] += (a * a + b * b) / 2.0 + c * c


@routine
def normalise(azimuth: Azimuth) -> float:
    """Make the misfit a density's, and work out its moments. Returns the log of its integral."""
    misfit, mode, least = azimuth.misfit, 0.0, math.inf
    for k in range(_POINTS):
        height = _misfit_at(misfit, math.tau * k / _POINTS)[0]
        if height < least:
            mode, least = math.tau * k / _POINTS, height
    for _ in range(_NEWTON_STEPS):
        _, slope, bend = _misfit_at(misfit, mode)
        mode -= slope / bend if abs(slope) < _SHARP * bend else 0.0
    least, _, bend = _misfit_at(misfit, mode)
    span = math.tau if bend * _SHARP**2 < 2.0 else 16.0 * math.sqrt(2.0 / bend)
    total = cos = sin = 0.0
    set_diagonal(0.0, azimuth.cov)
    for k in range(_POINTS):
        angle = mode + span * (k / _POINTS - 0.5)
        weight = math.exp((least - _misfit_at(misfit, angle)[0]) / 2.0)
        c, s = math.cos(angle), math.sin(angle)
        total, cos, sin = total + weight, cos + weight * c, sin + weight * s
        azimuth.cov[0, 0] += weight * c * c
        azimuth.cov[0, 1] += weight * c * s
    cos, sin, squared = cos / total, sin / total, azimuth.cov[0, 0] / total
    azimuth.mean[0], azimuth.mean[1], azimuth.mode = cos, sin, mode
    azimuth.cov[0, 0], azimuth.cov[1, 1] = squared - cos * cos, 1.0 - squared - sin * sin
    azimuth.cov[0, 1] = azimuth.cov[1, 0] = azimuth.cov[0, 1] / total - cos * sin
    azimuth.sd = math.sqrt(-math.log(min(max(cos * cos + sin * sin, 1e-12), 1.0 - 1e-12)))
    evidence = math.log(total / _POINTS * span / math.tau) - least / 2.0
    misfit[4] += 2.0 * evidence
    return evidence


@routine
def _misfit_at(misfit: Array, angle: float) -> Vector:
    """The misfit, and its first two derivatives."""
    cos, sin = math.cos(angle), math.sin(angle)
    cos2, sin2 = cos * cos - sin * sin, 2.0 * cos * sin
    once, twice = misfit[0] * cos + misfit[1] * sin, misfit[2] * cos2 + misfit[3] * sin2
    slope = misfit[1] * cos - misfit[0] * sin + 2.0 * (misfit[3] * cos2 - misfit[2] * sin2)
    return once + twice + misfit[4], slope, -once - 4.0 * twice
