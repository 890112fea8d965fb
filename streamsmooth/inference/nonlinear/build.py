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
from streamsmooth.inference.nonlinear.kinematic import build as kinematic
from streamsmooth.inference.nonlinear.named_algorithms import WINDOW_ALGORITHMS, options_of
from streamsmooth.inference.nonlinear.packing import Tables, fill_filter, room_for
from streamsmooth.inference.nonlinear.records import NonlinearModel
from streamsmooth.inference.nonlinear.system import general_system, is_gaussian
from streamsmooth.models import checks
from streamsmooth.models.linearity import is_wholly_linear
from streamsmooth.models.motion import LINEAR_TYPES
from streamsmooth.native import Dtype, new_record


def build(config: Config) -> Family:
    if is_wholly_linear(config) and (_needs_kalman_step(config) or _has_kalman_output(config)):
        # On a linear model these filters are the Kalman filter, so they offer all that it does.
        return kalman.build(msgspec.structs.replace(config, inference=Inference()))
    method = config.inference.method or "unscented"
    checks.only_keys(config.inference, {"method"}, "inference", f"the {method} filter")
    if not is_gaussian(config):
        problem = f'the {method} filter cannot use a `log_likelihood` or a `rate`. Use "particle".'
        raise ConfigError("inference.method", problem)
    if config.model.type in LINEAR_TYPES and _needs_kalman_step(config):
        return kinematic.build(config, method)
    system = general_system(config)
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
        choose_algorithm=partial(_choose_algorithm, tables, model, node),  # keeps `tables` alive
        signature=system.signature,
    )


def _needs_kalman_step(config: Config) -> bool:
    """Only the Kalman filter's step has a diffuse start, the globe and sensors' biases."""
    model = config.model
    return model.prior is None or model.frame == "wgs84" or any(s.bias for s in config.sensors)


def _has_kalman_output(config: Config) -> bool:
    own = (None, "two_filter", *WINDOW_ALGORITHMS)
    return any(output.residuals or output.algorithm not in own for output in config.outputs)


def _model_record(tables: Tables, method: str) -> NonlinearModel:
    size = len(tables.turns)
    model = new_record(NonlinearModel, **tables.sizes, **room_for(size, len(tables.system.slots)))
    fill_filter(model, tables.address, tables.sensing, method)
    model["placing"]["index"], model["placing"]["turn"] = np.arange(size), tables.turns
    return model


def _choose_algorithm(
    tables: Tables, model: NonlinearModel, node: Dtype, output: Output, place: str
) -> Algorithm | None:
    names = (*WINDOW_ALGORITHMS, "two_filter")
    checks.index_of(output.algorithm or "", names, f"{place}.algorithm", "nonlinear algorithm")
    if output.algorithm in WINDOW_ALGORITHMS:
        options_of(output, {}, place)
        return None
    from streamsmooth.inference.nonlinear.two_filter import choose

    return choose(tables, model, node, output, place)
