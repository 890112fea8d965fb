"""From a node and its marginal to the numbers that are published."""

import math

from streamsmooth.inference.gaussian import links
from streamsmooth.inference.gaussian.records import GaussianEstimate, Marginal
from streamsmooth.inference.inertial import invariance
from streamsmooth.inference.inertial.alignment import own_marginal
from streamsmooth.inference.inertial.records import (
    ATTITUDE,
    COS,
    POSITION,
    SIN,
    SWING,
    VELOCITY,
    YAW,
    InertialModel,
    InertialNode,
)
from streamsmooth.inference.inertial.rotations import (
    euler_angles,
    euler_slopes,
    turn_matrix,
    vector_at,
)
from streamsmooth.linalg.products import affine, copy_matrix, copy_vector, sandwich, set_diagonal
from streamsmooth.models.geodesy import travel
from streamsmooth.native import Array, blank, kernel, routine

LAT, LON, ALT, NORTH_RATE, EAST_RATE, ALT_RATE, ROLL, PITCH, HEADING = range(9)

# An sd beyond these means that the state is not known: metres, m/s and degrees.
_VAGUEST_POSITION, _VAGUEST_VELOCITY, _VAGUEST_ANGLE = 1e4, 50.0, 20.0
_POINTS = 16  # azimuths


def begin(model: InertialModel, newest: InertialNode, marginal: Marginal) -> None:
    own_marginal(newest.platform, marginal.blocks[0])
    copy_vector(newest.frame.origin, model.origin)
    model.times_lost = newest.platform.times_lost


def describe(
    model: InertialModel, node: InertialNode, marginal: Marginal, estimate: GaussianEstimate
) -> None:
    belief, slopes, out = node.beliefs[0], model.publishing, estimate.mean
    mean, cov, attitude = blank(belief.mean), blank(belief.root), blank(node.platform.attitude)
    links.unwhiten(belief, marginal.blocks[0], mean, cov)
    if invariance.is_needed(model.vehicle, node.platform):
        invariance.follow_arc(vector_at(belief.mean, VELOCITY), mean)
        for i in (VELOCITY, VELOCITY + 1):  # a wrong heading of either sign shortens the velocity
            cov[i, i] += (math.hypot(mean[VELOCITY], mean[VELOCITY + 1]) * cov[YAW, YAW]) ** 2 / 2.0
    yaw = mean[YAW]  # within the node's own frame
    azimuth = 0.0 if node.platform.is_aligned else _average_over_azimuth(mean, cov)
    cos, sin, anchor = math.cos(azimuth), math.sin(azimuth), node.frame.anchor
    north, east = mean[POSITION], mean[POSITION + 1]
    north, east = cos * north - sin * east, sin * north + cos * east
    if math.isnan(anchor[0]) and node.platform.times_lost == model.times_lost:
        anchor = model.origin
    lat, lon, turn = travel(anchor[0], anchor[1], node.platform.map_height, north, east)
    turn = azimuth if math.isnan(turn) else azimuth + turn
    copy_matrix(node.platform.attitude, attitude)
    _correct(attitude, yaw, mean, cov)
    roll, pitch, heading = euler_angles(attitude)
    _aim(turn, pitch, heading, slopes)
    affine(slopes, mean, blank(out), out)
    sandwich(slopes, cov, blank(estimate.cov), blank(slopes), estimate.cov)
    out[LAT], out[LON] = math.degrees(lat), math.degrees(lon)
    out[ROLL], out[PITCH] = math.degrees(roll), math.degrees(pitch)
    out[HEADING] = math.degrees(heading + mean[YAW] - yaw + turn) % 360.0
    _finish(node.platform.is_levelled, estimate)


@routine
def _correct(attitude: Array, yaw: float, mean: Array, cov: Array) -> None:
    """Turn the attitude by its smoothed error.

    A linear filter cannot say whether the tilt comes before the yaw or after it. Near the end of
    a long outage both are large, so the difference between the two orders adds to the tilt's doubt.
    """
    north, east = mean[ATTITUDE], mean[ATTITUDE + 1]
    turn_matrix((north, east, 0.0), attitude)
    turn_matrix((0.0, 0.0, yaw), attitude)
    for i in (ATTITUDE, ATTITUDE + 1):
        cov[i, i] += yaw * yaw * (north * north + east * east) / 8.0


@routine
def _aim(turn: float, pitch: float, heading: float, slopes: Array) -> None:
    """Fill in those slopes of the published states that change from node to node."""
    cos, sin = math.cos(turn), math.sin(turn)
    for row, first in ((LAT, POSITION), (NORTH_RATE, VELOCITY)):
        slopes[row, first], slopes[row, first + 1] = cos, -sin
        slopes[row + 1, first], slopes[row + 1, first + 1] = sin, cos
    angles = euler_slopes(pitch, heading)
    for i in range(3):
        for k in range(3):
            slopes[ROLL + i, ATTITUDE + k] = math.degrees(angles[i][k])


@routine
def _finish(is_levelled: bool, estimate: GaussianEstimate) -> None:
    """Add the standard deviations, speed and course, and blank out what is not known."""
    mean, sd = estimate.mean, estimate.sd
    for i in range(len(mean)):
        sd[i] = math.sqrt(max(estimate.cov[i, i], 0.0))
    has_place = max(sd[LAT], sd[LON]) < _VAGUEST_POSITION and not math.isnan(mean[LAT])
    has_height = sd[ALT] < _VAGUEST_POSITION
    has_speed = has_place and max(sd[NORTH_RATE], sd[EAST_RATE]) < _VAGUEST_VELOCITY
    has_climb = has_height and sd[ALT_RATE] < _VAGUEST_VELOCITY
    has_level = is_levelled and sd[PITCH] < _VAGUEST_ANGLE
    has_heading = is_levelled and sd[HEADING] < _VAGUEST_ANGLE
    is_known = (
        has_place,
        has_place,
        has_height,
        has_speed,
        has_speed,
        has_climb,
        has_level,
        has_level,
        has_heading,
    )
    for i in range(HEADING + 1):
        if not is_known[i]:
            mean[i] = sd[i] = math.nan
            for j in range(len(mean)):
                estimate.cov[i, j] = estimate.cov[j, i] = math.nan
    estimate.extra[0] = math.hypot(mean[NORTH_RATE], mean[EAST_RATE])
    estimate.extra[1] = math.degrees(math.atan2(mean[EAST_RATE], mean[NORTH_RATE])) % 360.0


@routine
def _average_over_azimuth(mean: Array, cov: Array) -> float:
    """Returns the mean azimuth, and leaves the moments of the states in a frame at that azimuth.

    The azimuth is taken as von Mises with the marginal's moments, and the states as linear in its
    cosine and sine.
    """
    size = len(mean)
    centre = math.atan2(mean[SIN], mean[COS])
    length = math.hypot(mean[COS], mean[SIN])
    cos, sin = math.cos(centre), math.sin(centre)
    across = sin * sin * cov[COS, COS] - 2.0 * cos * sin * cov[COS, SIN] + cos * cos * cov[SIN, SIN]
    sharpness = length / max(across, 1e-14)
    span = min(math.tau, 9.0 / math.sqrt(sharpness))
    slopes, given, part = blank(cov), blank(cov), blank(cov)
    _condition(cov, slopes, given)
    origin, x, total = blank(mean), blank(mean), 0.0
    copy_vector(mean, origin)
    set_diagonal(0.0, cov)
    for i in range(size):
        mean[i] = 0.0
    for point in range(_POINTS):
        turn = span * ((point + 0.5) / _POINTS - 0.5)
        weight = math.exp(sharpness * (math.cos(turn) - 1.0))
        cos, sin = math.cos(centre + turn) - origin[COS], math.sin(centre + turn) - origin[SIN]
        for i in range(size):
            x[i] = origin[i] + slopes[COS, i] * cos + slopes[SIN, i] * sin
        x[YAW] += turn
        copy_matrix(given, part)
        _turn_states(turn, x, part)
        total += weight
        for i in range(size):  # a running mean, as a height's square would drown its variance
            x[i] -= mean[i]
            mean[i] += weight / total * x[i]
        for i in range(size):
            for j in range(size):
                cov[i, j] += weight * (part[i, j] + (1.0 - weight / total) * x[i] * x[j])
    for i in range(size):
        for j in range(size):
            cov[i, j] /= total
    return centre


@routine
def _condition(cov: Array, slopes: Array, given: Array) -> None:
    """The states' slopes by cos ψ and sin ψ, in two rows, and their covariance `given` those."""
    a, b, c = cov[COS, COS] + 1e-14, cov[COS, SIN], cov[SIN, SIN] + 1e-14
    for i in range(len(cov)):
        slopes[COS, i] = (c * cov[i, COS] - b * cov[i, SIN]) / (a * c - b * b)
        slopes[SIN, i] = (a * cov[i, SIN] - b * cov[i, COS]) / (a * c - b * b)
        for j in range(len(cov)):
            given[i, j] = cov[i, j] - slopes[COS, i] * cov[COS, j] - slopes[SIN, i] * cov[SIN, j]


@routine
def _turn_states(turn: float, x: Array, cov: Array) -> None:
    """Turn the position and the velocity, and add the frame's swing to the yaw."""
    cos, sin = math.cos(turn), math.sin(turn)
    _turn_entries(cos, sin, x)
    for i in range(len(x)):
        _turn_entries(cos, sin, cov[i])
    for j in range(len(x)):
        _turn_entries(cos, sin, cov[:, j])


@kernel
def _turn_entries(cos: float, sin: float, x: Array) -> None:
    for n in (POSITION, VELOCITY):
        x[n], x[n + 1] = cos * x[n] - sin * x[n + 1], sin * x[n] + cos * x[n + 1]
    x[YAW] += x[SWING]
