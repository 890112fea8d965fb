"""Finite Markov chains and the sensors that see them, as a config describes them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streamsmooth.config import Model, Sensor
from streamsmooth.errors import ConfigError
from streamsmooth.models import checks
from streamsmooth.models.sensors import tails_of
from streamsmooth.models.slots import READING_KEYS
from streamsmooth.native import Array

_ROUNDING = 2e-3  # so that 0.333 may stand for a third
_SENSOR_KEYS = {
    "levels": {"fields", "mean", "sd", "density", "tails", "gate"},
    "categories": {"fields", "categories", "confusion"},
    "events": {"rate", "count"},
}


@dataclass(frozen=True)
class Chain:
    """A chain on n states."""

    states: tuple[str, ...]
    matrix: Array  # (n, n), from row to column: rates if continuous, else probabilities
    continuous: bool
    prior: Array  # (n,)


@dataclass(frozen=True)
class Levels:
    """Each of m fields is its level in the present state, plus noise of its own."""

    mean: Array  # (n, m)
    sd: Array  # (n, m); the root of a density if `is_density`, and 1 where a field carries it
    is_density: bool
    tails: float  # Student-t degrees of freedom, or 0 for Gaussian noise


@dataclass(frozen=True)
class Categories:
    confusion: Array  # (n, categories): the chance of each report in each state


@dataclass(frozen=True)
class Events:
    rate: Array  # (n,) per second


ChainSensor = Levels | Categories | Events


def markov_chain(model: Model) -> Chain:
    checks.only_keys(
        model, {"type", "name", "states", "transition", "rates", "prior"}, "model", "markov"
    )
    states = checks.required(model.states, "model.states", 'states = ["idle", "busy"]')
    return chain_between(checks.distinct_names(states, "model.states"), model, "prior")


def chain_between(states: tuple[str, ...], model: Model, prior_key: str) -> Chain:
    """The chain that a model's `transition` or `rates` sets up. Without a prior it is uniform."""
    size, given = len(states), getattr(model, prior_key)
    if (model.transition is None) == (model.rates is None):
        raise ConfigError(
            "model", "needs exactly one of `transition` (per step) and `rates` (per second)."
        )
    prior = np.full(size, 1 / size)
    if given is not None:
        prior = probabilities(given, (size,), f"model.{prior_key}")
    if model.rates is not None:
        return Chain(states, _generator(model.rates, size), True, prior)
    transition = probabilities(model.transition, (size, size), "model.transition")
    return Chain(states, transition, False, prior)


def probabilities(value: Any, shape: tuple[int, ...], place: str) -> Array:
    """A distribution, or a matrix with one in each row."""
    array = checks.matrix(value, shape, place)
    for index, row in enumerate(np.atleast_2d(array)):
        where = f"{place}[{index}]" if array.ndim == 2 else place
        if row.min() < 0:
            raise ConfigError(where, f"{row.min():g} is not a probability. Give 0 to 1.")
        if not abs(row.sum() - 1) <= _ROUNDING:
            raise ConfigError(where, f"adds up to {row.sum():g}. Make it add up to 1.")
        row /= row.sum()
    return array


def chain_sensor(sensor: Sensor, states: tuple[str, ...], place: str) -> ChainSensor:
    kind = checks.required(
        sensor.type, f"{place}.type", 'type = "levels", "categories" or "events"'
    )
    checks.index_of(kind, list(_SENSOR_KEYS), f"{place}.type", "markov sensor type")
    keys = {*READING_KEYS, "type", "id", *_SENSOR_KEYS[kind]}
    checks.only_keys(sensor, keys, place, f"a chain's `{kind}` sensor")
    if kind == "events":
        return _events(sensor, len(states), place)
    checks.distinct_names(sensor.fields, f"{place}.fields")
    if kind == "categories":
        return _categories(sensor, len(states), place)
    return _levels(sensor, len(states), place)


def _generator(value: Any, size: int) -> Array:
    rates = checks.matrix(value, (size, size), "model.rates")
    for index, row in enumerate(rates):
        jumps, place = np.delete(row, index), f"model.rates[{index}]"
        if (jumps < 0).any():
            raise ConfigError(place, f"has the rate {jumps.min():g}. Give 0 or more.")
        if not abs(row.sum()) <= _ROUNDING * jumps.sum():
            raise ConfigError(
                place, f"must add up to 0. Make its diagonal entry {0.0 - jumps.sum():g}."
            )
        row[index] = -jumps.sum()
    return rates


def _events(sensor: Sensor, size: int, place: str) -> Events:
    given = checks.required(sensor.rate, f"{place}.rate", f"rate = {[1.0] * size}")
    rate = checks.levels(given, size, f"{place}.rate")
    if not rate.any():
        raise ConfigError(f"{place}.rate", "allows no event at all. Raise one state's above 0.")
    return Events(rate)


def _categories(sensor: Sensor, size: int, place: str) -> Categories:
    given = checks.required(sensor.categories, f"{place}.categories", 'categories = ["off", "on"]')
    names, place = checks.distinct_names(given, f"{place}.categories"), f"{place}.confusion"
    rows = checks.required(sensor.confusion, place, "confusion = [[0.9, 0.1], [0.2, 0.8]]")
    confusion = probabilities(rows, (size, len(names)), place)
    for name, column in zip(names, confusion.T, strict=True):
        if not column.any():
            raise ConfigError(place, f'no state ever reports "{name}". Give it a chance in one.')
    return Categories(confusion)


def _levels(sensor: Sensor, size: int, place: str) -> Levels:
    shape = (size, len(sensor.fields))
    mean = checks.required(sensor.mean, f"{place}.mean", f"mean = {list(map(float, range(size)))}")
    if (sensor.sd is None) == (sensor.density is None):
        raise ConfigError(place, "needs exactly one of `sd` and `density`, as in sd = 0.5.")
    if sensor.density is not None:
        key, sd = "density", np.sqrt(checks.levels(sensor.density, shape[1], f"{place}.density"))
    elif isinstance(sensor.sd, list):
        key, sd = "sd", _for_each_state(sensor.sd, shape, f"{place}.sd")
    else:
        key, sd = "sd", np.array(1.0 if isinstance(sensor.sd, str) else sensor.sd)
    if (sd <= 0).any():
        raise ConfigError(
            f"{place}.{key}", 'must be above 0. For exact reports use type = "categories".'
        )
    means = _for_each_state(mean, shape, f"{place}.mean")
    return Levels(means, np.broadcast_to(sd, shape), key == "density", tails_of(sensor, place))


def _for_each_state(entries: list[Any], shape: tuple[int, int], place: str) -> Array:
    """An entry for each state: one number for all fields, or a list with one for each."""
    rows = [entry if isinstance(entry, list) else [entry] * shape[1] for entry in entries]
    if len(rows) != shape[0] or any(isinstance(entry, str) for entry in entries):
        raise ConfigError(place, f"needs a number for each of the {shape[0]} states.")
    return checks.matrix(rows, shape, place)
