"""Expectation-maximisation for a discrete linear model (Shumway and Stoffer, 1982).

Each round smooths the streams, and then regresses each state on the state and the inputs before
it. Only the free entries move, so the regression is weighted by the process noise. EM cannot leave
the valid models and makes fast progress from a poor guess, but it ends slowly: Newton's method
finishes the job.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamsmooth.config import Config
from streamsmooth.fitting.parameters.unknowns import Covariance, Entries, Levels, Mask, Unknown
from streamsmooth.fitting.result import KeyPath, Progress, Series, with_values
from streamsmooth.inference.classical.nodes import Nodes
from streamsmooth.inference.gaussian.system import System, linear_system
from streamsmooth.native import Array

_MOST_ROUNDS = 150
_SETTLED = 0.01  # the gain in log-likelihood of the last round
_TRANSITION, _PUSHES, _NOISE = (("model", key) for key in ("transition", "input_matrix", "noise"))


def applies(config: Config, series: Series) -> bool:
    """Whether every step is one move of a model that EM's regression describes."""
    system = linear_system(config)
    motion, noise = system.motion, system.motion.noise
    is_plain = not system.bias_sd.any() and not any(s.angles for s in config.sensors)
    gaps = np.concatenate([np.diff(t) for t, _ in series.values()]) * 1e6
    is_single = not motion.period or (np.round(gaps[gaps > 0] / motion.period) == 1).all()
    has_rank = np.linalg.matrix_rank(noise) == np.count_nonzero(noise.diagonal())
    return motion.kind == "discrete" and is_plain and bool(is_single and has_rank)


def improve(
    config: Config, series: Series, unknowns: Mapping[KeyPath, Unknown], progress: Progress
) -> Config:
    """The config after EM on these of its keys."""
    best, reached = config, -np.inf
    for round_ in range(_MOST_ROUNDS):
        reader = Nodes(config)
        moments = _Moments(reader, series)
        if not (moments.moves and moments.log_likelihood > reached):
            break
        progress(round_, moments.log_likelihood)
        gain, best, reached = moments.log_likelihood - reached, config, moments.log_likelihood
        if gain < _SETTLED:
            break
        values = _motion(reader.system, moments, unknowns) | _sensors(config, moments, unknowns)
        config = with_values(config, values)
    return best


class _Moments:
    """Expected sums of products of x, the state, and z, the state and inputs before it."""

    def __init__(self, reader: Nodes, series: Series) -> None:
        system = reader.system
        n, slots = len(system.motion.states), len(system.slots)
        width = n + len(system.motion.inputs)
        self.xx, self.xz, self.zz = np.zeros((n, n)), np.zeros((n, width)), np.zeros((width, width))
        self.misfit, self.readings = np.zeros(slots), np.zeros(slots)  # of each field
        self.ranges, self.moves, self.log_likelihood = system.ranges, 0, 0.0
        for t, y in series.values():
            self._add(reader, t, y)

    def _add(self, reader: Nodes, t: Array, y: Array) -> None:
        nodes = reader.of_readings(t, y)
        self.log_likelihood += float(nodes["header"]["log_likelihood"][-1])
        if reader.first_proper(nodes) == len(nodes):
            return
        marginals = reader.marginals(nodes)
        mean, cov = reader.moments(nodes, marginals)
        before, n = np.flatnonzero(np.diff(nodes["header"]["t"])), mean.shape[1]
        x, z = mean[before + 1], np.hstack([mean, nodes["inputs"]])[before]
        self.moves += len(before)
        self.xx += x.T @ x + cov[before + 1].sum(axis=0)
        self.xz += x.T @ z
        self.xz[:, :n] += reader.lagged_covs(nodes, marginals)[before].sum(axis=0)
        self.zz += z.T @ z
        self.zz[:n, :n] += cov[before].sum(axis=0)
        rows = reader.system.rows
        squares = (y - mean @ rows.T) ** 2 + ((rows @ cov) * rows).sum(axis=2)
        self.misfit += np.nansum(squares, axis=0)
        self.readings += (~np.isnan(y)).sum(axis=0)


def _motion(
    system: System, sums: _Moments, unknowns: Mapping[KeyPath, Unknown]
) -> dict[KeyPath, Any]:
    motion, n = system.motion, len(system.motion.states)
    matrix = np.hstack([motion.matrix, motion.input_matrix])
    is_noisy = motion.noise.diagonal() > 0  # EM cannot move a row that has no noise
    parts = (_TRANSITION, motion.matrix), (_PUSHES, motion.input_matrix)
    free = np.hstack([_free(unknowns.get(path), part) for path, part in parts]) & is_noisy[:, None]
    weight = np.linalg.pinv(motion.noise, rcond=0.0 if is_noisy.all() else 1e-15, hermitian=True)
    normal = np.kron(weight, sums.zz)[np.ix_(free.ravel(), free.ravel())]
    slope = (weight @ (sums.xz - matrix @ sums.zz))[free]
    scale = np.sqrt(normal.diagonal().clip(1e-300))
    matrix[free] += np.linalg.lstsq(normal / np.outer(scale, scale), slope / scale)[0] / scale
    values = {_TRANSITION: matrix[:, :n], _PUSHES: matrix[:, n:]}
    if isinstance(noise := unknowns.get(_NOISE), Covariance):
        cross = matrix @ sums.xz.T
        spread = (sums.xx - cross - cross.T + matrix @ sums.zz @ matrix.T) / sums.moves
        values[_NOISE] = np.where(noise.ties, (spread + spread.T) / 2, 0.0)
    return {path: value for path, value in values.items() if path in unknowns}


def _free(unknown: Unknown | None, matrix: Array) -> Mask:
    return unknown.free if isinstance(unknown, Entries) else np.zeros(matrix.shape, bool)


def _sensors(
    config: Config, sums: _Moments, unknowns: Mapping[KeyPath, Unknown]
) -> dict[KeyPath, Any]:
    """Each sensor's levels. A covariance matrix, or heavy tails, are left to Newton's method."""
    values = {}
    for index, (sensor, slots) in enumerate(zip(config.sensors, sums.ranges, strict=True)):
        levels = unknowns.get(("sensors", index, "cov" if sensor.sd is None else "sd"))
        if not isinstance(levels, Levels) or sensor.tails:
            continue
        fields = list(slots)[: len(sensor.measures or sensor.fields)]
        misfit, readings = sums.misfit[fields], sums.readings[fields]
        if not isinstance(sensor.cov if sensor.sd is None else sensor.sd, list):
            misfit, readings = misfit.sum(keepdims=True), readings.sum(keepdims=True)
        if (misfit[levels.free] > 0).all():
            values[levels.path] = levels.value(np.log(misfit[levels.free] / readings[levels.free]))
    return values
