"""The family of a switching model."""

import numpy as np

from streamsmooth.config import Config, Output
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Family
from streamsmooth.inference.finite.transitions import fill_jumps, jump_sizes
from streamsmooth.inference.gaussian import packing
from streamsmooth.inference.gaussian.build import features_of, fill_model, sizes_of
from streamsmooth.inference.gaussian.system import System, linear_system
from streamsmooth.inference.switching import backward, forward, transitions
from streamsmooth.inference.switching.records import (
    SwitchingEstimate,
    SwitchingMarginal,
    SwitchingModel,
    SwitchingNode,
)
from streamsmooth.models import checks
from streamsmooth.models.chain import Chain
from streamsmooth.models.sensors import POLAR_VELOCITY
from streamsmooth.models.switching import switching_modes
from streamsmooth.native import new_record


def build(config: Config) -> Family:
    checks.only_keys(config.inference, {"method"}, "inference", "switching")
    method = config.inference.method or "gpb2"
    if method not in ("gpb2", "imm"):
        raise ConfigError("inference.method", f'switching has no "{method}". Use "gpb2" or "imm".')
    chain, modes = switching_modes(config.model)
    systems = [linear_system(config, mode, place) for place, mode in modes.items()]
    features, states = features_of(systems[0]), systems[0].motion.states
    blocks, geodetic = np.arange(len(systems[0].bias_sd))[None], features.geodetic
    sizes = sizes_of(systems[0], blocks) | jump_sizes(chain)
    kinds = frozenset(system.motion.kind for system in systems)
    prepare = transitions.make_prepare(kinds)
    extra = POLAR_VELOCITY if geodetic and "north_rate" in states else ()
    chances = (f"p_{mode}" for mode in chain.states)
    return Family(
        states=states,
        columns=(*states, *(f"{state}_sd" for state in states), *extra, *chances, "mode"),
        continuous="discrete" not in kinds,
        model=_model_record(chain, systems, blocks, sizes),
        node=SwitchingNode.sized(**sizes),
        marginal=SwitchingMarginal.sized(**sizes),
        estimate=SwitchingEstimate.sized(**sizes, extra=len(extra)),
        advance=forward.make_advance(features, prepare, method == "imm"),
        begin=backward.make_begin(geodetic),
        describe=backward.make_describe(geodetic),
        step_back=backward.make_step_back(prepare, geodetic),
        labels={"mode": chain.states},
        choose_algorithm=_choose_algorithm,
    )


def _model_record(
    chain: Chain, systems: list[System], blocks: packing.Blocks, sizes: dict[str, int]
) -> SwitchingModel:
    slots, size = systems[0].rows.shape
    room = {"pairs": len(systems) ** 2, "stack": 2 * size + 1, "table": 2 * size + slots}
    model = new_record(SwitchingModel, **sizes, **room)
    fill_model(model, systems[0], blocks)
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
