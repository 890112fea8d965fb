"""The family of the particle filter."""

from dataclasses import replace
from functools import partial

from streamsmooth.config import Config, Output
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Algorithm, Family
from streamsmooth.inference.gaussian.records import GaussianEstimate
from streamsmooth.inference.nonlinear.packing import Tables
from streamsmooth.inference.nonlinear.system import System, general_system
from streamsmooth.inference.particle import filtering, operations
from streamsmooth.inference.particle.records import (
    NodeOffsets,
    ParticleMarginal,
    ParticleModel,
    ParticleNode,
    Settings,
)
from streamsmooth.models import checks
from streamsmooth.native import Dtype, compile_function, new_record, offset_of

_DEFAULT_PARTICLES = 1000
_PARTICLES = range(10, 1_000_001)


def build(config: Config) -> Family:
    return assemble(config, Tables(general_system(config), "particle"))


def assemble(config: Config, tables: Tables) -> Family:
    system, count = tables.system, _checked_count(config)
    _check_noise(config, system)
    motion, states = system.motion, system.motion.states
    node = ParticleNode.sized(**tables.sizes, particles=count)
    family = Family(
        states=states,
        columns=(*states, *(f"{state}_sd" for state in states)),
        continuous=motion.kind != "discrete",
        model=_model_record(config, tables, node, count),
        node=node,
        marginal=ParticleMarginal.sized(particles=count),
        estimate=GaussianEstimate.sized(**tables.sizes, extra=0),
        advance=operations.advance,
        begin=operations.begin,
        describe=operations.describe,
        step_back=operations.step_back,
        notices=filtering.NOTICES,
        signature=system.signature,
    )
    # This also keeps `tables` alive.
    return replace(family, choose_algorithm=partial(_choose_algorithm, family, tables))


def _checked_count(config: Config) -> int:
    inference = config.inference
    keys = {"method", "particles", "proposal", "seed"}
    checks.only_keys(inference, keys, "inference", "the particle filter")
    count = _DEFAULT_PARTICLES if inference.particles is None else inference.particles
    if count not in _PARTICLES:
        problem = f"must be from {_PARTICLES[0]} to {_PARTICLES[-1]:,}. A usual choice is 1000."
        raise ConfigError("inference.particles", problem)
    return count


def _check_noise(config: Config, system: System) -> None:
    if exact := system.exact_sensors:
        problem = 'no particle can match an exact reading. Give it noise, or use "unscented".'
        raise ConfigError(f"sensors[{exact[0]}]", problem)
    if config.inference.proposal == "unscented" and not any(o.measure for o in system.observations):
        problem = '"unscented" needs a sensor that measures the state in noise. Use "prior".'
        raise ConfigError("inference.proposal", problem)


def _model_record(config: Config, tables: Tables, node: Dtype, count: int) -> ParticleModel:
    model = new_record(ParticleModel, **tables.sizes)
    model["sensing"], model["placing"]["turn"] = tables.sensing, tables.turns
    step = compile_function(filtering.filter_step, Settings, int, int, allocates=True)
    summarise = compile_function(operations.summarise, Settings, *[int] * 4, allocates=True)
    model["filter_step"], model["summarise"] = step.address, summarise.address
    settings = model["settings"]
    settings["tables"], settings["count"] = tables.address, count
    settings["seed"] = (config.inference.seed or 0) % 2**63
    settings["is_guided"] = config.inference.proposal == "unscented"
    settings["is_linked"] = any(map(_follows_links, config.outputs))
    for name in NodeOffsets.dtype.names or ():
        settings["offsets"][name] = offset_of(node, name)
    return model


def _follows_links(output: Output) -> bool:
    return output.smoother != "filter" and output.algorithm is None


def _choose_algorithm(family: Family, tables: Tables, output: Output, place: str) -> Algorithm:
    from streamsmooth.inference.particle.registry import choose  # most configs name none

    return choose(family, tables, output, place)
