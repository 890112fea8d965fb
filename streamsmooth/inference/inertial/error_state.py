"""The moments of the error state, and its reset after each step.

The reset puts its rotation into the attitude, and its position into the map's anchor. Both change
what the states mean, and leave z as it is, so the links never notice.
"""

import math

from streamsmooth.inference.gaussian.records import Belief, Frame
from streamsmooth.inference.inertial.records import (
    ATTITUDE,
    COS,
    POSITION,
    SIN,
    Platform,
    Vehicle,
)
from streamsmooth.inference.inertial.rotations import Vector, turn_matrix
from streamsmooth.linalg.products import dot
from streamsmooth.models.geodesy import travel
from streamsmooth.native import Array, kernel, routine


@routine
def expected(belief: Belief, platform: Platform, state: int) -> float:
    """A state's mean, over the azimuth too."""
    row, azimuth = belief.root[state], platform.azimuth
    return float(belief.mean[state] + row[COS] * azimuth.mean[0] + row[SIN] * azimuth.mean[1])


@routine
def expected_vector(belief: Belief, platform: Platform, first: int) -> Vector:
    return (
        expected(belief, platform, first),
        expected(belief, platform, first + 1),
        expected(belief, platform, first + 2),
    )


@routine
def variance(belief: Belief, platform: Platform, state: int) -> float:
    """A state's variance, at any one azimuth."""
    row = belief.root[state, 0 if platform.is_aligned else SIN + 1 :]
    return dot(row, row)


@routine
def over_ground(belief: Belief, platform: Platform, north: int) -> tuple[float, float]:
    """True north and east of a position or velocity. In the wander frame, what turns against ψ."""
    if platform.is_aligned:
        return belief.mean[north], belief.mean[north + 1]
    a, b = belief.root[north], belief.root[north + 1]
    return (a[COS] - b[SIN]) / 2.0, (a[SIN] + b[COS]) / 2.0


@routine
def add_over_ground(north: float, east: float, a: Array, b: Array) -> None:
    """Add a vector from true north to the slopes `a` and `b` of a pair in the wander frame."""
    a[COS] += north
    a[SIN] += east
    b[COS] += east
    b[SIN] -= north


@kernel
def height(down: float) -> float:
    """Clipped, as a height that nothing has measured must not bend the map or weaken gravity."""
    return min(max(-down, -2e4), 1e6)


@routine
def correct_attitude(belief: Belief, platform: Platform) -> None:
    error = expected_vector(belief, platform, ATTITUDE)
    turn_matrix(error, platform.attitude)
    for k in range(3):
        belief.mean[ATTITUDE + k] -= error[k]


@routine
def move_anchor(vehicle: Vehicle, belief: Belief, platform: Platform, frame: Frame) -> None:
    if math.isnan(frame.anchor[0]):
        return
    north, east = over_ground(belief, platform, POSITION)
    alt = platform.map_height
    frame.anchor[0], frame.anchor[1], turn = travel(
        frame.anchor[0], frame.anchor[1], alt, north, east
    )
    if platform.is_aligned:
        belief.mean[POSITION] = belief.mean[POSITION + 1] = 0.0
    else:
        add_over_ground(-north, -east, belief.root[POSITION], belief.root[POSITION + 1])
    turn_belief(vehicle, turn, belief, platform)


@routine
def turn_belief(vehicle: Vehicle, turn: float, belief: Belief, platform: Platform) -> None:
    """Add `turn` to the heading, and to the bearing of each horizontal vector."""
    turn_matrix((0.0, 0.0, turn), platform.attitude)
    cos, sin, mean, root = math.cos(turn), math.sin(turn), belief.mean, belief.root
    for n in range(len(mean)):
        e = vehicle.east_of[n]
        if e:
            mean[n], mean[e] = cos * mean[n] - sin * mean[e], sin * mean[n] + cos * mean[e]
            for j in range(len(mean)):
                a, b = root[n, j], root[e, j]
                root[n, j], root[e, j] = cos * a - sin * b, sin * a + cos * b
