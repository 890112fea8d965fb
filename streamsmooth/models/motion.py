"""Linear motion models, as a config describes them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamsmooth.config import Model, Prior
from streamsmooth.config.spans import parse_duration
from streamsmooth.errors import ConfigError
from streamsmooth.models import checks
from streamsmooth.native import Array

KINEMATIC_ORDERS = {"random_walk": 1, "constant_velocity": 2, "constant_acceleration": 3}
LINEAR_TYPES = (*KINEMATIC_ORDERS, "linear")

_COMMON_KEYS = {"type", "name", "prior"}
_LINEAR_KEYS = {*_COMMON_KEYS, "states", "inputs", "input_matrix"}
_DIRECTIONS = {"lat": "north", "lon": "east"}


@dataclass(frozen=True)
class LinearMotion:
    """dx = (A x + B u) dt + dw with cov dw = Q dt; if discrete, x' = A x + B u + N(0, Q)."""

    kind: Literal["kinematic", "drift", "discrete"]
    states: tuple[str, ...]
    matrix: Array  # A (states, states)
    noise: Array  # Q (states, states)
    input_matrix: Array  # B (states, inputs)
    inputs: tuple[str, ...] = ()
    axes: int = 0  # kinematic: the states are all axes, then all rates, then all accelerations
    period: int = 0  # discrete: microseconds for each move, or 0 for one move a step
    geodetic: bool = False  # the first two axes are metres north and east


def linear_motion(model: Model, place: str = "model") -> LinearMotion:
    if model.type in KINEMATIC_ORDERS:
        return _kinematic(model, place)
    checks.index_of(model.type, LINEAR_TYPES, f"{place}.type", "linear model type")
    states = checks.required(model.states, f"{place}.states", 'states = ["x", "v"]')
    names, size = checks.distinct_names(states, f"{place}.states"), len(states)
    keys: tuple[str, ...]
    if model.drift is not None:
        keys, kind = ("drift", "diffusion"), "a model with `drift`"
    else:
        keys, kind = ("transition", "noise", "period"), "a model without `drift`"
    checks.only_keys(model, {*_LINEAR_KEYS, *keys}, place, kind)
    matrix, noise = (
        checks.required(getattr(model, key), f"{place}.{key}", f"{key} = {np.eye(size).tolist()}")
        for key in keys[:2]
    )
    return LinearMotion(
        kind="discrete" if model.drift is None else "drift",
        states=names,
        matrix=checks.matrix(matrix, (size, size), f"{place}.{keys[0]}"),
        noise=checks.covariance(noise, size, f"{place}.{keys[1]}"),
        input_matrix=_input_matrix(model, size, place),
        inputs=tuple(model.inputs),
        period=period_of(model, place),
    )


def period_of(model: Model, place: str = "model") -> int:
    """The microseconds that one move takes, or 0 for one move a step."""
    return 0 if model.period is None else parse_duration(model.period, f"{place}.period").length


def gaussian_prior(model: Model, size: int, place: str = "model") -> tuple[Array, Array] | None:
    """The prior's mean (size,) and covariance (size, size), or None for a diffuse start."""
    prior, place = model.prior, f"{place}.prior"
    if prior is None:
        return None
    if not isinstance(prior, Prior) or (prior.sd is None) == (prior.cov is None):
        raise ConfigError(place, "needs `mean`, and one of `sd` and `cov`.")
    mean = checks.matrix(prior.mean, (size,), f"{place}.mean")
    if prior.cov is not None:
        return mean, checks.covariance(prior.cov, size, f"{place}.cov")
    return mean, np.diag(checks.levels(prior.sd, size, f"{place}.sd") ** 2)


def _kinematic(model: Model, place: str) -> LinearMotion:
    checks.only_keys(model, {*_COMMON_KEYS, "axes", "process_noise", "frame"}, place, model.type)
    axes = checks.required(model.axes, f"{place}.axes", 'axes = ["x", "y"]')
    geodetic = model.frame == "wgs84"
    if geodetic and axes not in (["lat", "lon"], ["lat", "lon", "alt"]):
        raise ConfigError(f"{place}.axes", 'wgs84 needs ["lat", "lon"] or ["lat", "lon", "alt"].')
    stems = [_DIRECTIONS.get(axis, axis) for axis in axes] if geodetic else axes
    suffixes = ("rate", "accel")[: KINEMATIC_ORDERS[model.type] - 1]
    derivatives = [f"{stem}_{suffix}" for suffix in suffixes for stem in stems]
    states = checks.distinct_names([*axes, *derivatives], f"{place}.axes")
    given = checks.required(model.process_noise, f"{place}.process_noise", "process_noise = 0.5")
    density = checks.levels(given, len(axes), f"{place}.process_noise")
    return LinearMotion(
        kind="kinematic",
        states=states,
        matrix=np.eye(len(states), k=len(axes)),
        noise=np.diag(np.concatenate([np.zeros(len(derivatives)), density])),
        input_matrix=np.zeros((len(states), 0)),
        axes=len(axes),
        geodetic=geodetic,
    )


def _input_matrix(model: Model, size: int, place: str) -> Array:
    if not model.inputs and model.input_matrix is None:
        return np.zeros((size, 0))
    inputs = checks.distinct_names(model.inputs, f"{place}.inputs")
    return checks.matrix(model.input_matrix, (size, len(inputs)), f"{place}.input_matrix")
