"""An inertial model and its aids, as a config describes them. Vectors are forward, right, down."""

from dataclasses import dataclass

import numpy as np

from streamsmooth.config import Config, Model, Sensor
from streamsmooth.config.schema import Bias, Triad
from streamsmooth.config.spans import parse_duration
from streamsmooth.errors import ConfigError
from streamsmooth.models import checks
from streamsmooth.models.sensors import NOISE_KEYS, Noise, sensor_noise
from streamsmooth.models.slots import READING_KEYS
from streamsmooth.native import Array

INPUTS = ("ax", "ay", "az", "gx", "gy", "gz")
PAIRS = (("lat", "lon"), ("north_rate", "east_rate"))
MEASURED = (
    *("lat", "lon", "alt", "north_rate", "east_rate", "alt_rate", "speed", "course"),
    *("wheel_speed", "heading", "pressure"),
)

_MODEL_KEYS = {"type", "name", "frame", "axes", "accelerometer", "gyroscope"}
_VEHICLE_KEYS = {"no_slip", "standstill", "axle"}
_IMU_KEYS = {*READING_KEYS, "supplies", "id"}
_AID_KEYS = {*_IMU_KEYS, *NOISE_KEYS, "measures", "lever_arm", "angles", "bias"}
_DIRECTIONS = ("forward", "right", "down", "back", "left", "up")
_UNBIASED = ("speed", "course", "wheel_speed")
_WEATHER = Bias(sd=1000.0, time="7d")  # pascals, against the standard atmosphere
_UNITS_OF_INPUT = {"a": ("m/s2", "g"), "g": ("rad/s", "deg/s", "degrees/s")}


@dataclass(frozen=True)
class Aid:
    """A sensor that measures m of `MEASURED`."""

    noise: Noise
    lever_arm: Array  # (3,) metres from the IMU
    bias_sd: Array  # (m,)
    bias_seconds: Array  # (m,)


@dataclass(frozen=True)
class InertialSystem:
    axes: Array  # (3, 3) takes a vector from the IMU's axes to forward, right and down
    noise: Array  # (2,) of the accelerometer and of the gyroscope
    bias_sd: Array  # (2,)
    bias_seconds: Array  # (2,)
    no_slip: float  # an sd in m/s, or 0 if the vehicle may slip
    standstill: float
    axle: Array  # (3,)
    aids: list[Aid]


def inertial_system(config: Config) -> InertialSystem:
    model = config.model
    checks.only_keys(model, _MODEL_KEYS | _VEHICLE_KEYS, "model", "an inertial model")
    checks.only_keys(config.inference, (), "inference", "an inertial model")
    axes = _axes(model)
    axle = axes @ checks.matrix(model.axle or [0.0] * 3, (3,), "model.axle")
    aids = [_aid(sensor, axes, axle, f"sensors[{i}]") for i, sensor in enumerate(config.sensors)]
    _check_sources(config)
    noise, bias_sd, bias_seconds = np.transpose(
        [
            _triad(model.accelerometer, "accelerometer", "noise = 0.01, bias = 0.1"),
            _triad(model.gyroscope, "gyroscope", "noise = 0.0005, bias = 0.005"),
        ]
    )
    for key in ("no_slip", "standstill"):
        if (sd := getattr(model, key)) is not None and sd <= 0:
            raise ConfigError(f"model.{key}", "is an sd in m/s, and must be above 0. Try 0.1.")
    no_slip, standstill = model.no_slip or 0.0, model.standstill or 0.0
    return InertialSystem(axes, noise, bias_sd, bias_seconds, no_slip, standstill, axle, aids)


def _triad(given: Triad | None, key: str, example: str) -> tuple[float, float, float]:
    place = f"model.{key}"
    triad = checks.required(given, place, f'{key} = {{ {example}, time = "1h" }}')
    noise = checks.levels(triad.noise, 1, f"{place}.noise")[0]
    bias = checks.levels(triad.bias, 1, f"{place}.bias")[0]
    return noise, bias, parse_duration(triad.time, f"{place}.time").seconds


def _axes(model: Model) -> Array:
    signed = np.vstack([np.eye(3), -np.eye(3)])
    names = _DIRECTIONS[:3] if model.axes is None else model.axes
    axes = signed[[checks.index_of(name, _DIRECTIONS, "model.axes", "direction") for name in names]]
    if len(axes) != 3 or np.linalg.det(axes) < 0.5:
        problem = 'must be a right-handed set of three, such as ["forward", "left", "up"].'
        raise ConfigError("model.axes", problem)
    return axes.T


def _check_sources(config: Config) -> None:
    supplied = [name for sensor in config.sensors for name in sensor.supplies]
    for name in INPUTS:
        if supplied.count(name) != 1:
            example = ", ".join(f'{key} = "{key}"' for key in INPUTS)
            problem = f"exactly one sensor must supply {name}, as in supplies = {{ {example} }}."
            raise ConfigError("sensors", problem)


def _aid(sensor: Sensor, axes: Array, axle: Array, place: str) -> Aid:
    checks.only_keys(sensor, _AID_KEYS, place, "an inertial model's sensor")
    _check_names(sensor, place)
    if not sensor.measures:
        checks.only_keys(sensor, _IMU_KEYS, place, "an IMU, whose noise and bias are in [model]")
    names = list(sensor.measures)
    lever_arm = axle if names == ["wheel_speed"] else np.zeros(3)
    if sensor.lever_arm is not None:
        lever_arm = axes @ checks.matrix(sensor.lever_arm, (3,), f"{place}.lever_arm")
    bias_sd, seconds = np.zeros(len(names)), np.zeros(len(names))
    if bias := sensor.bias or (_WEATHER if "pressure" in names else None):
        bias_sd = checks.levels(bias.sd, len(names), f"{place}.bias.sd")
        bias_sd *= [bool(sensor.bias) or name == "pressure" for name in names]
        seconds += parse_duration(bias.time, f"{place}.bias.time").seconds
    sd_of = dict(zip(names, bias_sd, strict=True))
    if any(map(sd_of.get, _UNBIASED)) or any(sd_of.get(a) != sd_of.get(b) for a, b in PAIRS):
        problem = "must be the same for north and east, and 0 for a speed or a course."
        raise ConfigError(f"{place}.bias.sd", problem)
    return Aid(sensor_noise(sensor, place), lever_arm, bias_sd, seconds)


def _check_names(sensor: Sensor, place: str) -> None:
    if not sensor.measures and not sensor.supplies:
        raise ConfigError(place, 'measures nothing. Add measures = { lat = "lat", lon = "lon" }.')
    for name in sensor.measures:
        checks.index_of(name, MEASURED, f"{place}.measures", "quantity")
    for a, b in PAIRS:
        if (a in sensor.measures) != (b in sensor.measures):
            raise ConfigError(f"{place}.measures", f"has one of {a} and {b}. Give both.")
    if "radians" in sensor.angles.values():
        raise ConfigError(f"{place}.angles", 'must be degrees. Convert by units = "radians".')
    for name, field in sensor.supplies.items():
        checks.index_of(name, INPUTS, f"{place}.supplies", "model input")
        units = _UNITS_OF_INPUT[name[0]]
        if sensor.units.get(field, units[0]) not in units:
            problem = f'is no unit for {name}. Give "{units[0]}" or "{units[1]}".'
            raise ConfigError(f"{place}.units.{field}", problem)
