"""A motion and a sensor in the general form that every nonlinear method works with."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import msgspec
import numpy as np

from streamsmooth.config import Model, Sensor
from streamsmooth.errors import ConfigError
from streamsmooth.models import checks
from streamsmooth.models.motion import gaussian_prior, period_of
from streamsmooth.models.plugins.functions import Function
from streamsmooth.models.plugins.loader import Plugin
from streamsmooth.models.plugins.parameters import parameters_of
from streamsmooth.models.plugins.scope import Scope
from streamsmooth.models.sensors import Noise, sensor_noise
from streamsmooth.native import Array


@dataclass(frozen=True)
class Motion:
    """x' ~ N(mean(x), noise(x)), or a diffusion dx = mean(x) dt + N(0, noise(x) dt)."""

    kind: Literal["discrete", "continuous", "diffusion"]
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    turns: Array  # (n,) a full turn for a state that is an angle, else 0
    mean: Function  # n rows
    noise: Function  # n * n rows
    jacobian: Function | None  # of `mean`, n * n rows
    prior: tuple[Array, Array] | None  # mean (n,) and covariance (n, n)
    period: int = 0  # discrete: microseconds for each move, or 0 for one move a step
    max_step: float = math.inf  # seconds
    is_linear: bool = False  # built in; then one move covers any number of periods


@dataclass(frozen=True)
class Observation:
    """One sensor of m fields: y ~ measure(x) + noise, or a likelihood; and perhaps events."""

    noise: Noise  # what the config gives; zero where `variance` gives it
    measure: Function | None = None  # m rows
    variance: Function | None = None  # m * m rows
    jacobian: Function | None = None  # of `measure`, m * n rows
    log_likelihood: Function | None = None  # 1 row
    rate: Function | None = None  # 1 row, events a second
    max_step: float = math.inf  # seconds, for the integral of `rate`
    is_linear: bool = False


def plugin_motion(plugin: Plugin, model: Model) -> Motion:
    states, inputs = plugin.names("states"), plugin.names("inputs")
    if not states:
        raise plugin.fault('needs `states` to serve as a model. Add states = ["x"].')
    parameters = parameters_of(plugin, model.parameters, "model.parameters", may_be_carried=False)
    is_diffusion, size = plugin.has("drift"), len(states)
    scope = Scope(plugin, parameters, states, inputs, has_dt=not is_diffusion)
    mean, noise = ("drift", "diffusion") if is_diffusion else ("move", "noise")
    is_discrete = plugin.moves_in_steps
    keys = {"type", "name", "parameters", "prior", *["period"] * is_discrete}
    checks.only_keys(model, keys, "model", "this plugin")
    if is_diffusion and plugin.has("move"):
        raise scope.fault("move", "and `drift` are both there. Keep one.")
    if is_diffusion and not plugin.has("max_step"):
        raise scope.fault("drift", "needs a step to integrate by. Add max_step = 0.05 (seconds).")
    return Motion(
        kind="diffusion" if is_diffusion else "discrete" if is_discrete else "continuous",
        states=states,
        inputs=inputs,
        turns=np.array(plugin.turns(states)),
        mean=scope.compiled(mean, size),
        noise=scope.compiled(noise, size, "covariance"),
        jacobian=None if is_diffusion else scope.optional("move_jacobian", size, "jacobian"),
        prior=gaussian_prior(model, size) or _prior(scope),
        period=period_of(model),
        max_step=plugin.max_step,
    )


def plugin_observation(scope: Scope, sensor: Sensor, place: str) -> Observation:
    """What the sensor's `fields` say about the state."""
    plugin, declared = scope.plugin, scope.plugin.names("fields")
    size = len(checks.distinct_names(sensor.fields, f"{place}.fields"))
    if declared and len(declared) != size:
        problem = f"must name the message's field for each of: {', '.join(declared)}."
        raise ConfigError(f"{place}.fields", problem)
    unstated = msgspec.structs.replace(sensor, sd=0.0)
    stated = [key for key in ("sd", "cov", "density") if getattr(sensor, key) is not None]
    if plugin.has("log_likelihood"):
        for key in (*stated, *["tails"] * bool(sensor.tails), *["gate"] * bool(sensor.gate)):
            raise ConfigError(f"{place}.{key}", "does not apply to a `log_likelihood`. Remove it.")
        likelihood = replace(scope, fields=declared).compiled("log_likelihood", 1)
        return Observation(sensor_noise(unstated, place), log_likelihood=likelihood)
    measure = scope.compiled("measure", size)
    variance = None if stated else scope.optional("sensor_noise", size, "covariance")
    noise = sensor_noise(unstated if variance else sensor, place)
    if declared:
        noise = replace(noise, turns=agreed_turns(plugin.turns(declared), noise.turns, place))
    return Observation(
        noise, measure, variance, scope.optional("measure_jacobian", size, "jacobian")
    )


def agreed_turns(declared: list[float], configured: Array, place: str) -> Array:
    if any(a and b and a != b for a, b in zip(declared, configured, strict=True)):
        raise ConfigError(f"{place}.angles", "differs from the sensor's unit. Convert by `units`.")
    return np.maximum(declared, configured)


def _prior(scope: Scope) -> tuple[Array, Array] | None:
    if not scope.plugin.has("prior"):
        return None
    result, size = scope.from_parameters("prior"), len(scope.states)
    try:
        mean, cov = (np.array(part, dtype=float) for part in result)
        cov = cov if cov.ndim == 2 else np.diag(np.broadcast_to(cov, size))
        if np.isfinite(mean).all() and np.isfinite(cov).all():
            return np.broadcast_to(mean, size).copy(), checks.covariance(cov, size, "")
    except (TypeError, ValueError):
        pass
    wanted = f"a mean of {size} and its variances or covariance, all finite and none negative"
    raise scope.fault("prior", f"must return {wanted}. It gave {result!r:.80}.")
