"""Which keys of a config are estimated, and in what form."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from streamsmooth.config import Config, Model, Sensor
from streamsmooth.config.spans import parse_duration
from streamsmooth.errors import StreamsmoothError, suggest
from streamsmooth.fitting.parameters.navigation_keys import navigation_unknowns
from streamsmooth.fitting.parameters.unknowns import (
    Covariance,
    Duration,
    Entries,
    Jumps,
    Levels,
    Scales,
    Unknown,
)
from streamsmooth.fitting.result import KeyPath, spelled
from streamsmooth.inference.gaussian.system import linear_system
from streamsmooth.models.motion import LINEAR_TYPES
from streamsmooth.models.slots import slot_ranges
from streamsmooth.native import Array


def is_linear_gaussian(config: Config) -> bool:
    is_plain = all(sensor.type in (None, "events") for sensor in config.sensors)
    is_exact = config.inference.method not in ("particle", "grid")
    return config.model.type in LINEAR_TYPES and is_plain and is_exact


def noise_unknowns(config: Config, resolution: Array) -> list[Unknown]:
    """The noise levels and a plugin's parameters. `resolution` (slots,) bounds a sensor's sd."""
    unknowns = list(_of_model(config.model, ("model",)))
    for index, (sensor, slots) in enumerate(
        zip(config.sensors, slot_ranges(config.sensors), strict=True)
    ):
        fields = len(sensor.measures or sensor.fields)
        unknowns += _of_sensor(sensor, ("sensors", index), resolution[slots][:fields])
    unknowns += navigation_unknowns(config)
    if not (is_linear_gaussian(config) or config.model.modes or config.model.type == "inertial"):
        # Imported here, so that the many configs without a plugin do not wait for it.
        from streamsmooth.fitting.parameters.plugin_keys import plugin_unknowns

        unknowns += plugin_unknowns(config)
    return unknowns


def matrix_unknowns(config: Config, *, dense: bool) -> list[Unknown]:
    """A `linear` model's matrices: the entries that are not 0, or all of them if `dense`.

    Where the sensors do not see every state, entries of 1 or -1 stay too. They are what gives a
    hidden state its meaning, such as a rate or an earlier value.
    """
    model = config.model
    matrix_key, noise_key = ("drift", "diffusion") if model.drift else ("transition", "noise")
    matrix, noise = np.array(getattr(model, matrix_key)), getattr(model, noise_key)
    free = (matrix != 0) | dense
    if not sees_every_state(config):
        free &= np.abs(matrix) != 1
    unknowns = [
        Entries(("model", matrix_key), matrix, free),
        Covariance(("model", noise_key), noise, dense=dense),
    ]
    if model.input_matrix:
        pushes = np.array(model.input_matrix)
        unknowns.append(Entries(("model", "input_matrix"), pushes, (pushes != 0) | dense))
    return unknowns


def sees_every_state(config: Config) -> bool:
    system = linear_system(config)
    states = len(system.motion.states)
    return bool(np.linalg.matrix_rank(system.rows[:, :states]) == states)


def is_kept(path: KeyPath, keep: Collection[str]) -> bool:
    return not _names_for(path).isdisjoint(keep)


def check_keep(keep: Collection[str], paths: Iterable[KeyPath]) -> None:
    names = sorted({name for path in paths for name in _names_for(path)})
    for name in keep:
        if name not in names:
            raise StreamsmoothError(f'--keep: "{name}" is not fitted here. {suggest(name, names)}')


def _names_for(path: KeyPath) -> set[str]:
    """A key answers to its own name, its whole path, and the path of any table that holds it."""
    return {str(path[-1]), *(spelled(path[: i + 1]) for i in range(len(path)))}


def _of_model(model: Model, path: KeyPath) -> Iterator[Unknown]:
    if model.process_noise is not None:
        yield Levels((*path, "process_noise"), model.process_noise)
    for key in ("noise", "diffusion"):
        if getattr(model, key):
            yield Scales((*path, key), getattr(model, key))
    for index, mode in enumerate(model.modes):
        yield from _of_model(mode, (*path, "modes", index))
    for key in ("transition", "rates") if model.modes else ():
        if getattr(model, key):
            yield Jumps((*path, key), getattr(model, key), is_rates=key == "rates")


def _of_sensor(sensor: Sensor, path: KeyPath, resolution: Array) -> Iterator[Unknown]:
    if isinstance(sensor.cov, list) and any(isinstance(row, list) for row in sensor.cov):
        yield Covariance((*path, "cov"), sensor.cov)
    elif sensor.density is not None:
        yield Levels((*path, "density"), sensor.density)
    elif (given := sensor.cov if sensor.sd is None else sensor.sd) is not None:
        key, power = ("cov", 1) if sensor.sd is None else ("sd", 2)
        levels = Levels((*path, key), given, power)
        if len(resolution):
            finest = resolution if isinstance(given, list) else resolution.min(keepdims=True)
            with np.errstate(divide="ignore"):
                levels.floor = np.log(finest[levels.free] ** 2 / 12)  # the variance of rounding
        yield levels
    if sensor.sd_scale:
        yield Levels((*path, "sd_scale"), sensor.sd_scale, 2)
    if sensor.bias:
        yield Levels((*path, "bias", "sd"), sensor.bias.sd, 2)
        yield Duration((*path, "bias", "time"), parse_duration(sensor.bias.time, "").seconds)
