"""The move from one node to the next: the navigation equations, and their slopes and noise.

The frame is carried along parallel to itself, so nothing is special about a pole.
"""

import math

from streamsmooth.inference.gaussian.records import Belief, Move
from streamsmooth.inference.inertial import noise
from streamsmooth.inference.inertial.error_state import expected, height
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
from streamsmooth.inference.inertial.rotations import (
    Vector,
    add,
    apply,
    column,
    cross,
    scaled,
    turn_matrix,
    unit,
    vector_at,
)
from streamsmooth.linalg.products import dot, set_diagonal
from streamsmooth.models.geodesy import EARTH_RATE, gravity, radii
from streamsmooth.native import Array, blank, routine

_COASTING_FORCE = (2.0, 2.0, 0.5)  # m²/s³: north, east and down
_COASTING_RATE = (0.005, 0.005, 0.05)  # rad²/s
_SOME_LATITUDE = math.radians(45.0)


@routine
def earth_rate(platform: Platform, lat: float) -> Vector:
    """The earth's rotation. Until there is a latitude, the gyroscope's bias stands in for it."""
    if math.isnan(lat):
        return 0.0, 0.0, 0.0
    level, down = EARTH_RATE * math.cos(lat), -EARTH_RATE * math.sin(lat)
    if platform.is_aligned:
        return level, 0.0, down
    return level * platform.azimuth.mean[0], -level * platform.azimuth.mean[1], down


@routine
def navigate(
    vehicle: Vehicle,
    belief: Belief,
    platform: Platform,
    lat: float,
    increments: Array,
    dt: float,
    gap: float,
    move: Move,
) -> None:
    """Turn the attitude, and fill the belief's move. `gap` is the time since the last sample."""
    x, after, attitude = blank(belief.mean), blank(belief.mean), platform.attitude
    _start_move(vehicle, dt, move)
    for i in range(len(x)):
        x[i] = expected(belief, platform, i)
        after[i] = move.transition[i, i] * x[i]
    velocity, spin = vector_at(x, VELOCITY), earth_rate(platform, lat)
    place, alt = _SOME_LATITUDE if math.isnan(lat) else lat, height(x[POSITION + 2])
    north_radius, east_radius = radii(place, alt)
    frame_rate = add(spin, 1.0, (velocity[1] / east_radius, -velocity[0] / north_radius, 0.0))
    turned = add(apply(vehicle.axes, vector_at(increments, 3)), -dt, vector_at(x, RATE_BIAS))
    pushed = add(apply(vehicle.axes, vector_at(increments, 0)), -dt, vector_at(x, FORCE_BIAS))
    half_turn = scaled(0.5, add(apply(attitude, turned), -dt, frame_rate))
    turn_matrix(half_turn, attitude)
    pushed, pull = apply(attitude, pushed), gravity(place, alt)
    gained = add(
        add(pushed, dt, (0.0, 0.0, pull)), -dt, cross(add(frame_rate, 1.0, spin), velocity)
    )
    for k in range(3):
        after[VELOCITY + k] += gained[k]
        after[POSITION + k] += (velocity[k] + gained[k] / 2.0) * dt
    _write_slopes(attitude, pushed, spin, dt, move.transition)
    force = noise.mean_force(vehicle, belief, platform)
    believed = noise.credence(vehicle, belief, platform, force)
    for i in range(POSITION, ATTITUDE):
        move.transition[i, YAW] *= believed
    move.transition[ATTITUDE, VELOCITY + 1] = -dt / east_radius
    move.transition[ATTITUDE + 1, VELOCITY] = dt / north_radius
    if not (platform.is_aligned or math.isnan(lat)):  # so a fine gyroscope finds north at rest
        move.transition[ATTITUDE, COS] = -EARTH_RATE * math.cos(lat) * dt
        move.transition[ATTITUDE + 1, SIN] = EARTH_RATE * math.cos(lat) * dt
    turn_matrix(half_turn, attitude)
    for i in range(len(x)):
        move.shift[i] = after[i] - dot(move.transition[i], x)
    noise.write_noise(vehicle, belief, platform, force, believed, dt, gap, move.noise_root)


@routine
def coast(vehicle: Vehicle, platform: Platform, dt: float, move: Move) -> None:
    """The move without an IMU: constant velocity, and an attitude that is slowly forgotten."""
    _start_move(vehicle, dt, move)
    for k in range(3):
        p, v, sd = POSITION + k, VELOCITY + k, math.sqrt(_COASTING_FORCE[k] * dt)
        move.noise_root[p, p], move.noise_root[p, v] = sd * dt / math.sqrt(12.0), sd * dt / 2.0
        move.noise_root[v, v] = sd
        turning = _COASTING_RATE[k] * dt if platform.is_levelled else 0.0
        move.noise_root[ATTITUDE + k, ATTITUDE + k] = math.sqrt(turning)


@routine
def _start_move(vehicle: Vehicle, dt: float, move: Move) -> None:
    """What holds with or without an IMU: velocity moves the position, and biases wander."""
    set_diagonal(1.0, move.transition)
    set_diagonal(0.0, move.noise_root)
    for i in range(len(move.shift)):
        move.shift[i] = 0.0
        if vehicle.bias_seconds[i]:
            lost = -math.expm1(-dt / vehicle.bias_seconds[i])
            move.transition[i, i] = 1.0 - lost
            move.noise_root[i, i] = vehicle.bias_sd[i] * math.sqrt(lost * (2.0 - lost))
    for k in range(3):
        move.transition[POSITION + k, VELOCITY + k] = dt


@routine
def _write_slopes(attitude: Array, pushed: Vector, spin: Vector, dt: float, out: Array) -> None:
    for k in range(3):
        axis = column(attitude, k)
        tipped, drifted, spun = cross(unit(k), pushed), cross(axis, pushed), cross(unit(k), spin)
        for i in range(3):
            out[VELOCITY + i, ATTITUDE + k] = tipped[i]
            out[VELOCITY + i, FORCE_BIAS + k] = -axis[i] * dt
            out[VELOCITY + i, RATE_BIAS + k] = -drifted[i] * dt / 2.0
            out[VELOCITY + i, VELOCITY + k] += 2.0 * spun[i] * dt
            out[POSITION + i, ATTITUDE + k] = tipped[i] * dt / 2.0
            out[POSITION + i, FORCE_BIAS + k] = -axis[i] * dt * dt / 2.0
            out[ATTITUDE + i, ATTITUDE + k] += spun[i] * dt
            out[ATTITUDE + i, RATE_BIAS + k] = -axis[i] * dt
