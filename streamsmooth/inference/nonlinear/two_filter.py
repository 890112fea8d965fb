"""The unscented two-filter smoother: Briers, Doucet and Maskell, VI.B.

A second filter runs back in time and gathers the later readings, with sigma points of its own. It
needs an artificial prior, which is divided out when the two filters meet.

- "propagated" is the paper's: the prior carried forward without readings. The backward filter moves
  by that process in reverse. It suits a model that forgets its start.
- "flat" is the limit of a wide one, so the backward filter holds a likelihood in information form.
  Its sigma points lie about what both filters know, which also serves a target that wanders off.

Both get their lines from the forward filter's own compiled step.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Output
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Algorithm, Window
from streamsmooth.inference.gaussian.records import GaussianNode
from streamsmooth.inference.nonlinear.densities import nearest_turn
from streamsmooth.inference.nonlinear.filtering import advance
from streamsmooth.inference.nonlinear.named_algorithms import estimate_rows, options_of
from streamsmooth.inference.nonlinear.packing import Tables
from streamsmooth.inference.nonlinear.records import NonlinearModel
from streamsmooth.linalg.factors import ROUNDING
from streamsmooth.native import Array, Dtype, compile_function, location

Belief = tuple[Array, Array]  # a mean (n,) and a root of the covariance (n, n)
Evidence = tuple[Array, Array]  # exp(η'd - d'Λd / 2) as η (n,) and Λ (n, n), for some offset d


def choose(
    tables: Tables, model: NonlinearModel, node: Dtype, output: Output, place: str
) -> Algorithm:
    options = options_of(output, {"artificial_prior": ("flat", "propagated")}, place)
    if exact := tables.system.exact_sensors:
        problem = (
            f"needs noise on every field, and sensors[{exact[0]}] has none. Name no algorithm."
        )
        raise ConfigError(f"{place}.algorithm", problem)
    backward = _flat if options["artificial_prior"] == "flat" else _propagated
    return Algorithm(partial(_estimate, _Stepper(tables, model, node), backward))


class _Stepper:
    """Runs the filter's step on beliefs of our choosing."""

    def __init__(self, tables: Tables, model: NonlinearModel, node: np.dtype[Any]) -> None:
        self.turns, self._model, self._pair = tables.turns, model, np.zeros(2, node)

    def move(
        self, belief: Belief, earlier: GaussianNode, node: GaussianNode
    ) -> tuple[Belief, Array]:
        """The prediction of `node` from `belief` at `earlier`, and the gain of its link."""
        self._pair[0], self._pair[1] = earlier, node
        self._pair["header"]["is_probe"][1] = True
        moved = self._run(belief)
        return _belief(moved), moved["link"]["blocks"][0]["gain"].copy()

    def read(self, belief: Belief, node: GaussianNode) -> Evidence:
        """The node's reading, about the z of `belief`."""
        self._pair[:] = node
        self._pair["values"][0], self._pair["header"]["is_first"] = np.nan, False
        self._model["terms"]["value"] = np.nan
        self._run(belief)
        terms = self._model["terms"]
        used = ~np.isnan(terms["value"]) & (terms["cov"].diagonal() > 0)
        weighted = terms["rows"][used].T / terms["cov"].diagonal()[used]
        return weighted @ terms["value"][used], weighted @ terms["rows"][used]

    def _run(self, belief: Belief) -> GaussianNode:
        beliefs, dtype = self._pair["beliefs"], self._pair.dtype
        beliefs["mean"][0, 0], beliefs["root"][0, 0] = belief
        step = compile_function(advance, self._model.dtype, dtype, dtype)
        first = self._pair.ctypes.data
        step.run(location(self._model), first, first + dtype.itemsize)
        moved: GaussianNode = self._pair[1]
        return moved


def _estimate(stepper: _Stepper, backward: Callable[..., list[Belief]], window: Window) -> Array:
    nodes = window.nodes(int(window.wanted[0]), window.newest + 1)
    means, roots = (np.array(part)[::-1] for part in zip(*backward(stepper, nodes), strict=True))
    rows = estimate_rows(means, roots @ roots.transpose(0, 2, 1), stepper.turns)
    wanted: Array = rows[window.wanted - window.wanted[0]]
    return wanted


def _flat(stepper: _Stepper, nodes: NDArray[Any]) -> list[Belief]:
    """The smoothed beliefs, newest first."""
    found = [_belief(nodes[-1])]
    score, information = np.zeros_like(stepper.turns), np.diag(0.0 * stepper.turns)
    for earlier, node in zip(nodes[-2::-1], nodes[:0:-1], strict=True):
        # The later readings' evidence is held about the last smoothed mean.
        (mean, root), before = found[-1], _belief(earlier)
        own_score, own_information = _unwhitened(stepper.read((mean, root), node), root)
        score, information = score + own_score, information + own_information
        (predicted, spread), gain = stepper.move(before, earlier, node)
        score += information @ nearest_turn(mean - predicted, stepper.turns)
        # Marginalise the move's noise: the predicted z is gain' z plus noise of this covariance.
        noise, information = np.eye(len(gain)) - gain.T @ gain, spread.T @ information @ spread
        passed = gain @ np.linalg.inv(np.eye(len(gain)) + information @ noise)
        score, information = passed @ spread.T @ score, passed @ information @ gain.T
        shift, narrowing = _posterior((score, information))
        found.append((before[0] + before[1] @ shift, before[1] @ narrowing))
        score, information = _unwhitened((score - information @ shift, information), before[1])
    return found


def _propagated(stepper: _Stepper, nodes: NDArray[Any]) -> list[Belief]:
    """The smoothed beliefs, newest first. The backward filter works in the artificial prior's z."""
    priors, gains, found = [_belief(nodes[0])], [], []
    for earlier, node in pairwise(nodes):
        prior, gain = stepper.move(priors[-1], earlier, node)
        priors.append(prior)
        gains.append(gain)
    unit: Array = np.eye(len(stepper.turns))
    z, root = np.zeros(len(unit)), unit
    for (centre, spread), node in zip(priors[::-1], nodes[::-1], strict=True):
        precision = np.linalg.inv(root @ root.T)
        without_prior = precision @ z, precision - unit
        score, information = _unwhitened(without_prior, spread)
        mean, own = _belief(node)
        score += information @ nearest_turn(centre - mean, stepper.turns)
        shift, narrowing = _posterior((own.T @ score, own.T @ information @ own))
        found.append((mean + own @ shift, own @ narrowing))
        if gains:
            shift, narrowing = _posterior(stepper.read((centre + spread @ z, spread @ root), node))
            gain = gains.pop()
            z, carried = gain @ (z + root @ shift), gain @ root @ narrowing
            noise = unit * (1.0 + ROUNDING) - gain @ gain.T
            root = np.linalg.cholesky(carried @ carried.T + noise).astype(float)
    return found


def _belief(node: GaussianNode) -> Belief:
    return node["beliefs"][0]["mean"].copy(), node["beliefs"][0]["root"].copy()


def _posterior(evidence: Evidence) -> Belief:
    """Of a standard normal z."""
    score, information = evidence
    values, vectors = np.linalg.eigh(information)
    root = vectors / np.sqrt(1.0 + values.clip(0.0))
    return root @ (root.T @ score), root


def _unwhitened(evidence: Evidence, root: Array) -> Evidence:
    """Evidence about z as evidence about root z."""
    sd = np.linalg.norm(root, axis=1)
    scale = np.where(sd > 0, sd, 1.0)
    inverse = np.linalg.pinv(root / scale[:, None]) / scale
    return inverse.T @ evidence[0], inverse.T @ evidence[1] @ inverse
