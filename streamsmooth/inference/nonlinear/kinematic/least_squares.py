"""The z that best explains a node's held readings, by Gauss-Newton steps from one starting point.

The process noise between a held reading and the node is added to that reading's noise. What the
readings share of it is ignored.
"""

import math

from streamsmooth.inference.gaussian import measurement
from streamsmooth.inference.nonlinear.filtering import write_equations
from streamsmooth.inference.nonlinear.kinematic.records import (
    HeldReading,
    KinematicModel,
    KinematicNode,
)
from streamsmooth.inference.nonlinear.records import SystemTables
from streamsmooth.linalg.factors import cholesky, solve_lower
from streamsmooth.linalg.products import (
    affine,
    copy_matrix,
    copy_vector,
    dot,
    multiply,
    sandwich,
    set_diagonal,
)
from streamsmooth.models.ranging import site_number
from streamsmooth.native import Array, blank, record_at, routine

_MOST_STEPS, _MOST_HALVINGS = 40, 12
_SETTLED = 1e-3  # a fall of the cost, which is a chi-squared
_RIDGE = 1e-9  # keeps rounding in the differences from passing for information
_UNIT = 16.0  # of the states, for differences: wide enough for rounding in degrees
_LEAST_VARIANCE = 1e-12  # an exact reading still needs a finite weight


@routine
def tangent(model: KinematicModel, held: HeldReading, z: Array) -> bool:
    """Fill the terms with the reading's errors at z and their slopes by x. True if finite."""
    nonlinear = model.nonlinear
    line, rows, about = nonlinear.line, nonlinear.terms.rows, blank(nonlinear.standard)
    affine(held.state.gain, z, held.state.rest.mean, about.mean)
    set_diagonal(_UNIT, about.root)
    is_unscented, line.is_unscented = line.is_unscented, False
    line.moment.anchor = held.frame.anchor.ctypes.data
    tables = record_at(nonlinear.tables, SystemTables)
    _, failure = write_equations(nonlinear, tables, held, about, blank(about.mean))  # type: ignore[arg-type]
    line.is_unscented = is_unscented
    for i in range(len(rows)):
        is_read = not math.isnan(nonlinear.terms.value[i])
        for k in range(len(z)):
            rows[i, k] = rows[i, k] / _UNIT if is_read else 0.0
    return failure == 0.0


@routine
def equations(model: KinematicModel, held: HeldReading, z: Array) -> bool:
    """Fill the terms with the reading's errors at z, as independent equations in a step of z."""
    terms = model.nonlinear.terms
    is_finite, slopes = tangent(model, held, z), blank(terms.rows)
    copy_matrix(terms.rows, slopes)
    sandwich(slopes, held.state.rest.cov, terms.cov, blank(slopes), terms.cov)
    multiply(slopes, held.state.gain, terms.rows)
    for i in range(len(terms.value)):
        terms.cov[i, i] += held.bend[i]
    measurement.decorrelate(terms)
    return is_finite


@routine
def descend(
    model: KinematicModel, node: KinematicNode, bold_steps: int, z: Array, information: Array
) -> float:
    """Move z downhill, and fill in the `information` there. Returns the cost.

    The first `bold_steps` are taken even if the cost rises. That cuts across a narrow, curved
    valley, such as a sharp range makes with a rough bearing.
    """
    slope, step, trial, root = blank(z), blank(z), blank(z), blank(information)
    cost = _cost(model, node, z, slope, information)
    for count in range(_MOST_STEPS):
        cholesky(information, root)
        copy_vector(slope, step)
        solve_lower(root, step)
        if not dot(step, step) > _SETTLED:
            break
        _solve_upper(root, step)
        for halving in range(_MOST_HALVINGS):
            for i in range(len(z)):
                trial[i] = z[i] + step[i] / (1 << halving)
            tried = _cost(model, node, trial, slope, information)
            if tried < (math.inf if count < bold_steps else cost):
                break
        else:
            return _cost(model, node, z, slope, information)
        cost = tried
        copy_vector(trial, z)
    return cost


@routine
def near_sensor(model: KinematicModel, node: KinematicNode, z: Array) -> None:
    """The z that rests an unknown target at a sensor's site, which may be far from the origin."""
    values, count = node.held[node.held_count - 1].values.ctypes.data, node.beliefs[0].diffuse
    information, root = blank(node.beliefs[0].root), blank(node.beliefs[0].root)
    for s in range(len(model.sites)):
        site = model.sites[s]
        for axis in range(0 if site.is_geodetic else 2):
            state, place = site.states[axis], site_number(site, axis, values)
            for j in range(node.held_count if state >= 0 and not math.isnan(place) else 0):
                then = node.held[j].state
                _add_equation(
                    then.gain[state, :count], place - then.rest.mean[state], 1.0, z, information
                )
    cholesky(information, root)
    solve_lower(root, z)
    _solve_upper(root, z)


@routine
def _add_equation(
    row: Array, error: float, variance: float, slope: Array, information: Array
) -> None:
    for i in range(len(row)):
        slope[i] += row[i] * error / variance
        for k in range(len(row)):
            information[i, k] += row[i] * row[k] / variance


@routine
def _cost(
    model: KinematicModel, node: KinematicNode, z: Array, slope: Array, information: Array
) -> float:
    """-2 log posterior at z, with the normal equations of a step: information step = slope."""
    terms, cost = model.nonlinear.terms, 0.0
    set_diagonal(0.0, information)
    for i in range(len(z)):
        weight = 0.0 if i < node.beliefs[0].diffuse else 1.0
        information[i, i], slope[i] = weight, -weight * z[i]
        cost += weight * z[i] * z[i]
    for j in range(node.held_count):
        if not equations(model, node.held[j], z):
            return math.inf
        for e in range(len(terms.value)):
            if not math.isnan(terms.value[e]):
                variance = max(terms.cov[e, e], _LEAST_VARIANCE)
                cost += terms.value[e] ** 2 / variance + math.log(variance)
                _add_equation(terms.rows[e], terms.value[e], variance, slope, information)
    for i in range(len(z)):
        information[i, i] *= 1.0 + _RIDGE
    return cost if math.isfinite(cost) else math.inf


@routine
def _solve_upper(root: Array, x: Array) -> None:
    """x = L'⁻¹ x in place. Where L's diagonal is zero, so is the result."""
    for i in range(len(x) - 1, -1, -1):
        for k in range(i + 1, len(x)):
            x[i] -= root[k, i] * x[k]
        x[i] = x[i] / root[i, i] if root[i, i] != 0.0 else 0.0
