"""Whole paths from the joint posterior: Briers, Doucet and Maskell, section IV.

A path is drawn backward, each step given the one after it. A link is exactly that conditional, so
a draw is an ordinary sweep through links whose noise has been drawn in advance.
"""

from typing import NamedTuple

import numpy as np

from streamsmooth.inference.classical.nodes import Nodes
from streamsmooth.native import Array


class Paths(NamedTuple):
    t: Array  # (steps,) seconds
    paths: Array  # (count, steps, states); NaN where the readings do not determine a state
    states: list[str]


def simulate(reader: Nodes, t: Array, y: Array, count: int, random: np.random.Generator) -> Paths:
    """Paths given the readings t (rows,), ascending, and y (rows, slots)."""
    nodes = reader.of_readings(t, y)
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
    return Paths(t[steps], paths, list(states))
