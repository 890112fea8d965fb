"""One step of the filter: the Kalman filter's, and then the nonlinear sensors."""

import math
from functools import cache

from streamsmooth.inference.family import Operation
from streamsmooth.inference.gaussian import operations as kalman
from streamsmooth.inference.gaussian import wgs84
from streamsmooth.inference.nonlinear.filtering import observe
from streamsmooth.inference.nonlinear.kinematic import holding, initiation
from streamsmooth.inference.nonlinear.kinematic.records import KinematicModel, KinematicNode
from streamsmooth.inference.nonlinear.packing import sensor_at, was_read
from streamsmooth.inference.nonlinear.records import SystemTables
from streamsmooth.linalg.products import copy_vector, dot
from streamsmooth.models.ranging import site_number
from streamsmooth.native import copy_record, kernel, record_at, routine

NOTICES = ("start_undetermined",)

_WIDENING = 100.0  # of a state's variance in one move, beyond which a straight line is in doubt


@cache
def make_advance(features: kalman.Features) -> Operation:
    linear_step, geodetic = routine(kalman.make_advance(features)), features.geodetic

    def advance(model: KinematicModel, earlier: KinematicNode, node: KinematicNode) -> None:
        linear_step(model, earlier, node)
        holding.inherit(earlier, node)
        belief, is_read = node.beliefs[0], _has_nonlinear_reading(model, node)
        has_learnt = node.held_count > 0 and belief.diffuse < earlier.beliefs[0].diffuse
        if not (is_read or has_learnt):
            return
        is_doubtful = node.held_count > 0 or belief.diffuse > 0 or _has_widened(earlier, node)
        if is_read and is_doubtful:
            holding.hold(node)
        if geodetic:
            if not _find_anchor(model, node, is_read and is_doubtful):
                return
            model.nonlinear.line.moment.anchor = node.frame.anchor.ctypes.data
        if is_doubtful and not (is_read and initiation.can_skip_search(model, node)):
            initiation.start(model, node, is_read)
        else:
            holding.release(node)
            tables = record_at(model.nonlinear.tables, SystemTables)
            node.header.log_likelihood += observe(model.nonlinear, tables, node)
        if geodetic:
            wgs84.move_anchor(model.globe, node.frame, belief)
        if not math.isfinite(dot(belief.mean, belief.mean)):
            node.header.log_likelihood = math.nan

    return advance


@kernel
def _has_nonlinear_reading(model: KinematicModel, node: KinematicNode) -> bool:
    tables, is_read = record_at(model.nonlinear.tables, SystemTables), False
    for s in range(len(model.sites)):
        sensor = sensor_at(tables, s)
        is_read |= not sensor.is_linear and was_read(sensor, node.values)
    return is_read


@kernel
def _has_widened(earlier: KinematicNode, node: KinematicNode) -> bool:
    """As after a long gap, or after two first readings that were close in time."""
    before, after, has_widened = earlier.beliefs[0].root, node.beliefs[0].root, False
    for i in range(0 if node.header.is_first else len(after)):
        has_widened |= dot(after[i], after[i]) > _WIDENING * dot(before[i], before[i])
    return has_widened


@routine
def _find_anchor(model: KinematicModel, node: KinematicNode, is_held: bool) -> bool:
    """Until a position has been read, put the map at a sensor. Returns whether there is a map."""
    frame, values = node.frame, node.values.ctypes.data
    for s in range(len(model.sites)):
        lat, lon = site_number(model.sites[s], 0, values), site_number(model.sites[s], 1, values)
        is_placed = model.sites[s].states[0] >= 0 and not math.isnan(lat + lon)
        if is_placed and math.isnan(frame.anchor[0]):
            frame.anchor[0], frame.anchor[1] = math.radians(lat), math.radians(lon)
            copy_vector(frame.anchor, frame.origin)
    if is_held:
        copy_record(frame, node.held[node.held_count - 1].frame)
    for j in range(node.held_count):
        if math.isnan(node.held[j].frame.anchor[0]):
            copy_vector(frame.origin, node.held[j].frame.anchor)
    return not math.isnan(frame.anchor[0])
