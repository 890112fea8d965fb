"""The family of a linear Gaussian model."""

from typing import Any

import numpy as np

from streamsmooth.config import Config
from streamsmooth.inference.family import Family, node_dtype
from streamsmooth.inference.gaussian import links, operations, packing, records, wgs84
from streamsmooth.inference.gaussian.measurement import sensing_dtype
from streamsmooth.inference.gaussian.operations import Features
from streamsmooth.inference.gaussian.residuals import make_explain
from streamsmooth.inference.gaussian.steady_state import steady_dtype
from streamsmooth.inference.gaussian.system import System, linear_system
from streamsmooth.inference.gaussian.transitions import motion_dtype
from streamsmooth.models import checks
from streamsmooth.models.sensors import POLAR_VELOCITY
from streamsmooth.native import Record, new_record, struct


def build(config: Config) -> Family:
    checks.only_keys(config.inference, {"method"}, "inference", "the Kalman filter")
    system = linear_system(config)
    blocks, features, states = system.blocks(), features_of(system), system.motion.states
    count, size = blocks.shape
    geodetic, node = features.geodetic, _node_dtype(system, features, count, size)
    extra = POLAR_VELOCITY if geodetic and "north_rate" in states else ()
    return Family(
        states=states,
        columns=(*states, *(f"{state}_sd" for state in states), *extra),
        continuous=system.motion.kind != "discrete",
        model=model_record(system, blocks, steady=steady_dtype(node)),
        node=node,
        marginal=struct(blocks=(records.marginal_dtype(size), (count,))),
        estimate=estimate_dtype(len(states), len(extra)),
        advance=operations.make_advance(features),
        begin=operations.begin_on_globe if geodetic else links.begin,
        describe=operations.describe_on_globe if geodetic else operations.describe,
        compose=links.compose,
        pull_back=links.pull_back,
        explain=make_explain(features),
        residual_columns=_residual_columns(system),
        is_kalman=True,
    )


def estimate_dtype(states: int, extra: int = 0) -> np.dtype[Any]:
    vector = (float, (states,))
    return struct(mean=vector, sd=vector, extra=(float, (extra,)), cov=(float, (states, states)))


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


def model_record(system: System, blocks: packing.Blocks, **more: np.dtype[Any]) -> Record:
    (count, size), slots, sensors = blocks.shape, len(system.slots), len(system.sensors)
    beliefs = (records.belief_dtype(size), (count,))
    on_globe = {"globe": wgs84.globe_dtype(sensors), "origin": (float, (2,))}
    model = new_record(
        struct(
            motion=motion_dtype(count, size, len(system.motion.inputs)),
            sensing=sensing_dtype(sensors, slots, size),
            placing=packing.placing_dtype(count, size, len(system.motion.states)),
            prior=beliefs,
            vague_prior=beliefs,
            terms=records.terms_dtype(slots, size),
            **(on_globe if system.motion.geodetic else {}),
            **more,
        )
    )
    packing.fill_motion(model["motion"], system, blocks)
    packing.fill_sensing(model["sensing"], system, blocks)
    packing.fill_placing(model["placing"], model["sensing"], system, blocks)
    packing.fill_prior(model["prior"], system, blocks, vague=False)
    packing.fill_prior(model["vague_prior"], system, blocks, vague=True)
    if system.motion.geodetic:
        packing.fill_globe(model["globe"], system)
    return model


def _node_dtype(system: System, features: Features, count: int, size: int) -> np.dtype[Any]:
    slots = len(system.slots)
    return node_dtype(
        slots,
        beliefs=(records.belief_dtype(size), (count,)),
        link=struct(blocks=(records.link_dtype(size), (count,))),
        inputs=(float, (len(system.motion.inputs),)),
        inflation=(float, (slots * features.heavy_tails,)),
        unread=(float, (slots * features.densities,)),
        **({"frame": wgs84.FRAME} if features.geodetic else {}),
    )


def _residual_columns(system: System) -> tuple[str, ...]:
    values = [slot for slot in system.slots if slot.role == "value"]
    fields = [slot.field for slot in values]
    # Two sensors may use one name for their fields.
    names = [s.field if fields.count(s.field) == 1 else f"{s.sensor}_{s.field}" for s in values]
    return (
        *(f"{name}_{kind}" for name in names for kind in ("residual", "loo", "loo_sd")),
        *(f"{state}_disturbance" for state in system.motion.states),
    )
