"""Finding the level and the heading, and starting again when they have been lost."""

import math

from streamsmooth.inference.gaussian.records import Belief, BlockLink, BlockMarginal, Frame
from streamsmooth.inference.inertial import azimuth as wander
from streamsmooth.inference.inertial.error_state import (
    add_over_ground,
    correct_attitude,
    expected,
    over_ground,
    turn_belief,
    variance,
)
from streamsmooth.inference.inertial.records import (
    ATTITUDE,
    COS,
    FORCE_BIAS,
    POSITION,
    SIN,
    SWING,
    VELOCITY,
    YAW,
    Platform,
    Vehicle,
)
from streamsmooth.inference.inertial.rotations import apply, level
from streamsmooth.inference.inertial.samples import average_force
from streamsmooth.linalg.products import set_diagonal
from streamsmooth.native import blank, copy_record, rare_routine, routine

# Standard deviations in radians:
FOUND = 0.1  # of an azimuth that is narrow enough to be a small error
_MOST_SWING = 0.1  # of the yaw within the wander frame
_LOST_TILT, _LOST_YAW = 0.3, 0.5

_RADIAL_SD = 0.01  # keeps the covariance of (cos ψ, sin ψ) invertible


@routine
def own_marginal(platform: Platform, marginal: BlockMarginal) -> None:
    """What a node's own readings say about its z."""
    copy_record(blank(marginal), marginal)
    set_diagonal(1.0, marginal.cov)
    if not platform.is_aligned:
        marginal.cov[SWING, SWING] = 0.0
        for i in (COS, SIN):
            marginal.mean[i] = platform.azimuth.mean[i]
            for j in (COS, SIN):
                marginal.cov[i, j] = platform.azimuth.cov[i, j]


@routine
def has_lost_level(belief: Belief, platform: Platform) -> bool:
    north, east = variance(belief, platform, ATTITUDE), variance(belief, platform, ATTITUDE + 1)
    return max(north, east) > _LOST_TILT**2


@routine
def has_lost_heading(belief: Belief, platform: Platform) -> bool:
    return variance(belief, platform, YAW) > _LOST_YAW**2


@routine
def is_askew(vehicle: Vehicle, belief: Belief, platform: Platform) -> bool:
    """Whether the level came from a sample that a jolt had spoilt, and has not been mended."""
    north, east, down = apply(platform.attitude, average_force(vehicle, platform))
    is_unchecked = variance(belief, platform, ATTITUDE) > FOUND**2
    return is_unchecked and math.atan2(math.hypot(north, east), -down) > _LOST_TILT


@rare_routine
def start_again(
    vehicle: Vehicle, relevel: bool, belief: Belief, platform: Platform, frame: Frame
) -> None:
    """Go back to a wander frame of unknown azimuth. Each state keeps its sd, but no correlation."""
    before, prior = blank(belief), vehicle.prior
    copy_record(belief, before)
    copy_record(prior, belief)
    for i in range(POSITION, len(belief.mean)):
        sd = math.sqrt(variance(before, platform, i))
        sd *= 2.0 if i < ATTITUDE else 1.0  # what a lost attitude did to these was not linear
        is_forgotten = i == YAW or (relevel and ATTITUDE <= i < FORCE_BIAS)
        if is_forgotten or (i < ATTITUDE and not sd < prior.root[i, i]):
            if i == POSITION:
                frame.anchor[0] = frame.anchor[1] = frame.origin[0] = frame.origin[1] = math.nan
                platform.times_lost += 1
            continue
        belief.root[i, i] = min(sd, prior.root[i, i])
        belief.mean[i] = expected(before, platform, i)
    for n in range(len(belief.mean)):
        e = vehicle.east_of[n]
        if e and n != ATTITUDE:
            if n == VELOCITY and belief.root[n, n] < prior.root[n, n]:
                north, east = over_ground(before, platform, n)
                add_over_ground(north, east, belief.root[n], belief.root[e])
            belief.mean[n] = belief.mean[e] = 0.0
            belief.root[n, n] = belief.root[e, e] = max(belief.root[n, n], belief.root[e, e])
    if relevel:
        level(average_force(vehicle, platform), platform.attitude)
    platform.is_aligned = False
    copy_record(blank(platform.azimuth), platform.azimuth)
    wander.normalise(platform.azimuth)


@rare_routine
def shed_yaw(belief: Belief, link: BlockLink, platform: Platform) -> None:
    """Once the yaw error in the wander frame has grown, count it as part of the azimuth instead.

    Otherwise a long wait would make it too large to be linear. The link remembers the swing.
    """
    doubt, azimuth = variance(belief, platform, YAW), platform.azimuth
    if doubt < _MOST_SWING**2:
        return
    link.rest.mean[SWING] -= belief.mean[YAW]
    belief.mean[YAW] = 0.0
    for j in range(len(belief.mean)):
        link.gain[SWING, j] -= belief.root[YAW, j]
        belief.root[YAW, j] = 0.0
    for k in range(4):
        azimuth.misfit[k] /= 1.0 + doubt / azimuth.sd**2
    wander.normalise(azimuth)


@rare_routine
def align(
    vehicle: Vehicle, angle: float, sd: float, belief: Belief, link: BlockLink, platform: Platform
) -> None:
    """Turn to true north, taking ψ = angle + sd z[COS]. From here on, all z are standard normal."""
    cos, sin, root, gain = math.cos(angle), math.sin(angle), belief.root, link.gain
    for i in range(len(root)):
        along = cos * gain[i, COS] + sin * gain[i, SIN]
        gain[i, COS] = sd * (cos * gain[i, SIN] - sin * gain[i, COS])
        gain[i, SIN], gain[i, SWING] = _RADIAL_SD * along, 0.0
        link.rest.mean[i] += along
        if i >= POSITION:
            belief.mean[i] += cos * root[i, COS] + sin * root[i, SIN]
            root[i, COS], root[i, SIN] = sd * (cos * root[i, SIN] - sin * root[i, COS]), 0.0
    platform.is_aligned = True
    copy_record(blank(platform.azimuth), platform.azimuth)
    correct_attitude(belief, platform)
    root[YAW, COS] += sd
    for n in range(len(root)):
        e = vehicle.east_of[n]
        if e:
            root[n, COS] -= sd * belief.mean[e]
            root[e, COS] += sd * belief.mean[n]
    turn_belief(vehicle, angle, belief, platform)
