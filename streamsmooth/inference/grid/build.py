"""The family of a scalar model on a grid."""

from dataclasses import replace
from functools import partial

from streamsmooth.config import Config, Output
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Algorithm, Family
from streamsmooth.inference.finite import two_filter
from streamsmooth.inference.finite.operations import begin
from streamsmooth.inference.finite.records import Probabilities
from streamsmooth.inference.grid import operations
from streamsmooth.inference.grid.records import GridEstimate, GridModel, GridNode
from streamsmooth.inference.nonlinear.packing import Tables
from streamsmooth.inference.nonlinear.system import System, general_system
from streamsmooth.models import checks
from streamsmooth.native import compile_function, new_record

_CELLS = 400
_FEWEST_CELLS, _MOST_CELLS = 32, 20_000


def build(config: Config) -> Family:
    checks.only_keys(config.inference, {"method", "cells"}, "inference", "the grid")
    cells = _CELLS if config.inference.cells is None else config.inference.cells
    if not _FEWEST_CELLS <= cells <= _MOST_CELLS:
        raise ConfigError("inference.cells", f"must be from {_FEWEST_CELLS} to {_MOST_CELLS}.")
    system = general_system(config)
    _check_fits(system)
    tables = Tables(system, "grid")
    model, node = new_record(GridModel, **tables.sizes), GridNode.sized(**tables.sizes, cells=cells)
    marginal, step = Probabilities.sized(n=cells), (model.dtype, node, node)
    model["move"]["tables"], model["sensing"] = tables.record, tables.sensing
    model["filter"] = compile_function(operations.filter_node, *step, allocates=True).address
    undriven = compile_function(operations.undriven, *step, marginal, marginal, allocates=True)
    model["undriven"] = undriven.address
    (state,) = system.motion.states
    family = Family(
        states=(state,),
        columns=(state, f"{state}_sd"),
        continuous=system.motion.kind != "discrete",
        model=model,
        node=node,
        marginal=marginal,
        estimate=GridEstimate.dtype,
        advance=operations.advance,
        begin=begin,
        describe=operations.describe,
        step_back=operations.step_back,
        notices=operations.NOTICES,
        signature=system.signature,
    )
    return replace(family, choose_algorithm=partial(_choose_algorithm, family, tables))


def _check_fits(system: System) -> None:
    states, advice = system.motion.states, 'Use method = "particle".'
    if len(states) > 1:
        problem = f"the grid holds one state, and this model has {', '.join(states)}."
        raise ConfigError("inference.method", f"{problem} {advice}")
    if system.turns.any():
        raise ConfigError("inference.method", f"the grid does not wrap, as an angle does. {advice}")


def _choose_algorithm(
    family: Family, tables: Tables, output: Output, place: str
) -> Algorithm | None:
    """Holding `tables` keeps alive what the model record points to."""
    recursions = two_filter.Recursions(operations.spread, operations.look_back)
    return two_filter.choose(family, recursions, output, place)
