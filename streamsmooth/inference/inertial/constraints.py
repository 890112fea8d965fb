"""What is known without a sensor: a vehicle rolls forward, stands still, and has a bounded speed.

These are no readings, so they add nothing to the log-likelihood.
"""

import math

from streamsmooth.inference.gaussian.records import Belief, BlockLink
from streamsmooth.inference.inertial import azimuth as wander
from streamsmooth.inference.inertial.aids import body_speed, turn_rate
from streamsmooth.inference.inertial.error_state import over_ground, variance
from streamsmooth.inference.inertial.invariance import WHEEL_MEMORY
from streamsmooth.inference.inertial.noise import mean_force
from streamsmooth.inference.inertial.records import (
    RATE_BIAS,
    VELOCITY,
    Platform,
    Vehicle,
)
from streamsmooth.inference.inertial.rotations import apply, column, cross, inner, vector_at
from streamsmooth.inference.inertial.samples import AVERAGING
from streamsmooth.inference.inertial.strapdown import earth_rate
from streamsmooth.inference.inertial.updates import use_equation
from streamsmooth.native import Array, blank, routine

INTERVAL = 0.1  # seconds between two uses

# Spectral densities in m²/s: speeds of about 50 and 1 m/s, which last for some tens of seconds.
_HORIZONTAL_WANDER, _VERTICAL_WANDER = 100_000.0, 30.0
_RUNAWAY = 50.0  # m/s, an sd of velocity that minutes without a fix bring
_FASTEST_REVERSE = 3.0  # m/s
_CREEP, _NUDGE = 0.5, 0.1  # m/s and m/s², below which a vehicle may be standing


@routine
def constrain(
    vehicle: Vehicle, lat: float, inputs: Array, belief: Belief, link: BlockLink, platform: Platform
) -> None:
    """Apply what holds over the time since the last call."""
    seconds = platform.imu.total_seconds
    # Without these bounds, an axis that nothing measures would run away and take the level along.
    is_adrift = math.isnan(lat) or variance(belief, platform, VELOCITY) > _RUNAWAY**2
    for k in range(0 if is_adrift else 2, 2 if platform.has_height else 3):
        density = _HORIZONTAL_WANDER if k < 2 else _VERTICAL_WANDER
        _pin(VELOCITY + k, 0.0, density / seconds, belief, link, platform)
    if platform.imu.unbroken_seconds >= seconds:
        if vehicle.standstill and _is_standing(vehicle, belief, platform):
            _stand(vehicle, lat, belief, link, platform)
        elif vehicle.no_slip:
            _roll(vehicle, inputs, belief, link, platform)
    if not platform.is_aligned:
        wander.normalise(platform.azimuth)


@routine
def _pin(
    state: int, value: float, doubt: float, belief: Belief, link: BlockLink, platform: Platform
) -> None:
    row = blank(belief.mean)
    row[state] = 1.0
    use_equation(row, value, doubt, belief, link, platform)


@routine
def _is_standing(vehicle: Vehicle, belief: Belief, platform: Platform) -> bool:
    """An IMU cannot tell rest from steady motion, so the wheels or the filter must agree."""
    if platform.wheel_age < WHEEL_MEMORY:
        is_slow = platform.wheel_speed == 0.0
    else:
        north, east = over_ground(belief, platform, VELOCITY)
        is_sure = variance(belief, platform, VELOCITY) < 2.0 * _CREEP**2
        is_slow = is_sure and math.hypot(north, east) < _CREEP
    north, east, _ = mean_force(vehicle, belief, platform)
    rate = turn_rate(vehicle, belief, platform, platform.imu.average)
    rate_doubt = variance(belief, platform, RATE_BIAS + 2) + vehicle.rate_noise**2 / AVERAGING
    most_force = _NUDGE + 2.0 * vehicle.force_noise / math.sqrt(AVERAGING)
    return (
        is_slow and math.hypot(north, east) < most_force and inner(rate, rate) < 16.0 * rate_doubt
    )


@routine
def _stand(
    vehicle: Vehicle, lat: float, belief: Belief, link: BlockLink, platform: Platform
) -> None:
    """There is no velocity, and the gyroscope reads only its bias and the earth's rotation."""
    turned = apply(vehicle.axes, vector_at(platform.imu.total, 3))
    seconds = platform.imu.total_seconds
    spin = earth_rate(platform, lat)
    for k in range(3):
        bias = turned[k] / seconds - inner(column(platform.attitude, k), spin)
        _pin(VELOCITY + k, 0.0, vehicle.standstill**2, belief, link, platform)
        _pin(RATE_BIAS + k, bias, vehicle.rate_noise**2 / seconds, belief, link, platform)


@routine
def _roll(
    vehicle: Vehicle, inputs: Array, belief: Belief, link: BlockLink, platform: Platform
) -> None:
    """The axle moves neither sideways nor vertically."""
    speed = platform.wheel_speed
    if not (platform.is_aligned or platform.wheel_age < WHEEL_MEMORY):
        # That leaves two opposite headings, unless the vehicle is too fast to be reversing.
        north, east = over_ground(belief, platform, VELOCITY)
        speed, row = math.hypot(north, east), blank(belief.mean)
        if speed < _FASTEST_REVERSE + 3.0 * math.sqrt(variance(belief, platform, VELOCITY)):
            return
        row[VELOCITY], row[VELOCITY + 1], row[VELOCITY + 2] = column(platform.attitude, 0)
        use_equation(row, speed, (speed / 3.0) ** 2, belief, link, platform)
    swing = cross(turn_rate(vehicle, belief, platform, inputs), vector_at(vehicle.axle, 0))
    for axis, sign, state in ((1, 1.0, vehicle.mount + 1), (2, -1.0, vehicle.mount)):
        row = blank(belief.mean)
        known, doubt = body_speed(axis, sign, state, speed, swing, belief, platform, row)
        use_equation(row, -known, vehicle.no_slip**2 + doubt, belief, link, platform)
