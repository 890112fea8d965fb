"""Sensors with Gaussian or Student-t noise, as a config describes them."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Sensor
from streamsmooth.config.spans import parse_duration
from streamsmooth.errors import ConfigError
from streamsmooth.models import checks
from streamsmooth.models.motion import LinearMotion
from streamsmooth.models.slots import READING_KEYS, sensor_slots
from streamsmooth.native import Array

POLAR_VELOCITY = ("speed", "course")
FULL_TURN = {"degrees": 360.0, "radians": math.tau}
NOISE_KEYS = frozenset({"sd", "cov", "density", "sd_scale", "gate", "tails"})

_FIELD_KEYS = {*READING_KEYS, "measures", "fields", "matrix", "supplies", "angles", "score"}
_KEYS = {*_FIELD_KEYS, *NOISE_KEYS, "bias", "systematic"}
_EVENT_KEYS = {"type", "id", "rate"}


@dataclass(frozen=True)
class Noise:
    """The noise of a sensor's m measured fields."""

    cov: Array  # (m, m); where a field carries the noise, the factor of its variance
    carriers: NDArray[np.int64]  # (m,) which of the sensor's slots carries it, or -1
    is_density: bool  # `cov` is to be divided by the seconds since the sensor's last reading
    tails: float  # Student-t degrees of freedom, or 0 for Gaussian noise
    turns: Array  # (m,) a full turn for fields that wrap, else 0


@dataclass(frozen=True)
class LinearSensor:
    """y = H x + bias + noise."""

    matrix: Array  # H (m, states); a row of zeros for speed or course
    noise: Noise
    bias_sd: Array  # (m,)
    bias_seconds: float


def linear_sensor(sensor: Sensor, motion: LinearMotion, place: str) -> LinearSensor:
    # Events that carry a position and come at a steady rate say nothing by their timing.
    event_keys = _EVENT_KEYS if sensor.type == "events" else {"id"}
    checks.only_keys(sensor, _KEYS | event_keys, place, "a linear model's sensor")
    if isinstance(sensor.rate, list):
        raise ConfigError(f"{place}.rate", "a rate for each state needs a markov model. Remove it.")
    for name in sensor.supplies:
        checks.index_of(name, motion.inputs, f"{place}.supplies", "model input")
    matrix = _matrix(sensor, motion, place)
    bias_sd, bias_seconds = np.zeros(len(matrix)), 0.0
    if sensor.bias:
        bias_sd = checks.levels(sensor.bias.sd, len(matrix), f"{place}.bias.sd")
        bias_seconds = parse_duration(sensor.bias.time, f"{place}.bias.time").seconds
        if motion.kind == "discrete" and not motion.period:
            raise ConfigError(f"{place}.bias", "needs a model that knows time. Add model.period.")
    return LinearSensor(matrix, sensor_noise(sensor, place), bias_sd, bias_seconds)


def sensor_noise(sensor: Sensor, place: str) -> Noise:
    slots = sensor_slots(sensor)
    fields = [slot.field for slot in slots if slot.role == "value"]
    given = [key for key in ("sd", "cov", "density") if getattr(sensor, key) is not None]
    if len(given) != 1 and fields:
        raise ConfigError(place, "needs exactly one of `sd`, `cov` and `density`, as in sd = 3.0.")
    for field in sensor.angles:
        checks.index_of(field, fields, f"{place}.angles", "measured field")
    key = given[0] if given else "sd"
    carried = {slot.field: i for i, slot in enumerate(slots) if slot.role in ("sd", "variance")}
    cov, carriers = _covariance(getattr(sensor, key), len(fields), carried, f"{place}.{key}")
    if sensor.sd_scale is not None and not (carried and sensor.sd_scale > 0):
        problem = 'must be above 0, and scales a noise that a field carries, as in sd = "hdop".'
        raise ConfigError(f"{place}.sd_scale", problem)
    factors = np.diag((carriers >= 0) * (sensor.sd_scale or 1.0) ** 2)
    return Noise(
        cov=(cov**2 if key == "sd" else cov) + factors,
        carriers=carriers,
        is_density=key == "density",
        tails=tails_of(sensor, place),
        turns=np.array([FULL_TURN.get(sensor.angles.get(field, ""), 0.0) for field in fields]),
    )


def tails_of(sensor: Sensor, place: str) -> float:
    """Student-t degrees of freedom, or 0 for Gaussian noise."""
    if sensor.tails is not None and sensor.tails <= 0:
        raise ConfigError(f"{place}.tails", "must be above 0. A usual choice is 4.")
    return sensor.tails or 0.0


def _covariance(
    value: Any, count: int, carried: dict[str, int], place: str
) -> tuple[Array, NDArray[np.int64]]:
    entries = value if isinstance(value, list) else [value] * count
    if place.endswith(".cov") and any(isinstance(entry, list) for entry in entries):
        return checks.covariance(value, count, place), np.full(count, -1)
    fixed = checks.levels([0 if isinstance(e, str) else e for e in entries], count, place)
    carriers = [carried[entry] if isinstance(entry, str) else -1 for entry in entries]
    return np.diag(fixed), np.array(carriers, dtype=np.int64)


def _matrix(sensor: Sensor, motion: LinearMotion, place: str) -> Array:
    states = motion.states
    if sensor.measures and (sensor.fields or sensor.matrix):
        raise ConfigError(place, "has `measures` and also `fields` or `matrix`. Keep one form.")
    if sensor.fields:
        if motion.geodetic:
            raise ConfigError(f"{place}.fields", "does not apply to wgs84. Use `measures`.")
        checks.distinct_names(sensor.fields, f"{place}.fields")
        return checks.matrix(sensor.matrix, (len(sensor.fields), len(states)), f"{place}.matrix")
    if not sensor.measures and not sensor.supplies:
        example = f'measures = {{ {states[0]} = "field" }}'
        raise ConfigError(place, f"measures nothing. Add {example}, or `fields` and `matrix`.")
    if motion.geodetic and ("lat" in sensor.measures) != ("lon" in sensor.measures):
        raise ConfigError(f"{place}.measures", "has one of lat and lon. Give both.")
    extra = POLAR_VELOCITY if motion.geodetic and "north_rate" in states else ()
    return _picking(sensor.measures, (*states, *extra), f"{place}.measures")[:, : len(states)]


def _picking(names: Collection[str], states: Sequence[str], place: str) -> Array:
    """Rows of the identity matrix, one for each name."""
    return np.eye(len(states))[[checks.index_of(name, states, place, "state") for name in names]]
