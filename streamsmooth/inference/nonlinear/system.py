"""A config's model and sensors as functions of the state, whether plugins or built in."""

from dataclasses import dataclass, replace

import msgspec
import numpy as np

from streamsmooth.config import Config, Sensor
from streamsmooth.errors import ConfigError
from streamsmooth.inference.nonlinear.densities import is_singular
from streamsmooth.inference.nonlinear.linear import built_in_motion, linear_function
from streamsmooth.models import checks
from streamsmooth.models.linearity import plugin_key
from streamsmooth.models.motion import LINEAR_TYPES, LinearMotion
from streamsmooth.models.plugins.loader import Plugin, load_plugin
from streamsmooth.models.plugins.parameters import parameters_of
from streamsmooth.models.plugins.parts import Motion, Observation, plugin_motion, plugin_observation
from streamsmooth.models.plugins.scope import Scope
from streamsmooth.models.ranging import FIELDS_OF_TYPE, is_shipped, shipped_observation
from streamsmooth.models.sensors import NOISE_KEYS, linear_sensor, sensor_noise
from streamsmooth.models.slots import READING_KEYS, Slot, parameter_slots, slot_ranges, slots_of
from streamsmooth.native import Array

_MODEL_TYPES = (*LINEAR_TYPES, "markov", "switching", "inertial")
_SENSOR_TYPES = ("events", *FIELDS_OF_TYPE)
_SENSOR_KEYS = {*READING_KEYS, "type", "fields", "supplies", "angles", "id", "score", "parameters"}
_MEASURING_KEYS = {*_SENSOR_KEYS, *NOISE_KEYS, "systematic"}


@dataclass(frozen=True)
class System:
    """Records that point into a system hold only for as long as it lives."""

    motion: Motion
    observations: list[Observation]
    slots: tuple[Slot, ...]
    ranges: list[range]  # of each sensor's slots; its m measured fields come first
    signature: str  # changes with the plugins' code

    @property
    def has_events(self) -> bool:
        """Whether the time between messages says something about the state."""
        return any(observation.rate for observation in self.observations)

    @property
    def is_simulated(self) -> bool:
        """Whether a move is integrated in pieces, and so has no density in closed form."""
        motion = self.motion
        return motion.kind == "diffusion" or self.has_events or motion.max_step < np.inf

    @property
    def exact_sensors(self) -> list[int]:
        """Those with a field, or a mixture of fields, that the config says has no noise."""
        found = []
        for index, observation in enumerate(self.observations):
            stated = observation.noise.carriers < 0
            cov = observation.noise.cov[np.ix_(stated, stated)]
            found += [index] * bool(
                observation.measure and not observation.variance and is_singular(cov)
            )
        return found

    @property
    def turns(self) -> Array:
        """(n,) a full turn for each state that the model, or a direct sensor, calls an angle."""
        turns, states = self.motion.turns.copy(), self.motion.states
        for observation, span in zip(self.observations, self.ranges, strict=True):
            for index, turn in zip(span, observation.noise.turns, strict=False):
                if turn and (state := self.slots[index].state):
                    turns[states.index(state)] = turn
        return turns

    def proper_prior(self, method: str) -> tuple[Array, Array]:
        if self.motion.prior is None:
            zeros = [0.0] * len(self.motion.states)
            example = (
                f"prior = {{ mean = {zeros}, sd = 10.0 }}, for {', '.join(self.motion.states)}"
            )
            advice = "Put the mean near the true start, and make sd cover the doubt about it."
            problem = f"the {method} method needs one. Add {example}. {advice}"
            raise ConfigError("model.prior", problem)
        return self.motion.prior


def general_system(config: Config) -> System:
    plugins, model = plugins_of(config), config.model
    motion = plugin_motion(plugins[None], model) if None in plugins else built_in_motion(model)
    ranges, observations = slot_ranges(config.sensors), []
    for index, sensor in enumerate(config.sensors):
        place, names = f"sensors[{index}]", (motion.states, motion.inputs)
        if plugin_key(sensor) == "type":
            observations.append(own_observation(config, index, plugins.get(index), *names))
            continue
        if sensor.parameters and index not in plugins:
            raise ConfigError(f"{place}.parameters", "needs a plugin as `type`. Or move them.")
        scope = None
        if plugin := plugins.get(index, plugins.get(None)):
            given = sensor.parameters if index in plugins else model.parameters
            parameters = parameters_of(plugin, given, f"{place}.parameters", may_be_carried=False)
            scope = Scope(plugin, parameters, *names, first=ranges[index].start)
        observations.append(_observation(sensor, motion, scope, place))
    return System(motion, observations, slots_of(config.sensors), ranges, signature_of(plugins))


def own_observation(
    config: Config,
    index: int,
    plugin: Plugin | None,
    states: tuple[str, ...],
    inputs: tuple[str, ...],
) -> Observation:
    """A sensor whose `type` is this plugin, or else one of the shipped sensors."""
    sensor, place = config.sensors[index], f"sensors[{index}]"
    _check_bias_and_inputs(sensor, inputs, place)
    checks.only_keys(sensor, _MEASURING_KEYS, place, "a nonlinear sensor")
    first = slot_ranges(config.sensors)[index].start
    if plugin is None:
        return shipped_observation(sensor, states, config.model.axes or (), first, place)
    parameters = parameters_of(plugin, sensor.parameters, f"{place}.parameters")
    scope = Scope(plugin, parameters, states, inputs, first=first, carried=parameter_slots(sensor))
    return plugin_observation(scope, sensor, place)


def plugins_of(config: Config) -> dict[int | None, Plugin]:
    """By the index of the sensor that names it, or under None for the model's."""
    plugins: dict[int | None, Plugin] = {}
    if config.model.type not in LINEAR_TYPES:
        plugins[None] = load_plugin(config.model.type, config.folder, "model.type", _MODEL_TYPES)
    for index, sensor in enumerate(config.sensors):
        if (key := plugin_key(sensor)) and not is_shipped(sensor):
            place = f"sensors[{index}].{key}"
            plugins[index] = load_plugin(getattr(sensor, key), config.folder, place, _SENSOR_TYPES)
    return plugins


def signature_of(plugins: dict[int | None, Plugin]) -> str:
    return " ".join(plugin.digest for plugin in plugins.values())


def is_gaussian(config: Config) -> bool:
    """Whether every reading is a function of the state plus noise. It compiles nothing."""
    plugins = plugins_of(config)
    return not any(
        _has_rate(sensor, plugin) or (_has_plugin_fields(sensor) and plugin.has("log_likelihood"))
        for index, sensor in enumerate(config.sensors)
        if not is_shipped(sensor) and (plugin := plugins.get(index, plugins.get(None)))
    )


def _has_rate(sensor: Sensor, plugin: Plugin) -> bool:
    """Whether the times of the sensor's messages say something about the state."""
    return sensor.type == "events" and (plugin.has("rate") or not sensor.measures)


def _has_plugin_fields(sensor: Sensor) -> bool:
    return bool(sensor.fields) and sensor.matrix is None


def _check_bias_and_inputs(sensor: Sensor, inputs: tuple[str, ...], place: str) -> None:
    if sensor.bias:
        problem = "needs the Kalman filter. For this method, make the bias a state of the model."
        raise ConfigError(f"{place}.bias", problem)
    for name in sensor.supplies:
        checks.index_of(name, inputs, f"{place}.supplies", "model input")


def _observation(sensor: Sensor, motion: Motion, scope: Scope | None, place: str) -> Observation:
    _check_bias_and_inputs(sensor, motion.inputs, place)
    has_rate = scope is not None and _has_rate(sensor, scope.plugin)
    if scope and _has_plugin_fields(sensor):
        keys = {*_MEASURING_KEYS, *["rate", "count"] * (sensor.type == "events")}
        checks.only_keys(sensor, keys, place, "a plugin's sensor")
        observation = plugin_observation(scope, sensor, place)
    elif has_rate and not sensor.fields and not sensor.measures:
        checks.only_keys(sensor, {*_SENSOR_KEYS, "rate", "count"}, place, "events without fields")
        observation = Observation(sensor_noise(sensor, place))
    else:
        observation = _linear_observation(sensor, motion, place)
    if scope is None or not has_rate:
        return observation
    if motion.kind == "discrete" and not motion.period:
        raise ConfigError(f"{place}.type", "events need a model that knows time. Add model.period.")
    return replace(observation, rate=scope.compiled("rate", 1), max_step=scope.plugin.max_step)


def _linear_observation(sensor: Sensor, motion: Motion, place: str) -> Observation:
    unused = np.zeros((0, 0))  # a sensor needs only the names
    named = LinearMotion("drift", motion.states, unused, unused, unused, motion.inputs)
    if sensor.type == "events":  # what only the events' rate needs
        sensor = msgspec.structs.replace(sensor, parameters={}, count=None)
    linear = linear_sensor(sensor, named, place)
    turns = linear.noise.turns.copy()
    for row, state in enumerate(sensor.measures):
        turns[row] = turns[row] or motion.turns[motion.states.index(state)]
    measure = linear_function(linear.matrix) if len(linear.matrix) else None
    return Observation(replace(linear.noise, turns=turns), measure, is_linear=True)
