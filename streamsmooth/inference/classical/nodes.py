"""Between the square-root filter's nodes and plain arrays.

`Nodes` reads a run of nodes as a `Filtered` record, smooths the same run exactly through its
links, and turns either result into the rows that an output publishes. Its n states are the
system's, biases included. Under wgs84 each node's state is in metres on that node's own map.
"""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config
from streamsmooth.config.spans import MICROS_PER_SECOND
from streamsmooth.inference.classical.algebra import Smoothed
from streamsmooth.inference.classical.filtering import Filtered
from streamsmooth.inference.family import Operation
from streamsmooth.inference.gaussian import wgs84
from streamsmooth.inference.gaussian.build import build, features_of
from streamsmooth.inference.gaussian.kalman import predict
from streamsmooth.inference.gaussian.operations import Features, make_equations
from streamsmooth.inference.gaussian.records import (
    Frame,
    GaussianNode,
    Globe,
    KalmanModel,
    Move,
    Terms,
)
from streamsmooth.inference.gaussian.system import linear_system
from streamsmooth.inference.gaussian.transitions import MOVE_OF_KIND
from streamsmooth.linalg.products import copy_vector, set_diagonal
from streamsmooth.models.geodesy import offset_to
from streamsmooth.native import (
    Array,
    Record,
    Records,
    blank,
    call,
    compile_function,
    copy_record,
    jitted,
    location,
    routine,
)

NodeArray = NDArray[Any]


class Step(Record):
    """What the filter did between two nodes."""

    moves: Annotated[Records[Move], "blocks"]
    terms: Terms


class Nodes:
    """Operations on runs of consecutive nodes of one linear Gaussian config."""

    def __init__(self, config: Config) -> None:
        self.system, self.family = linear_system(config), build(config)
        self._blocks = self.system.blocks()
        self._places = (slice(None), self._blocks[:, :, None], self._blocks[:, None, :])

    def of_readings(self, t: Array, y: Array) -> NodeArray:
        """The filter's nodes for all of these readings: t (rows,) ascending, y (rows, slots)."""
        nodes = np.zeros(len(t), self.family.node)
        nodes["header"]["t"], nodes["values"] = np.rint(t * MICROS_PER_SECOND), y
        nodes["header"]["is_first"][0] = True
        self.run(self.family.advance, np.zeros(1, nodes.dtype), nodes[:1])
        self.run(self.family.advance, nodes[:-1], nodes[1:])
        return nodes

    @staticmethod
    def first_proper(nodes: NodeArray) -> int:
        """The index from which no filtered belief is diffuse; len(nodes) if the last one is."""
        diffuse = np.flatnonzero(nodes["beliefs"]["diffuse"].any(axis=1))
        return int(diffuse[-1]) + 1 if len(diffuse) else 0

    def filtered(self, nodes: NodeArray) -> Filtered:
        """Proper nodes as a record. The first has no reading, and its belief as the prior.

        A node at the time of the one before has Φ = I and Ψ = 0, and a probe has no reading.
        """
        count, size = self._blocks.shape
        steps = np.zeros(len(nodes), Step.sized(blocks=count, n=size, slots=len(self.system.slots)))
        self.run(_make_step(features_of(self.system)), nodes[:-1], nodes[1:], steps[1:])
        moves_of, terms = steps["moves"], steps["terms"]
        terms["value"][0] = np.nan
        homes = self._blocks[self.family.model["sensing"]["slots"]["block"]]
        rows = np.zeros((len(nodes), *self.system.rows.shape))
        rows[:, np.arange(len(homes))[:, None], homes] = terms["rows"]
        record = Filtered.unfiltered(
            self._matrices(moves_of["transition"]),
            self._vectors(moves_of["shift"]),
            self._matrices(moves_of["noise_root"] @ moves_of["noise_root"].mT),
            rows,
            terms["cov"] * nodes["inflation"][:, None] if nodes["inflation"].size else terms["cov"],
            terms["value"],
        )
        record.mean[:], record.cov[:] = self.beliefs(nodes)
        record.shift[0], record.noise[0] = record.mean[0], record.cov[0]
        return record

    def beliefs(self, nodes: NodeArray) -> Smoothed:
        """The filtered estimates."""
        mean, root = nodes["beliefs"]["mean"], nodes["beliefs"]["root"]
        return Smoothed(self._vectors(mean), self._matrices(root @ root.mT))

    def marginals(self, nodes: NodeArray) -> NodeArray:
        """Each node's marginal given the last, by the stable sweep through the links."""
        out = np.zeros(len(nodes), self.family.marginal)
        self.run(self.family.begin, nodes[-1:], out[-1:])
        self.pull_back(nodes, out)
        return out

    def pull_back(self, nodes: NodeArray, marginals: NodeArray) -> None:
        """Fill in every marginal from the last."""
        self.run(self.family.pull_back, nodes["link"][:0:-1], marginals[:0:-1], marginals[-2::-1])

    def moments(self, nodes: NodeArray, marginals: NodeArray) -> Smoothed:
        """The estimates that these marginals stand for."""
        root, blocks = nodes["beliefs"]["root"], marginals["blocks"]
        mean = nodes["beliefs"]["mean"] + np.einsum("kbij,kbj->kbi", root, blocks["mean"])
        return Smoothed(self._vectors(mean), self._matrices(root @ blocks["cov"] @ root.mT))

    def lagged_covs(self, nodes: NodeArray, marginals: NodeArray) -> Array:
        """The smoothed covariance (nodes - 1, n, n) of each later node with the one before."""
        root, gain = nodes["beliefs"]["root"], nodes["link"]["blocks"]["gain"][1:]
        return self._matrices(root[1:] @ marginals["blocks"]["cov"][1:] @ (root[:-1] @ gain).mT)

    def rows(self, nodes: NodeArray, marginals: NodeArray) -> Array:
        """What is published for these marginals (nodes, Family.width)."""
        out = np.zeros(len(nodes), self.family.estimate)
        self.run(self.family.describe, nodes, marginals, out)
        return out.view(np.float64).reshape(len(nodes), self.family.width)

    def rows_of(self, nodes: NodeArray, estimates: Smoothed) -> Array:
        """What is published for these estimates of proper nodes (nodes, Family.width)."""
        plain, marginals = nodes.copy(), np.zeros(len(nodes), self.family.marginal)
        plain["beliefs"]["mean"] = estimates.mean[:, self._blocks]
        plain["beliefs"]["root"] = np.eye(self._blocks.shape[1])
        marginals["blocks"]["cov"] = estimates.cov[self._places]
        return self.rows(plain, marginals)

    def run(self, operation: Callable[..., None] | None, *columns: NodeArray) -> None:
        """Call operation(model, ...) on each row of two or three columns of records, in order."""
        model = self.family.model
        assert operation is not None
        compiled = compile_function(operation, model.dtype, *(column.dtype for column in columns))
        walks = np.array([(column.ctypes.data, column.strides[0]) for column in columns])
        _run(compiled.address, location(model), len(columns[0]), walks)

    def _vectors(self, by_block: Array) -> Array:
        out = np.zeros((len(by_block), self._blocks.size))
        out[:, self._blocks] = by_block
        return out

    def _matrices(self, by_block: Array) -> Array:
        out = np.zeros((len(by_block), self._blocks.size, self._blocks.size))
        out[self._places] = by_block
        return out


@jitted
def _run(operation: int, model: int, count: int, walks: NDArray[np.int64]) -> None:
    for k in range(count):
        first, second = walks[0, 0] + k * walks[0, 1], walks[1, 0] + k * walks[1, 1]
        if len(walks) == 2:
            call(operation, model, first, second)
        else:
            call(operation, model, first, second, walks[2, 0] + k * walks[2, 1])


@cache
def _make_step(features: Features) -> Operation:
    discretise, equations = MOVE_OF_KIND[features.kind], make_equations(features)
    geodetic = features.geodetic

    def step(model: KalmanModel, earlier: GaussianNode, node: GaussianNode, out: Step) -> None:
        """Write the move into `node` and its reading's equations, as the filter had them."""
        micros = node.header.t - earlier.header.t
        if micros:
            discretise(model.motion, micros, earlier.inputs)
        for b in range(len(out.moves)):
            if micros:
                copy_record(model.motion.moves[b], out.moves[b])
            else:
                set_diagonal(1.0, out.moves[b].transition)
        if geodetic:  # the equations depend on the prediction, and on the earlier node's map
            predicted = blank(node)
            copy_record(node, predicted)
            copy_record(earlier.frame, predicted.frame)
            predict(
                earlier.beliefs[0], out.moves[0], predicted.beliefs[0], predicted.link.blocks[0]
            )
            equations(model, predicted, out.terms)
            _onto_new_map(model.globe, earlier.frame, node, out.moves[0], out.terms)
        else:
            equations(model, node, out.terms)

    return step


@routine
def _onto_new_map(globe: Globe, old: Frame, node: GaussianNode, move: Move, terms: Terms) -> None:
    """After a reading the map is centred on the filtered position, and turned."""
    new, centre = node.frame, blank(move.shift)
    copy_vector(node.beliefs[0].mean, centre)
    wgs84.change_map(globe, new, old, centre)
    turn = offset_to(old.anchor[0], old.anchor[1], 0.0, new.anchor[0], new.anchor[1])[2]
    if node.header.is_probe or np.isnan(turn):
        return
    for i in range(2):
        move.shift[i] -= centre[i]
    wgs84.turn_vector(globe, turn, move.shift)
    for j in range(len(centre)):
        wgs84.turn_vector(globe, turn, move.transition[:, j])
        wgs84.turn_vector(globe, turn, move.noise_root[:, j])
    for i in range(len(terms.value)):
        terms.value[i] -= terms.rows[i, 0] * centre[0] + terms.rows[i, 1] * centre[1]
        wgs84.turn_vector(globe, turn, terms.rows[i])
