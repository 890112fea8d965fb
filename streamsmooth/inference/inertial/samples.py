"""The IMU's samples, which may come at any times and in separate messages."""

import math

from streamsmooth.inference.inertial.records import ImuHistory, Platform, Vehicle
from streamsmooth.inference.inertial.rotations import Vector, apply, vector_at
from streamsmooth.native import Array, routine

LONGEST_GAP = 0.5  # seconds between samples, beyond which the filter coasts without the IMU
AVERAGING = 0.3  # seconds


@routine
def integrate(imu: ImuHistory, before: Array, after: Array, dt: float, out: Array) -> bool:
    """The inputs' integrals over a step. `after` is NaN without a new sample. False in a gap.

    An input is held until its next sample, which then makes up the difference to the trapezoid
    rule. So a node between two samples does not change their sum.
    """
    is_unbroken = True
    for k in range(6):
        imu.age[k] += dt
        is_unbroken &= imu.age[k] <= LONGEST_GAP
    imu.unbroken_seconds = imu.unbroken_seconds + dt if is_unbroken else 0.0
    for k in range(6):
        out[k], age = before[k] * dt, imu.age[k]
        if not math.isnan(after[k]):
            out[k] += (after[k] - before[k]) * age / 2.0 if is_unbroken else 0.0
            share = age / (min(imu.unbroken_seconds, AVERAGING) + age) if age else 0.0
            imu.average[k] += (share if is_unbroken else 1.0) * (after[k] - imu.average[k])
            imu.age[k] = 0.0
        imu.total[k] += out[k]
    imu.total_seconds += dt
    return is_unbroken


@routine
def oldest_sample(imu: ImuHistory) -> float:
    """The age of the input that was read longest ago."""
    oldest = 0.0
    for k in range(6):
        oldest = max(oldest, imu.age[k])
    return oldest


@routine
def average_force(vehicle: Vehicle, platform: Platform) -> Vector:
    return apply(vehicle.axes, vector_at(platform.imu.average, 0))
