"""A node's reading as linear equations in its states, each in the unit of its field."""

import math

from streamsmooth.inference.gaussian import measurement
from streamsmooth.inference.gaussian.records import Belief, Terms
from streamsmooth.inference.inertial.error_state import (
    add_over_ground,
    expected,
    expected_vector,
    over_ground,
    variance,
)
from streamsmooth.inference.inertial.invariance import product_variance
from streamsmooth.inference.inertial.records import (
    ATTITUDE,
    POSITION,
    RATE_BIAS,
    VELOCITY,
    AidSlots,
    InertialModel,
    InertialNode,
    Platform,
    Vehicle,
)
from streamsmooth.inference.inertial.rotations import (
    Vector,
    add,
    apply,
    column,
    cross,
    euler_angles,
    euler_slopes,
    inner,
    scaled,
    unit,
    vector_at,
)
from streamsmooth.linalg.products import copy_matrix, copy_vector
from streamsmooth.models.geodesy import offset_to
from streamsmooth.native import Array, routine

# The standard atmosphere: pressure = sea level's (1 - height / ceiling) ^ exponent.
_SEA_LEVEL, _CEILING, _EXPONENT = 101_325.0, 44_330.8, 5.25588
# Seconds. An error of linearising is the same in each wheel speed, so it must not average out.
_WHEEL_PERSISTENCE = 10.0


@routine
def write_equations(model: InertialModel, node: InertialNode, has_attitude: bool) -> None:
    """Fill `model.terms`. What cannot be used yet counts as missing."""
    terms, belief, platform = model.terms, node.beliefs[0], node.platform
    copy_matrix(model.sensing.rows, terms.rows)
    measurement.write_noise(model.sensing, node, terms)
    measurement.apply_densities(model.sensing, node, terms)
    rate = turn_rate(model.vehicle, belief, platform, node.inputs)
    for s in range(len(model.aids)):
        aid = model.aids[s]
        arm = vector_at(aid.lever_arm, 0)
        swing = cross(rate, arm) if has_attitude else (0.0, 0.0, 0.0)
        _position(aid, node, apply(platform.attitude, arm), terms)
        _velocity(aid, belief, platform, apply(platform.attitude, swing), terms)
        i = aid.wheel_speed
        if is_read(terms.value, i):
            speed, scale = terms.value[i], model.vehicle.wheel_scale
            repeats = _WHEEL_PERSISTENCE / min(max(platform.wheel_age, 1e-3), _WHEEL_PERSISTENCE)
            platform.wheel_speed, platform.wheel_age = speed, 0.0
            known, doubt = body_speed(0, 1.0, scale, speed, swing, belief, platform, terms.rows[i])
            terms.cov[i, i] += doubt * repeats
            terms.value[i] = speed - known if has_attitude else math.nan
        if is_read(terms.value, aid.heading):
            _heading(aid.heading, platform, terms)


@routine
def is_read(values: Array, slot: int) -> bool:
    return slot >= 0 and not math.isnan(values[slot])


@routine
def turn_rate(vehicle: Vehicle, belief: Belief, platform: Platform, inputs: Array) -> Vector:
    bias = expected_vector(belief, platform, RATE_BIAS)
    return add(apply(vehicle.axes, vector_at(inputs, 3)), -1.0, bias)


@routine
def body_speed(
    axis: int,
    sign: float,
    state: int,
    speed: float,
    swing: Vector,
    belief: Belief,
    platform: Platform,
    row: Array,
) -> tuple[float, float]:
    """Write the slopes of one of the vehicle's velocities. Returns the rest's mean and variance.

    That velocity is the IMU's along `axis` (unless that is forward), plus the forward one times
    `sign` times `state`. `speed` stands in for the velocity in the wander frame, which has no mean.
    """
    forward, factor = column(platform.attitude, 0), sign * expected(belief, platform, state)
    velocity = vector_at(belief.mean, VELOCITY) if platform.is_aligned else scaled(speed, forward)
    direction = add(scaled(factor, unit(0)), 1.0 * (axis > 0), unit(axis))
    turned, ahead = apply(platform.attitude, direction), inner(forward, velocity)
    for k in range(3):
        row[VELOCITY + k], row[ATTITUDE + k] = turned[k], cross(turned, velocity)[k]
    row[state] = sign * ahead
    return inner(direction, swing) - factor * ahead, product_variance(velocity, belief, platform)


@routine
def _position(aid: AidSlots, node: InertialNode, arm: Vector, terms: Terms) -> None:
    anchor, platform = node.frame.anchor, node.platform
    if is_read(terms.value, aid.lat) and is_read(terms.value, aid.lon):
        lat, lon = math.radians(terms.value[aid.lat]), math.radians(terms.value[aid.lon])
        if math.isnan(anchor[0]):
            anchor[0], anchor[1] = lat, lon
            if math.isnan(node.frame.origin[0]):
                copy_vector(anchor, node.frame.origin)
        north, east, _ = offset_to(anchor[0], anchor[1], platform.map_height, lat, lon)
        _horizontal(aid.lat, aid.lon, north, east, POSITION, arm, platform, terms)
    elif aid.lat >= 0:
        terms.value[aid.lat] = terms.value[aid.lon] = math.nan
    if is_read(terms.value, aid.alt):
        _component(aid.alt, -1.0, POSITION, unit(2), arm, terms)
        platform.has_height = True
    i = aid.pressure
    if is_read(terms.value, i):
        pressure = terms.value[i] if terms.value[i] > 0.0 else math.nan
        below = _CEILING * (pressure / _SEA_LEVEL) ** (1.0 / _EXPONENT)
        slope = _EXPONENT * pressure / below  # pascals for each metre down
        terms.value[i] = slope * (below - _CEILING)
        _component(i, slope, POSITION, unit(2), arm, terms)
        platform.has_height = True


@routine
def _velocity(
    aid: AidSlots, belief: Belief, platform: Platform, swing: Vector, terms: Terms
) -> None:
    value, i, j = terms.value, aid.north_rate, aid.east_rate
    if is_read(value, i) and is_read(value, j):
        _horizontal(i, j, value[i], value[j], VELOCITY, swing, platform, terms)
    elif i >= 0:
        value[i] = value[j] = math.nan
    if is_read(value, aid.alt_rate):
        _component(aid.alt_rate, -1.0, VELOCITY, unit(2), swing, terms)
        platform.has_height = True
    i, j = aid.speed, aid.course
    if is_read(value, i) and is_read(value, j):
        speed, along = value[i], terms.cov[i, i]
        cos, sin = math.cos(math.radians(value[j])), math.sin(math.radians(value[j]))
        # At rest a course means nothing, and the doubt about the speed holds in every direction.
        at_rest = along * along / (speed * speed + along) if along else 0.0
        across = terms.cov[j, j] * math.radians(speed) ** 2 + at_rest
        terms.cov[i, i] = along * cos * cos + across * sin * sin
        terms.cov[j, j] = along * sin * sin + across * cos * cos
        terms.cov[i, j] = terms.cov[j, i] = (along - across) * cos * sin
        _horizontal(i, j, speed * cos, speed * sin, VELOCITY, swing, platform, terms)
    elif is_read(value, i) or is_read(value, j):
        _speed_or_course(
            i if is_read(value, i) else j, is_read(value, i), belief, platform, swing, terms
        )


@routine
def _speed_or_course(
    slot: int, is_speed: bool, belief: Belief, platform: Platform, swing: Vector, terms: Terms
) -> None:
    """One without the other is linear only about a velocity that is clearly not zero."""
    north, east = over_ground(belief, platform, VELOCITY)
    speed, doubt = math.hypot(north, east), variance(belief, platform, VELOCITY)
    if not (platform.is_aligned and speed * speed > 9.0 * doubt):
        terms.value[slot] = math.nan
    elif is_speed:
        _component(slot, 1.0, VELOCITY, (north / speed, east / speed, 0.0), swing, terms)
    else:
        course, terms.value[slot] = math.radians(terms.value[slot]), 0.0
        across = (math.sin(course), -math.cos(course), 0.0)
        _component(slot, -math.degrees(1.0 / speed), VELOCITY, across, swing, terms)


@routine
def _heading(slot: int, platform: Platform, terms: Terms) -> None:
    _, pitch, heading = euler_angles(platform.attitude)
    error = measurement.wrapped(terms.value[slot] - math.degrees(heading), 360.0)
    terms.value[slot] = error if platform.is_aligned else math.nan
    for k in range(3):
        terms.rows[slot, ATTITUDE + k] = math.degrees(euler_slopes(pitch, heading)[2][k])


@routine
def _horizontal(
    i: int,
    j: int,
    north: float,
    east: float,
    first: int,
    arm: Vector,
    platform: Platform,
    terms: Terms,
) -> None:
    """A reading from true north. In the wander frame it moves to the side of the unknowns."""
    terms.value[i], terms.value[j] = north, east
    if not platform.is_aligned:
        terms.value[i] = terms.value[j] = terms.cov[i, j] = terms.cov[j, i] = 0.0
        terms.cov[i, i] = terms.cov[j, j] = max(terms.cov[i, i], terms.cov[j, j])
        add_over_ground(-north, -east, terms.rows[i], terms.rows[j])
    _component(i, 1.0, first, unit(0), arm, terms)
    _component(j, 1.0, first, unit(1), arm, terms)


@routine
def _component(
    slot: int, scale: float, first: int, direction: Vector, arm: Vector, terms: Terms
) -> None:
    """The slot reads, along `direction`, a vector of the state plus `arm`, which the body turns."""
    terms.value[slot] -= scale * inner(direction, arm)
    for k in range(3):
        terms.rows[slot, first + k] = scale * direction[k]
        terms.rows[slot, ATTITUDE + k] = scale * cross(arm, direction)[k]
