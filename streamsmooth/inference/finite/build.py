"""The family of a finite Markov chain."""

from dataclasses import replace
from functools import partial

import numpy as np

from streamsmooth.config import Config, Output
from streamsmooth.inference.family import Algorithm, Family
from streamsmooth.inference.finite import emissions, operations, two_filter, viterbi
from streamsmooth.inference.finite.records import (
    ChainEstimate,
    ChainModel,
    ChainNode,
    Probabilities,
)
from streamsmooth.inference.finite.transitions import fill_jumps, jump_sizes
from streamsmooth.models import checks
from streamsmooth.models.chain import (
    Categories,
    Chain,
    ChainSensor,
    Levels,
    chain_sensor,
    markov_chain,
)
from streamsmooth.models.slots import slot_ranges, slots_of
from streamsmooth.native import Array, new_record


def build(config: Config) -> Family:
    checks.only_keys(config.inference, (), "inference", "markov, whose filter is exact")
    chain = markov_chain(config.model)
    sensors = [chain_sensor(s, chain.states, f"sensors[{i}]") for i, s in enumerate(config.sensors)]
    size, slots = len(chain.states), len(slots_of(config.sensors))
    # A link is `size` times as large as a belief, and pays only where links are composed.
    links = any(output.smoother in ("fixed_lag", "fixed_point") for output in config.outputs)
    paths = any(output.algorithm == "viterbi" for output in config.outputs)
    densities = any(isinstance(sensor, Levels) and sensor.is_density for sensor in sensors)
    model = _model_record(config, chain, sensors)
    family = Family(
        states=chain.states,
        columns=(*(f"p_{state}" for state in chain.states), "state"),
        continuous=chain.continuous,
        model=model,
        node=ChainNode.sized(
            n=size,
            slots=slots,
            density_slots=slots * densities,
            paths=size * paths,
            has_links=links,
        ),
        marginal=Probabilities.sized(n=size),
        estimate=ChainEstimate.sized(n=size),
        advance=operations.make_advance(links, paths, densities),
        begin=operations.begin,
        describe=operations.describe,
        compose=operations.compose if links else None,
        pull_back=operations.pull_back if links else None,
        step_back=None if links else operations.step_back,
        labels={"state": chain.states},
        moments=_indicator_moments,
    )
    return replace(family, choose_algorithm=partial(_choose_algorithm, family))


def _model_record(config: Config, chain: Chain, sensors: list[ChainSensor]) -> ChainModel:
    size, slots = len(chain.states), slots_of(config.sensors)
    categories = max([1, *(s.confusion.shape[1] for s in sensors if isinstance(s, Categories))])
    model = new_record(
        ChainModel, n=size, slots=len(slots), categories=categories, **jump_sizes(chain)
    )
    fill_jumps(model["jumps"], chain, emissions.event_rates(sensors, size))
    fill_jumps(model["unheard"], chain)
    emissions.fill_sensing(model["sensing"], chain, sensors, slots, slot_ranges(config.sensors))
    model["prior"], model["uniform"] = chain.prior, 1 / size
    return model


def _choose_algorithm(family: Family, output: Output, place: str) -> Algorithm | None:
    recursions = two_filter.Recursions(operations.spread, operations.look_back)
    algorithm = two_filter.choose(family, recursions, output, place, others=("viterbi",))
    if algorithm and output.algorithm == "viterbi":
        return viterbi.with_path(algorithm)
    return algorithm


def _indicator_moments(estimates: Array) -> tuple[Array, Array]:
    """Of the vector that is 1 at the present state and 0 elsewhere."""
    p = estimates[:, :-1]
    return p, p[:, :, None] * (np.eye(p.shape[1]) - p[:, None, :])
