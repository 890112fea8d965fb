"""One step of the inertial filter."""

import math

from streamsmooth.inference.gaussian import kalman, measurement
from streamsmooth.inference.gaussian.operations import carry_on
from streamsmooth.inference.inertial import (
    aids,
    alignment,
    constraints,
    error_state,
    invariance,
    samples,
    strapdown,
)
from streamsmooth.inference.inertial.azimuth import normalise
from streamsmooth.inference.inertial.records import POSITION, VELOCITY, InertialModel, InertialNode
from streamsmooth.inference.inertial.rotations import euler_angles, inner, level, vector_at
from streamsmooth.inference.inertial.updates import use_reading
from streamsmooth.linalg.products import dot, set_diagonal
from streamsmooth.native import blank, copy_record, routine

NOTICES = ("realigned", "imu_not_in_m_s2", "imu_out_of_range")
_REALIGNED, _WRONG_UNITS, _OUT_OF_RANGE = 1, 2, 3

_FIRST_CHECK = 0.5  # seconds of samples, after which their average is trusted
_LEAST_FORCE, _MOST_FORCE = 3.0, 30.0  # m/s²
_FULL_SCALE = (4_000.0, 100.0)  # m/s² and rad/s: beyond any IMU, so a corrupt sample
_COMPASS_PRIOR = 1.0  # radians: so wide that the reading is not counted twice


def advance(model: InertialModel, earlier: InertialNode, node: InertialNode) -> None:
    vehicle, platform = model.vehicle, node.platform
    belief, link = node.beliefs[0], node.link.blocks[0]
    carry_on(model.sensing, earlier, node)
    measurement.spread_densities(earlier, node)
    _move(model, earlier, node)
    platform.map_height = error_state.height(belief.mean[POSITION + 2])
    if not node.header.is_probe:
        has_imu = samples.oldest_sample(platform.imu) <= samples.LONGEST_GAP
        if has_imu:
            _keep_attitude(model, earlier, node)
        _update(model, node, has_imu)
        if not platform.is_aligned:
            alignment.shed_yaw(belief, link, platform)
            if platform.azimuth.sd < alignment.FOUND:
                angle = math.atan2(platform.azimuth.mean[1], platform.azimuth.mean[0])
                alignment.align(vehicle, angle, platform.azimuth.sd, belief, link, platform)
    error_state.correct_attitude(belief, platform)
    error_state.move_anchor(vehicle, belief, platform, node.frame)
    if not math.isfinite(dot(belief.mean, belief.mean)):
        node.header.log_likelihood = math.nan


@routine
def _update(model: InertialModel, node: InertialNode, has_imu: bool) -> None:
    """Apply the vehicle's constraints if they are due, and then the node's reading."""
    vehicle, platform = model.vehicle, node.platform
    belief, link = node.beliefs[0], node.link.blocks[0]
    is_invariant = has_imu and invariance.is_needed(vehicle, platform)
    velocity = predicted = vector_at(belief.mean, VELOCITY)
    if platform.imu.total_seconds >= constraints.INTERVAL - 1e-9:
        constraints.constrain(vehicle, node.frame.anchor[0], node.inputs, belief, link, platform)
        platform.imu.total_seconds = 0.0
        for k in range(6):
            platform.imu.total[k] = 0.0
        if is_invariant:
            velocity = invariance.follow_update(velocity, belief)
    aids.write_equations(model, node, has_imu)
    node.header.log_likelihood += use_reading(model, node)
    if is_invariant:
        invariance.follow_arc(predicted, belief.mean)
        invariance.follow_update(velocity, belief)


@routine
def _move(model: InertialModel, earlier: InertialNode, node: InertialNode) -> None:
    vehicle, platform, is_first = model.vehicle, node.platform, node.header.is_first
    if is_first:
        _start(node)
    else:
        copy_record(earlier.platform, platform)
        copy_record(earlier.frame, node.frame)
    dt = 0.0 if is_first else (node.header.t - earlier.header.t) / 1e6
    before = vehicle.prior if is_first else earlier.beliefs[0]
    held = node.inputs if is_first else earlier.inputs
    fresh = blank(node.inputs)
    increments = blank(node.inputs)
    gap = samples.oldest_sample(platform.imu) + dt
    for i in range(len(node.values)):
        k = model.sensing.slots[i].input
        if k >= 0:
            fresh[k] = node.values[i]
            if abs(fresh[k]) > _FULL_SCALE[k // 3]:
                fresh[k], node.inputs[k] = math.nan, 0.0 if is_first else held[k]
                node.header.notice = _OUT_OF_RANGE
    platform.wheel_age += dt
    if samples.integrate(platform.imu, held, fresh, dt, increments):
        lat = node.frame.anchor[0]
        strapdown.navigate(vehicle, before, platform, lat, increments, dt, gap, model.move)
    else:
        strapdown.coast(vehicle, platform, dt, model.move)
    kalman.predict(before, model.move, node.beliefs[0], node.link.blocks[0])


@routine
def _start(node: InertialNode) -> None:
    platform = node.platform
    copy_record(blank(platform), platform)
    set_diagonal(1.0, platform.attitude)
    normalise(platform.azimuth)
    platform.wheel_age = math.inf
    for k in range(6):
        platform.imu.age[k] = math.inf
    for k in range(2):
        node.frame.anchor[k] = node.frame.origin[k] = math.nan


@routine
def _keep_attitude(model: InertialModel, earlier: InertialNode, node: InertialNode) -> None:
    """Level at the first sample, start again if the attitude is lost, and follow a compass."""
    vehicle, platform = model.vehicle, node.platform
    belief, link = node.beliefs[0], node.link.blocks[0]
    force, unbroken = samples.average_force(vehicle, platform), platform.imu.unbroken_seconds
    compass, relevel = math.nan, False
    for s in range(len(model.aids)):
        if aids.is_read(node.values, model.aids[s].heading):
            compass = math.radians(node.values[model.aids[s].heading])
    if not platform.is_levelled:
        level(force, platform.attitude)
        platform.is_levelled = True
    elif earlier.platform.imu.unbroken_seconds < _FIRST_CHECK <= unbroken:
        relevel = alignment.is_askew(vehicle, belief, platform)
        if not _LEAST_FORCE**2 < inner(force, force) < _MOST_FORCE**2:
            node.header.notice = _WRONG_UNITS
    relevel |= alignment.has_lost_level(belief, platform)
    if relevel or alignment.has_lost_heading(belief, platform):
        alignment.start_again(vehicle, relevel, belief, platform, node.frame)
        set_diagonal(0.0, link.gain)
        alignment.own_marginal(earlier.platform, link.rest)
        node.header.notice = node.header.notice or _REALIGNED
    if not (platform.is_aligned or math.isnan(compass)):
        angle = compass - euler_angles(platform.attitude)[2]
        alignment.align(vehicle, angle, _COMPASS_PRIOR, belief, link, platform)
