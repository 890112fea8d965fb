"""The noise of a move: the IMU's own, and what the filter's straight lines leave out."""

import math

from streamsmooth.inference.gaussian.records import Belief
from streamsmooth.inference.inertial import invariance
from streamsmooth.inference.inertial.error_state import expected_vector, variance
from streamsmooth.inference.inertial.records import (
    ATTITUDE,
    COS,
    FORCE_BIAS,
    POSITION,
    RATE_BIAS,
    SIN,
    VELOCITY,
    YAW,
    Platform,
    Vehicle,
)
from streamsmooth.inference.inertial.rotations import Vector, add, apply
from streamsmooth.inference.inertial.samples import AVERAGING, average_force
from streamsmooth.native import Array, routine

_FORCE_BEND, _RATE_BEND = 10.0, 1.0  # typical second derivatives, which samples miss between them
_PERSISTENCE = 2.0  # seconds for which an error of linearising lasts
_LONGEST_TILT, _LONGEST_YAW = 30.0, 600.0  # the same at most, for those that only a fix shows
_CLEAR = 12.0  # the square of an acceleration, in its own sd, that is believed by half


@routine
def mean_force(vehicle: Vehicle, belief: Belief, platform: Platform) -> Vector:
    """The specific force of the last few tenths of a second: north, east and down."""
    bias = expected_vector(belief, platform, FORCE_BIAS)
    return apply(platform.attitude, add(average_force(vehicle, platform), -1.0, bias))


@routine
def credence(vehicle: Vehicle, belief: Belief, platform: Platform, force: Vector) -> float:
    """How much of the level force to believe, from 0 to 1, when learning the heading from it.

    At rest that force is only the filter's own error. A filter that believed it would grow sure
    of a heading that is drifting freely. A vehicle's own speeds need all of it (`invariance`).
    """
    if invariance.is_needed(vehicle, platform):
        return 1.0
    doubt = vehicle.force_noise**2 / (2.0 * AVERAGING)
    for j in range(0 if platform.is_aligned else SIN + 1, len(belief.mean)):
        error = force[2] * belief.root[ATTITUDE + 1, j]
        for k in range(3):
            error -= platform.attitude[0, k] * belief.root[FORCE_BIAS + k, j]
        doubt += error * error
    level = (force[0] ** 2 + force[1] ** 2) ** 2
    return level / (level + (_CLEAR * doubt) ** 2) if level else 0.0


@routine
def write_noise(
    vehicle: Vehicle,
    belief: Belief,
    platform: Platform,
    force: Vector,
    believed: float,
    dt: float,
    gap: float,
    out: Array,
) -> None:
    """`gap` is the time since the last sample, and `believed` the `credence` of the force."""
    tilt, yaw, azimuth = 0.0, min(variance(belief, platform, YAW), 1.0), platform.azimuth.cov
    for i in (ATTITUDE, ATTITUDE + 1):  # the level also differs from one azimuth to another
        a, b = belief.root[i, COS], belief.root[i, SIN]
        tilt += a * a * azimuth[0, 0] + 2.0 * a * b * azimuth[0, 1] + b * b * azimuth[1, 1]
        tilt = min(tilt + variance(belief, platform, i), 1.0)
    unfixed = _seconds_unfixed(belief, platform)
    # The variances of products of two errors, and of the slope that was not believed.
    level = (force[0] ** 2 + force[1] ** 2) * yaw * (yaw + (1.0 - believed) ** 2)
    level += force[2] ** 2 * tilt * yaw / 2.0
    vertical = (force[2] * tilt) ** 2 * min(unfixed, _LONGEST_TILT)  # any tilt weakens gravity
    turning = (tilt + yaw) * variance(belief, platform, RATE_BIAS + 2)
    missed = gap**5 / 144.0  # the trapezoid rule's squared error, for each second
    force_density = vehicle.force_noise**2 + _FORCE_BEND**2 * missed
    rate_density = vehicle.rate_noise**2 + _RATE_BEND**2 * missed + _PERSISTENCE * turning
    for k in range(3):
        left_out = _PERSISTENCE * level if k < 2 else vertical
        out[VELOCITY + k, VELOCITY + k] = math.sqrt((force_density + left_out) * dt)
        out[ATTITUDE + k, ATTITUDE + k] = math.sqrt(rate_density * dt)
    if invariance.is_needed(vehicle, platform):  # a wrong heading of either sign loses ground
        lost = math.hypot(belief.mean[VELOCITY], belief.mean[VELOCITY + 1]) * yaw
        for i in (POSITION, POSITION + 1):
            out[i, i] = lost * math.sqrt(min(unfixed, _LONGEST_YAW) * dt)


@routine
def _seconds_unfixed(belief: Belief, platform: Platform) -> float:
    """Roughly the time since a fix: how long the velocity's error took to make the position's."""
    position = variance(belief, platform, POSITION) + variance(belief, platform, POSITION + 1)
    velocity = variance(belief, platform, VELOCITY) + variance(belief, platform, VELOCITY + 1)
    return math.sqrt(position / velocity) if position > _PERSISTENCE**2 * velocity else _PERSISTENCE
