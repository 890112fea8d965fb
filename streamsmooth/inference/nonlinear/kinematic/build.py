"""The family of a linear model with nonlinear sensors."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from streamsmooth.config import Config, Output, Sensor
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Family
from streamsmooth.inference.gaussian import build as kalman
from streamsmooth.inference.gaussian.system import System, linear_system
from streamsmooth.inference.nonlinear.kinematic import operations
from streamsmooth.inference.nonlinear.kinematic.globe import on_map
from streamsmooth.inference.nonlinear.kinematic.records import KinematicModel, KinematicNode
from streamsmooth.inference.nonlinear.named_algorithms import WINDOW_ALGORITHMS, options_of
from streamsmooth.inference.nonlinear.packing import fill_filter, room_for, sensor_table
from streamsmooth.inference.nonlinear.records import SystemTables
from streamsmooth.inference.nonlinear.system import own_observation, plugins_of, signature_of
from streamsmooth.models.linearity import plugin_key
from streamsmooth.models.motion import LinearMotion, linear_motion
from streamsmooth.models.plugins.loader import Plugin
from streamsmooth.models.plugins.parts import Observation
from streamsmooth.models.ranging import site_of
from streamsmooth.models.sensors import LinearSensor, linear_sensor
from streamsmooth.native import location, new_record


def build(config: Config, method: str) -> Family:
    motion, plugins = linear_motion(config.model), plugins_of(config)
    observations = {
        sensor.name: own_observation(
            config, index, plugins.get(index), motion.states, motion.inputs
        )
        for index, sensor in enumerate(config.sensors)
        if plugin_key(sensor) == "type"
    }
    system = linear_system(config, read_sensor=partial(_linear_part, observations))
    blocks = np.arange(len(system.bias_sd))[None]
    sizes = kalman.sizes_of(system, blocks) | {"student_t_slots": len(system.slots)}
    model = new_record(KinematicModel, **sizes, **room_for(blocks.size, len(system.slots)))
    kalman.fill_model(model, system, blocks)
    memory = _fill_nonlinear(model, config, system, observations, method)
    _fill_sites(model, config, system, plugins)
    return replace(
        kalman.family_of(system, model, sizes),
        node=KinematicNode.sized(**sizes),
        advance=operations.make_advance(kalman.features_of(system)._replace(settles=False)),
        explain=None,
        residual_columns=(),
        is_kalman=False,
        notices=operations.NOTICES,
        signature=signature_of(plugins),
        choose_algorithm=partial(_check_algorithm, memory),
    )


def _linear_part(
    observations: dict[str, Observation], sensor: Sensor, motion: LinearMotion, place: str
) -> LinearSensor:
    if sensor.name not in observations:
        return linear_sensor(sensor, motion, place)
    noise = observations[sensor.name].noise
    rows = np.zeros((len(noise.cov), len(motion.states)))
    return LinearSensor(rows, noise, np.zeros(len(rows)), 0.0)


def _fill_nonlinear(
    model: KinematicModel, config: Config, system: System, own: dict[str, Observation], method: str
) -> object:
    """Split the slots between the two filters. Returns what the records point into."""
    observations = [
        own.get(sensor.name) or Observation(linear.noise, is_linear=True)
        for sensor, linear in zip(config.sensors, system.sensors, strict=True)
    ]
    if system.motion.geodetic:
        observations = [_on_map(observation, model) for observation in observations]
    table, tables = (
        sensor_table(observations, system.ranges, system.slots),
        new_record(SystemTables),
    )
    tables["sensors"], nonlinear = table.ctypes.data, model["nonlinear"]
    fill_filter(nonlinear, location(tables), model["sensing"], method)
    is_nonlinear = np.array([slot.sensor in own for slot in system.slots])
    nonlinear["sensing"]["slots"]["is_value"] &= is_nonlinear
    model["sensing"]["slots"]["is_value"] &= ~is_nonlinear
    return own, observations, table, tables


def _on_map(observation: Observation, model: KinematicModel) -> Observation:
    """A plugin's Jacobian is by degrees, so differences take its place."""
    measure, variance = (
        f and on_map(f, model["globe"]) for f in (observation.measure, observation.variance)
    )
    return replace(observation, measure=measure, variance=variance, jacobian=None)


def _fill_sites(
    model: KinematicModel, config: Config, system: System, plugins: dict[int | None, Plugin]
) -> None:
    """A plugin has a site too, if it has a `position` of two or three numbers."""
    sites, states, axes = model["sites"], system.motion.states, config.model.axes or ()
    sites["states"] = sites["slots"] = -1
    for index, sensor in enumerate(config.sensors):
        defaults = plugins[index].table("parameters") if index in plugins else {}
        parameters, first = {**defaults, **sensor.parameters}, system.ranges[index].start
        if plugin_key(sensor) and "position" in parameters:
            with suppress(ConfigError):
                sites[index] = site_of(sensor, parameters, states, axes, first, "")
    has_start = config.model.prior or any("lat" in sensor.measures for sensor in config.sensors)
    if system.motion.geodetic and not has_start and (sites["states"] < 0).all():
        problem = (
            "is needed, as nothing says where on the globe to look. Add one, or a sensor of lat "
            "and lon, or give the plugin a parameter position = [lat, lon]."
        )
        raise ConfigError("model.prior", problem)


def _check_algorithm(memory: object, output: Output, place: str) -> None:
    """`memory` is here to be kept alive."""
    if output.algorithm not in WINDOW_ALGORITHMS:
        problem = "needs a prior, flat axes and no `bias` with nonlinear sensors. Remove it."
        raise ConfigError(f"{place}.algorithm", problem)
    options_of(output, {}, place)
