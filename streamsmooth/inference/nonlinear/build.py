"""The family of the extended, iterated and unscented filters."""

from functools import partial

import msgspec
import numpy as np

from streamsmooth.config import Config, Inference, Output
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Algorithm, Family
from streamsmooth.inference.gaussian import build as kalman
from streamsmooth.inference.gaussian import links, operations
from streamsmooth.inference.gaussian.records import GaussianEstimate, GaussianNode, Marginal
from streamsmooth.inference.nonlinear import filtering
from streamsmooth.inference.nonlinear.named_algorithms import options_of
from streamsmooth.inference.nonlinear.packing import Tables
from streamsmooth.inference.nonlinear.records import NonlinearModel
from streamsmooth.inference.nonlinear.system import System, general_system, is_wholly_linear
from streamsmooth.models import checks
from streamsmooth.native import Dtype, new_record

METHODS = ("extended", "iterated", "unscented")
_WINDOW_ALGORITHMS = ("forward_backward", "rts")


def build(config: Config) -> Family:
    if is_wholly_linear(config) and _needs_kalman(config):
        return kalman.build(msgspec.structs.replace(config, inference=Inference()))
    return family_of(config, general_system(config))


def family_of(config: Config, system: System) -> Family:
    method = config.inference.method or default_method(system)
    _check(config, system, method)
    tables, states = Tables(system, method), system.motion.states
    model, node = _model_record(tables, method), GaussianNode.sized(**tables.sizes)
    return Family(
        states=states,
        columns=(*states, *(f"{state}_sd" for state in states)),
        continuous=system.motion.kind != "discrete",
        model=model,
        node=node,
        marginal=Marginal.sized(**tables.sizes),
        estimate=GaussianEstimate.sized(**tables.sizes, extra=0),
        advance=filtering.advance,
        begin=links.begin,
        describe=operations.describe,
        compose=links.compose,
        pull_back=links.pull_back,
        notices=filtering.NOTICES,
        choose_algorithm=partial(
            _choose_algorithm, tables, model, node
        ),  # also keeps `tables` alive
        signature=system.signature,
    )


def default_method(system: System) -> str:
    return "unscented" if system.is_gaussian else "particle"


def _needs_kalman(config: Config) -> bool:
    """On a linear model these filters are the Kalman filter, so they can offer all that it does."""
    own = (None, "two_filter", *_WINDOW_ALGORITHMS)
    return (
        config.model.prior is None
        or config.model.frame == "wgs84"
        or any(sensor.bias for sensor in config.sensors)
        or any(output.residuals or output.algorithm not in own for output in config.outputs)
    )


def _check(config: Config, system: System, method: str) -> None:
    if method not in METHODS:
        problem = f'"{method}" does not fit a plugin. Use "{default_method(system)}".'
        raise ConfigError("inference.method", problem)
    checks.only_keys(config.inference, {"method"}, "inference", f"the {method} filter")
    if not system.is_gaussian:
        problem = f'the {method} filter cannot use a `log_likelihood` or a `rate`. Use "particle".'
        raise ConfigError("inference.method", problem)


def _model_record(tables: Tables, method: str) -> NonlinearModel:
    size = len(tables.turns)
    rows = max(size, len(tables.system.slots))
    room = {"rows": rows, "rows_squared": rows * rows, "points": 2 * size + 1}
    model = new_record(NonlinearModel, **tables.sizes, **room)
    model["tables"], model["sensing"] = tables.address, tables.sensing
    model["is_iterated"], model["line"]["is_unscented"] = (
        method == "iterated",
        method == "unscented",
    )
    model["placing"]["index"], model["placing"]["turn"] = np.arange(size), tables.turns
    model["standard"]["root"] = np.eye(size)
    return model


def _choose_algorithm(
    tables: Tables, model: NonlinearModel, node: Dtype, output: Output, place: str
) -> Algorithm | None:
    names = (*_WINDOW_ALGORITHMS, "two_filter")
    checks.index_of(output.algorithm or "", names, f"{place}.algorithm", "nonlinear algorithm")
    if output.algorithm in _WINDOW_ALGORITHMS:
        options_of(output, {}, place)
        return None
    from streamsmooth.inference.nonlinear.two_filter import choose

    return choose(tables, model, node, output, place)
