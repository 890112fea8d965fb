"""Whole paths from the joint posterior: Briers, Doucet and Maskell, section IV.

A path is drawn backward, each step given the one after it. A link is exactly that conditional, so
a draw is an ordinary sweep through links whose noise has been drawn in advance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamsmooth.config import Config
from streamsmooth.errors import ConfigError
from streamsmooth.inference.classical.nodes import Nodes
from streamsmooth.models.motion import LINEAR_TYPES
from streamsmooth.native import Array


class Paths(NamedTuple):
    t: Array  # (steps,) seconds
    paths: Array  # (count, steps, states); NaN where the readings do not determine a state
    states: list[str]


def draw_paths(
    config: Config,
    t: ArrayLike,
    y: ArrayLike,
    count: int = 1,
    seed: int | np.random.Generator | None = None,
) -> Paths:
    """Draw paths of a linear model given all of `t` and `y`, which are as `smooth` takes them.

    Every reading counts once, in whatever order it stands. A `gate` is not applied.
    """
    with config.blamed():
        if config.model.type not in LINEAR_TYPES:
            raise ConfigError("model.type", "paths can be drawn only from a linear model.")
        reader = Nodes(config.checked())
    times, values = _in_order(t, y, len(reader.system.slots))
    nodes, random = reader.of_readings(times, values), np.random.default_rng(seed)
    steps = np.flatnonzero(np.diff(nodes["header"]["t"], append=np.inf))
    rest, at_steps = nodes["link"]["blocks"]["rest"], nodes[steps]
    variances, axes = np.linalg.eigh(rest["cov"])
    roots, centres = axes * np.sqrt(variances.clip(0))[..., None, :], rest["mean"].copy()
    marginals, states = reader.marginals(nodes), reader.family.states
    paths = np.zeros((count, len(steps), len(states)))
    for path in paths:
        shocks = random.standard_normal(centres.shape)
        rest["mean"] = centres + np.einsum("kbij,kbj->kbi", roots, shocks)
        marginals["blocks"]["mean"][-1] = shocks[0]  # the first node's link leads nowhere
        reader.pull_back(nodes, marginals)
        path[:] = reader.rows(at_steps, marginals[steps])[:, : len(states)]
    return Paths(times[steps], paths, list(states))


def _in_order(t: ArrayLike, y: ArrayLike, slots: int) -> tuple[Array, Array]:
    times, values = np.asarray(t, float), np.asarray(y, float)
    values = values[:, None] if values.ndim == 1 else values
    if times.ndim != 1 or values.shape != (len(times), slots):
        raise ValueError(
            f"t has shape {times.shape} and y {values.shape}. Give y as (rows, {slots})."
        )
    is_usable = np.isfinite(times) & ~np.isinf(values).any(axis=1) & ~np.isnan(values).all(axis=1)
    if not is_usable.any():
        raise ValueError("y holds no reading.")
    table = np.column_stack([times, values])[is_usable]
    _, distinct = np.unique(np.nan_to_num(table, nan=np.inf), axis=0, return_index=True)
    return table[distinct, 0], table[distinct, 1:]
