"""A run of particle nodes, grouped into the steps that the named algorithms walk back over."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from streamsmooth.inference.family import Family
from streamsmooth.inference.nonlinear.measurement import add_log_likelihood, add_silence
from streamsmooth.inference.nonlinear.packing import Tables, start_belief
from streamsmooth.inference.particle.filtering import resample_and_predict
from streamsmooth.inference.particle.operations import moments
from streamsmooth.inference.particle.propagation import Prediction, predict
from streamsmooth.inference.particle.random import Indices
from streamsmooth.models.plugins.functions import Moment
from streamsmooth.native import Array, compile_function, jitted, location, new_record

Nodes = NDArray[Any]
Micros = NDArray[np.int64]

MOST_FILLED = 100  # periods of one gap
_start_belief = jitted(start_belief)


class Steps:
    """Nodes with no move between them share their particles, and form one step."""

    def __init__(self, family: Family, tables: Tables, nodes: Nodes) -> None:
        self.family, self.tables, self.nodes, self.turns = family, tables, nodes, tables.turns
        self.settings = family.model["settings"]
        self.seed = int(self.settings["seed"])
        self._periods = _periods(nodes["header"]["t"], tables.system.motion.period)
        self.starts = np.flatnonzero(np.append(True, self._periods))  # each step's first node
        self.ends = np.append(self.starts[1:], len(nodes)) - 1
        self.is_whole = bool(nodes["header"]["is_first"][0])  # it starts from the prior
        self._addresses = (nodes.ctypes.data + nodes.itemsize * np.arange(len(nodes))).tolist()
        self._states, self._log_weights = nodes["states"], nodes["log_weights"]

    def __len__(self) -> int:
        return len(self.starts)

    def at_times(self, micros: Micros) -> Indices:
        """The steps of the nodes at these times."""
        return np.searchsorted(self.nodes["header"]["t"][self.ends], micros)

    def states(self, step: int) -> Array:
        """(n, particles)."""
        states: Array = self._states[self.ends[step]]
        return states

    def log_weights(self, step: int) -> Array:
        """(particles,) after the step's last reading."""
        log_weights: Array = self._log_weights[self.ends[step]]
        return log_weights

    def generator(self, *salt: int) -> np.random.Generator:
        """Random numbers that the seed and the newest node fix."""
        return np.random.default_rng([self.seed, int(self.nodes["header"]["t"][-1]) % 2**63, *salt])

    def resample_and_predict(self, step: int) -> tuple[Indices, Prediction]:
        """A step's ancestors and their prediction, provided that the model's seed drew them."""
        node = self.starts[step]
        return resample_and_predict(self.settings, self._addresses[node - 1], self._addresses[node])

    def predict(self, step: int, states: Array, log_weights: Array | None = None) -> Prediction:
        """The prediction into a step from any `states` (n, count) at the step before."""
        earlier, node = self._addresses[self.starts[step] - 1], self._addresses[self.starts[step]]
        logs = np.zeros(states.shape[1]) if log_weights is None else log_weights.copy()
        key = self.seed ^ int(self.nodes["header"]["t"][self.starts[step]])
        return predict(self.settings, earlier, node, key, np.ascontiguousarray(states), logs)

    def log_likelihood(self, step: int, states: Array, seconds: float = 0.0) -> Array:
        """(count,) of a step's readings, and of so many `seconds` without events."""
        out, states = np.zeros(states.shape[1]), np.ascontiguousarray(states)
        for moment in self._moments(step):
            add_log_likelihood(self.tables.record, moment, states, out)
        if seconds:
            add_silence(self.tables.record, moment, seconds, states, out)
        return np.where(np.isnan(out), -np.inf, out)

    def summary(self, states: Array, weights: Array) -> tuple[Array, Array]:
        """The weighted mean (n,) and covariance (n, n)."""
        mean, cov = np.empty(len(states)), np.empty((len(states), len(states)))
        moments(np.ascontiguousarray(states), weights, self.turns, mean, cov)
        return mean, cov

    def opening(self) -> tuple[Array, Array]:
        """The prior's mean and covariance if `is_whole`, else those of the first step's filter."""
        if not self.is_whole:
            return self.summary(self.states(0), np.exp(self.log_weights(0)))
        mean, root, node = np.empty_like(self.turns), np.diag(self.turns), self.nodes[0]
        _start_belief(
            self.tables.record, bool(node["header"]["is_restart"]), node["values"], mean, root
        )
        return mean, root @ root.T

    def refiltered(self, seed: int) -> Self:
        """The same readings through the filter again, with a node for each period of a gap."""
        times, values = self.nodes["header"]["t"], self.nodes["values"]
        nodes = unfiltered(self.family, self.tables, times, values)
        nodes[0] = self.nodes[0]
        return type(self)(self.family, self.tables, filtered(self.family, nodes, seed))

    def gapless(self) -> Self:
        """These steps, or if some skip periods, ones that do not."""
        return self.refiltered(self.seed) if (self._periods > 1).any() else self

    def _moments(self, step: int) -> Iterator[Moment]:
        moment, offsets = new_record(Moment), self.settings["offsets"]
        for node in range(self.starts[step], self.ends[step] + 1):
            moment["t"] = self.nodes["header"]["t"][node] / 1e6
            for key in ("inputs", "values", "unread"):
                moment[key] = self._addresses[node] + offsets[key]
            yield moment


def unfiltered(family: Family, tables: Tables, micros: Micros, values: Array) -> Nodes:
    """A stream's nodes with only their readings, and an empty one for each period of a gap."""
    period = tables.system.motion.period
    filled = np.append(0, np.clip(_periods(micros, period) - 1, 0, MOST_FILLED))
    places = np.arange(len(filled)) + np.cumsum(filled)
    nodes = np.zeros(places[-1] + 1, family.node)
    headers = nodes["header"]
    headers["serial"], headers["is_first"][0] = np.arange(len(nodes)), True
    following = np.searchsorted(places, headers["serial"])
    headers["t"] = micros[following] - period * (places[following] - headers["serial"])
    nodes["values"] = np.nan
    nodes["values"][places] = values
    return nodes


def filtered(family: Family, nodes: Nodes, seed: int) -> Nodes:
    """Run the filter over `nodes`. Their first stays as it is unless it starts the stream."""
    advance = compile_function(family.advance, family.model.dtype, family.node, family.node).run
    settings, base, size = family.model["settings"], nodes.ctypes.data, nodes.itemsize
    own, settings["seed"], model = settings["seed"], seed, location(family.model)
    try:
        for index in range(0 if nodes["header"]["is_first"][0] else 1, len(nodes)):
            advance(model, base + max(index - 1, 0) * size, base + index * size)
    finally:
        settings["seed"] = own
    return nodes


def _periods(micros: Micros, period: int) -> NDArray[np.int64]:
    """How many moves lie before each node but the first."""
    gaps = np.diff(micros)
    return (gaps + period // 2) // period if period else np.sign(gaps)
