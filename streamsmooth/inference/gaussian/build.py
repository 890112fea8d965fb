"""The family of a linear Gaussian model."""

import numpy as np

from streamsmooth.config import Config
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Family
from streamsmooth.inference.gaussian import links, operations, packing
from streamsmooth.inference.gaussian.operations import Features
from streamsmooth.inference.gaussian.records import (
    GaussianEstimate,
    GaussianNode,
    KalmanModel,
    LinearModel,
    Marginal,
)
from streamsmooth.inference.gaussian.residuals import make_explain
from streamsmooth.inference.gaussian.system import System, linear_system
from streamsmooth.models import checks
from streamsmooth.models.sensors import POLAR_VELOCITY
from streamsmooth.native import new_record

_MOST_TIED_STATES = 200  # the kernels' scratch space, some 20 n² numbers, is on the stack


def build(config: Config) -> Family:
    checks.only_keys(config.inference, {"method"}, "inference", "the Kalman filter")
    system = linear_system(config)
    blocks = system.blocks()
    if blocks.shape[1] > _MOST_TIED_STATES:
        raise ConfigError(
            "model.states",
            f"{blocks.shape[1]} of them interact, and the Kalman filter takes at most "
            f"{_MOST_TIED_STATES}. For a long season, use a few harmonics.",
        )
    sizes = sizes_of(system, blocks)
    model = new_record(KalmanModel, **sizes)
    fill_model(model, system, blocks)
    return family_of(system, model, sizes)


def family_of(system: System, model: KalmanModel, sizes: dict[str, int]) -> Family:
    features, states, geodetic = features_of(system), system.motion.states, system.motion.geodetic
    extra = POLAR_VELOCITY if geodetic and "north_rate" in states else ()
    return Family(
        states=states,
        columns=(*states, *(f"{state}_sd" for state in states), *extra),
        continuous=system.motion.kind != "discrete",
        model=model,
        node=GaussianNode.sized(**sizes),
        marginal=Marginal.sized(**sizes),
        estimate=GaussianEstimate.sized(**sizes, extra=len(extra)),
        advance=operations.make_advance(features),
        begin=operations.begin_on_globe if geodetic else links.begin,
        describe=operations.describe_on_globe if geodetic else operations.describe,
        compose=links.compose,
        pull_back=links.pull_back,
        explain=make_explain(features),
        residual_columns=_residual_columns(system),
        is_kalman=True,
    )


def features_of(system: System) -> Features:
    noises, geodetic = [sensor.noise for sensor in system.sensors], system.motion.geodetic
    heavy_tails = any(noise.tails for noise in noises)
    densities = any(noise.is_density for noise in noises)
    carried = any((noise.carriers >= 0).any() for noise in noises)
    return Features(
        kind=system.motion.kind,
        geodetic=geodetic,
        correlated=bool(np.triu(system.cov, 1).any()),
        heavy_tails=heavy_tails,
        densities=densities,
        settles=not (geodetic or heavy_tails or densities or carried),
    )


def sizes_of(system: System, blocks: packing.Blocks) -> dict[str, int]:
    """The sides of the system's records."""
    features, slots = features_of(system), len(system.slots)
    return {
        "blocks": blocks.shape[0],
        "n": blocks.shape[1],
        "states": len(system.motion.states),
        "inputs": len(system.motion.inputs),
        "sensors": len(system.sensors),
        "slots": slots,
        "student_t_slots": slots * features.heavy_tails,
        "density_slots": slots * features.densities,
        "on_globe": features.geodetic,
    }


def fill_model(model: LinearModel, system: System, blocks: packing.Blocks) -> None:
    packing.fill_motion(model["motion"], system, blocks)
    packing.fill_sensing(model["sensing"], system, blocks)
    packing.fill_placing(model["placing"], model["sensing"], system, blocks)
    packing.fill_prior(model["prior"], system, blocks, vague=False)
    packing.fill_prior(model["vague_prior"], system, blocks, vague=True)
    if system.motion.geodetic:
        packing.fill_globe(model["globe"], system)


def _residual_columns(system: System) -> tuple[str, ...]:
    values = [slot for slot in system.slots if slot.role == "value"]
    fields = [slot.field for slot in values]
    # Two sensors may use one name for their fields.
    names = [s.field if fields.count(s.field) == 1 else f"{s.sensor}_{s.field}" for s in values]
    return (
        *(f"{name}_{kind}" for name in names for kind in ("residual", "loo", "loo_sd")),
        *(f"{state}_disturbance" for state in system.motion.states),
    )
