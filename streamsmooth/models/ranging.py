"""The shipped nonlinear sensors: the range and the bearing of a target, seen from a site."""

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from streamsmooth.config import Sensor
from streamsmooth.errors import ConfigError
from streamsmooth.models import checks
from streamsmooth.models.geodesy import line_of_sight
from streamsmooth.models.plugins.functions import ARGUMENTS, Function, Moment, NativeFunction
from streamsmooth.models.plugins.loader import installed_names
from streamsmooth.models.plugins.parameters import checked_parameter
from streamsmooth.models.plugins.parts import Observation, agreed_turns
from streamsmooth.models.sensors import sensor_noise
from streamsmooth.models.slots import parameter_slots
from streamsmooth.native import (
    Address,
    Array,
    Integers,
    Record,
    compile_function,
    floats_at,
    kernel,
    new_record,
    record_at,
)

FIELDS_OF_TYPE = {
    "range": ("range",),
    "range_bearing": ("range", "bearing"),
    "bearing": ("bearing",),
}

_PARAMETER_OF_FIELD = {"range": "offset", "bearing": "heading"}
_GEODETIC_AXES = {("lat", "lon"): "alt", ("latitude", "longitude"): "altitude"}  # with their third
_FLAT_AXES = {("x", "y"): "z", ("east", "north"): "up"}
_OFFSET, _HEADING = 3, 4  # among a site's numbers, after its position


class Site(Record):
    """Where a sensor stands. The axes are east, north and up, or latitude, longitude and height."""

    states: Annotated[Integers, 3]  # the target's state on each axis, or -1
    numbers: Annotated[Array, 5]  # the position, the range's offset and the bearing's zero
    slots: Annotated[Integers, 5]  # the slot that carries each number instead, or -1
    is_geodetic: bool
    has_range: bool
    has_bearing: bool


def is_shipped(sensor: Sensor) -> bool:
    """An installed plugin keeps its name, even if a shipped sensor has it too."""
    return sensor.type in FIELDS_OF_TYPE and sensor.type not in installed_names()


def shipped_observation(
    sensor: Sensor, states: Sequence[str], axes: Sequence[str], first: int, place: str
) -> Observation:
    """`axes` are a kinematic model's, if it is one, and `first` is the sensor's first slot."""
    measured = FIELDS_OF_TYPE[sensor.type or ""]
    if not len(sensor.fields) == len(set(sensor.fields)) == len(measured):
        problem = f"must name the message's field for each of: {', '.join(measured)}."
        raise ConfigError(f"{place}.fields", problem)
    known = ["position", *(_PARAMETER_OF_FIELD[field] for field in measured)]
    for name in sensor.parameters:
        checks.index_of(name, known, f"{place}.parameters", "parameter")
    site = site_of(sensor, sensor.parameters, states, axes, first, place)
    site["has_range"], site["has_bearing"] = "range" in measured, "bearing" in measured
    for index, name in ((_OFFSET, "offset"), (_HEADING, "heading")):
        value = checked_parameter(sensor.parameters.get(name, 0), f"{place}.parameters.{name}")
        if isinstance(value, tuple):
            raise ConfigError(f"{place}.parameters.{name}", "must be one number, or one field.")
        _put(site, index, value, sensor, first)
    noise = sensor_noise(sensor, place)
    turns = [360.0 * (field == "bearing") for field in measured]
    noise.turns[:] = agreed_turns(turns, noise.turns, place)
    code = compile_function(_measure, *ARGUMENTS)
    return Observation(noise, Function(code, site, len(measured), varies=True))


def site_of(
    sensor: Sensor,
    parameters: Mapping[str, Any],
    states: Sequence[str],
    axes: Sequence[str],
    first: int,
    place: str,
) -> Site:
    """The site at the parameter `position`, whose entries are in the order of the states."""
    site, names = new_record(Site), _axis_names(states, axes, place)
    site["is_geodetic"], site["states"], site["slots"] = names[:2] in _GEODETIC_AXES, -1, -1
    place = f"{place}.parameters.position"
    given = parameters.get("position", None if site["is_geodetic"] else [0.0] * 3)
    position = checked_parameter(checks.required(given, place, "position = [50.9, -1.4]"), place)
    if not isinstance(position, tuple) or len(position) not in (2, 3):
        raise ConfigError(place, "must be a list of 2 or 3 numbers or fields.")
    indices = [states.index(name) if name in states else -1 for name in names]
    order = list(range(len(position)))
    if not site["is_geodetic"]:
        order.sort(key=lambda axis: (indices[axis] < 0, indices[axis]))
    for axis, value in zip(order, position, strict=True):
        site["states"][axis] = indices[axis]
        _put(site, axis, value, sensor, first)
    if site["is_geodetic"] and abs(site["numbers"][0]) > 90:
        raise ConfigError(place, "has a latitude beyond 90. Give latitude, then longitude.")
    return site


@kernel
def site_number(site: Site, index: int, values: Address) -> float:
    """One of a site's numbers, at the time of the reading with these values."""
    slot = site.slots[index]
    return float(floats_at(values, slot + 1)[slot] if slot >= 0 else site.numbers[index])


def _axis_names(states: Sequence[str], axes: Sequence[str], place: str) -> tuple[str, ...]:
    """The names of a site's three axes. A kinematic model's third is its height, by any name."""
    for (first, second), third in (_GEODETIC_AXES | _FLAT_AXES).items():
        if first in states and second in states:
            others = [axis for axis in axes if axis not in (first, second)]
            return first, second, others[0] if len(others) == 1 else third
    if len(axes) < 2:
        problem = "needs a model with the states x and y, east and north, or lat and lon."
        raise ConfigError(f"{place}.type", f"{problem} Rename them, or write a plugin.")
    return (*axes, "")[:3]


def _put(site: Site, index: int, value: float | str, sensor: Sensor, first: int) -> None:
    if isinstance(value, str):
        site["slots"][index] = first + parameter_slots(sensor)[value]
    else:
        site["numbers"][index] = value


def _measure(function: NativeFunction, moment: Moment, states: int, out: int, count: int) -> None:
    site, values = record_at(function.constants, Site), moment.values
    a, b, c = site_number(site, 0, values), site_number(site, 1, values), 0.0
    height = site_number(site, 2, values)
    rows = max(site.states[0], site.states[1], site.states[2]) + 1
    x, y = floats_at(states, rows * count), floats_at(out, function.rows * count)
    for j in range(count):
        first, second = x[site.states[0] * count + j], x[site.states[1] * count + j]
        if site.states[2] >= 0:
            c = x[site.states[2] * count + j]
        if site.is_geodetic:
            east, north, up = line_of_sight(
                np.radians(a), np.radians(b), height, np.radians(first), np.radians(second), c
            )
        else:
            east, north, up = first - a, second - b, c - height
        if site.has_range:
            distance = math.sqrt(east * east + north * north + up * up)
            y[j] = distance + site_number(site, _OFFSET, values)
        if site.has_bearing:
            bearing = math.degrees(math.atan2(east, north))
            y[(function.rows - 1) * count + j] = bearing - site_number(site, _HEADING, values)
