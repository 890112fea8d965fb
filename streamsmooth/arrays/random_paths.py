"""Whole paths, drawn from the joint posterior of a linear model."""

from typing import Any

import numpy as np

from streamsmooth.arrays.inputs import ArrayReader, is_time
from streamsmooth.config import Config
from streamsmooth.errors import ConfigError
from streamsmooth.inference.classical.nodes import Nodes
from streamsmooth.inference.classical.simulation_smoother import Paths, simulate
from streamsmooth.models.motion import LINEAR_TYPES


def draw_paths(
    config: Config, t: Any, y: Any, count: int = 1, seed: int | np.random.Generator | None = None
) -> Paths:
    """Draw paths of a linear model given all of `t` and `y`, which are as `smooth` takes them.

    Every reading counts once, in whatever order it stands. A `gate` is not applied.
    """
    with config.blamed():
        if config.model.type not in LINEAR_TYPES:
            raise ConfigError("model.type", "paths can be drawn only from a linear model.")
        config = config.checked()
        nodes, reader = Nodes(config), ArrayReader(config)
    times, values = reader.read(t, y)
    values = np.where(np.isinf(values).any(axis=1, keepdims=True), np.nan, values)
    is_reading = is_time(times) & ~np.isnan(values).all(axis=1)
    if not is_reading.any():
        raise ValueError("y holds no reading.")
    is_step = is_reading if nodes.family.continuous else is_time(times)
    table = np.column_stack([times, values])[is_step]
    _, distinct = np.unique(np.nan_to_num(table, nan=np.inf), axis=0, return_index=True)
    random = np.random.default_rng(seed)
    return simulate(nodes, table[distinct, 0], table[distinct, 1:], count, random)
