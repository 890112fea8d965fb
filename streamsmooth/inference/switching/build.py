"""The family of a switching model."""

from typing import Any

import numpy as np

from streamsmooth.config import Config, Output
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Family, node_dtype
from streamsmooth.inference.finite.transitions import fill_jumps, jumps_dtype
from streamsmooth.inference.gaussian import packing, records, wgs84
from streamsmooth.inference.gaussian.build import features_of, model_record
from streamsmooth.inference.gaussian.operations import Features
from streamsmooth.inference.gaussian.system import System, linear_system
from streamsmooth.inference.switching import backward, forward, transitions
from streamsmooth.inference.switching.backward_likelihood import future_dtype
from streamsmooth.models import checks
from streamsmooth.models.chain import Chain
from streamsmooth.models.sensors import POLAR_VELOCITY
from streamsmooth.models.switching import switching_modes
from streamsmooth.native import Record, new_record, struct


def build(config: Config) -> Family:
    checks.only_keys(config.inference, {"method"}, "inference", "switching")
    method = config.inference.method or "gpb2"
    if method not in ("gpb2", "imm"):
        raise ConfigError("inference.method", f'switching has no "{method}". Use "gpb2" or "imm".')
    chain, modes = switching_modes(config.model)
    systems = [linear_system(config, mode, place) for place, mode in modes.items()]
    features, states = features_of(systems[0]), systems[0].motion.states
    count, size, geodetic = len(systems), len(systems[0].bias_sd), features.geodetic
    kinds = frozenset(system.motion.kind for system in systems)
    prepare = transitions.make_prepare(kinds)
    extra = POLAR_VELOCITY if geodetic and "north_rate" in states else ()
    chances = (f"p_{mode}" for mode in chain.states)
    return Family(
        states=states,
        columns=(*states, *(f"{state}_sd" for state in states), *extra, *chances, "mode"),
        continuous="discrete" not in kinds,
        model=_model_record(chain, systems),
        node=_node_dtype(systems[0], features, count),
        marginal=struct(futures=(future_dtype(size), (count,)), chances=(float, (count, count))),
        estimate=struct(
            mean=(float, (len(states),)),
            sd=(float, (len(states),)),
            extra=(float, (len(extra),)),
            p=(float, (count,)),
            mode=float,
            cov=(float, (len(states), len(states))),
        ),
        advance=forward.make_advance(features, prepare, method == "imm"),
        begin=backward.make_begin(geodetic),
        describe=backward.make_describe(geodetic),
        step_back=backward.make_step_back(prepare, geodetic),
        labels={"mode": chain.states},
        choose_algorithm=_choose_algorithm,
    )


def _node_dtype(system: System, features: Features, count: int) -> np.dtype[Any]:
    slots, size = system.rows.shape
    on_globe = {"frame": wgs84.FRAME, "offset": (float, (2,)), "turn": float}
    return node_dtype(
        slots,
        beliefs=(records.belief_dtype(size), (count,)),
        weights=(float, (count,)),
        terms=records.terms_dtype(slots, size),  # on the map of the node before
        is_vague=bool,  # some state is not settled yet
        inputs=(float, (len(system.motion.inputs),)),
        inflation=(float, (slots * features.heavy_tails,)),
        unread=(float, (slots * features.densities,)),
        **(on_globe if features.geodetic else {}),
    )


def _model_record(chain: Chain, systems: list[System]) -> Record:
    count, (slots, size) = len(systems), systems[0].rows.shape
    blocks, belief = np.arange(size)[None], records.belief_dtype(size)
    shared = model_record(systems[0], blocks)
    model = new_record(
        struct(
            shared.dtype,
            motions=(shared.dtype["motion"], (count,)),
            kinds=(int, (count,)),
            jumps=jumps_dtype(chain),
            mode_prior=(float, (count,)),
            scale=float,  # a typical sd, against which a prior is vague or a reading exact
            # The rest is scratch space.
            moves=(records.move_dtype(size), (count,)),
            chances=(float, (count, count)),
            sources=(belief, (count,)),
            weights=(float, (count,)),
            parts=(belief, (count,)),
            pairs=(belief, (count * count,)),
            pair_weights=(float, (count * count,)),
            best=float,
            branch=struct(  # one Kalman filter, laid out as the Gaussian kernels expect
                beliefs=(belief, (1,)),
                link=struct(blocks=(records.link_dtype(size), (1,))),
                innovations=(float, (slots,)),
                frame=wgs84.FRAME,
            ),
            standard=struct(blocks=(records.marginal_dtype(size), (1,))),
            merging=(float, (size, 2 * size + 1)),
            table=(float, (2 * size + 1, 2 * size + slots)),
        )
    )
    for name in shared.dtype.names:
        model[name] = shared[name]
    for motion, system in zip(model["motions"], systems, strict=True):
        packing.fill_motion(motion, system, blocks)
    fill_jumps(model["jumps"], chain)
    model["kinds"] = [transitions.KINDS.index(system.motion.kind) for system in systems]
    model["mode_prior"] = chain.prior
    variance = max(systems[0].cov.max(), *(system.motion.noise.max() for system in systems))
    model["scale"] = np.sqrt(variance) or 1.0
    return model


def _choose_algorithm(output: Output, place: str) -> None:
    checks.index_of(output.algorithm or "", ["two_filter"], f"{place}.algorithm", "algorithm")
    checks.only_keys(output, set(output.given()) - {"options"}, place, "two_filter")
