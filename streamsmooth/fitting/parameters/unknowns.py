"""Config values as coordinates that an optimiser may move freely.

Every point of an unknown's coordinates is a valid value: variances stay positive, covariances
positive semi-definite and probabilities add up. What a config gives as exactly 0 stays 0.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components

from streamsmooth.fitting.result import KeyPath
from streamsmooth.linalg.factors import cholesky
from streamsmooth.native import Array

Mask = NDArray[np.bool_]


class Unknown(ABC):
    """One key of a config. Its first `variances` coordinates are logarithms of variances."""

    def __init__(self, path: KeyPath, start: Array, variances: int = 0) -> None:
        self.path, self.start, self.variances = path, start, variances
        self.floor = np.full(len(start), -np.inf)

    @abstractmethod
    def numbers(self, x: Array) -> Array:
        """The value at these coordinates, in the shape that the config gives it."""

    def value(self, x: Array) -> Any:
        return self.numbers(x).tolist()


class Levels(Unknown):
    """A noise level or a list of them, as variances (`power` 1) or as sd (`power` 2)."""

    def __init__(self, path: KeyPath, given: Any, power: int = 1) -> None:
        self._given, self._power = given, power
        entries = given if isinstance(given, list) else [given]
        self._levels = np.array([0.0 if isinstance(e, str) else e for e in entries], float)
        self.free = np.flatnonzero(self._levels)
        super().__init__(path, power * np.log(self._levels[self.free]), len(self.free))

    def numbers(self, x: Array) -> Array:
        levels = self._levels.copy()
        levels[self.free] = np.exp(x / self._power)
        return levels if isinstance(self._given, list) else levels.reshape(())

    def value(self, x: Array) -> Any:
        levels = super().value(x)
        if not isinstance(levels, list):
            return self._given if isinstance(self._given, str) else levels
        pairs = zip(self._given, levels, strict=True)
        return [given if isinstance(given, str) else level for given, level in pairs]


class Scales(Unknown):
    """A covariance that keeps its shape: each group of correlated states has one factor."""

    def __init__(self, path: KeyPath, given: Any) -> None:
        self._given = np.array(given, float)
        noisy = np.flatnonzero(self._given.diagonal())
        count, groups = connected_components(self._given[np.ix_(noisy, noisy)] != 0)
        self._groups = np.zeros(len(self._given), int)
        self._groups[noisy] = groups
        super().__init__(path, np.zeros(count), count)

    def numbers(self, x: Array) -> Array:
        scaled: Array = self._given * np.exp(x)[self._groups]
        return scaled


class Covariance(Unknown):
    """A covariance L D L' of the same rank. With `dense`, uncorrelated states may be tied."""

    def __init__(self, path: KeyPath, given: Any, *, dense: bool = False) -> None:
        cov = np.array(given, float)
        root, self._sd = np.zeros_like(cov), np.sqrt(cov.diagonal())
        scale = np.where(self._sd > 0, self._sd, 1.0)
        cholesky(cov / np.outer(scale, scale), root)
        self._pivots = root.diagonal() > 0
        lower = root / np.where(self._pivots, root.diagonal(), 1.0)
        allowed = np.outer(self._sd > 0, self._pivots) if dense else lower != 0
        self._below = np.tril(allowed, -1)
        groups = connected_components(self._below, directed=False)[1]
        self.ties = (groups[:, None] == groups) & np.outer(self._sd > 0, self._sd > 0)
        variances = 2 * np.log(root.diagonal()[self._pivots])
        super().__init__(path, np.concatenate([variances, lower[self._below]]), len(variances))

    def numbers(self, x: Array) -> Array:
        lower, pivots = np.eye(len(self._sd)), np.zeros(len(self._sd))
        pivots[self._pivots], lower[self._below] = np.exp(x[: self.variances]), x[self.variances :]
        root = self._sd[:, None] * lower * np.sqrt(pivots)
        cov: Array = root @ root.T
        return cov


class Entries(Unknown):
    """Some entries of a matrix, or a single number, of either sign."""

    def __init__(self, path: KeyPath, given: Any, free: Mask | None = None) -> None:
        self._given = np.array(given, float)
        self.free = np.ones(self._given.shape, bool) if free is None else free
        self._unit = float(np.abs(self._given).max()) or 1.0
        super().__init__(path, self._given[self.free] / self._unit)

    def numbers(self, x: Array) -> Array:
        numbers = self._given.copy()
        numbers[self.free] = x * self._unit
        return numbers


class Duration(Unknown):
    """A span of time. Its number is in seconds."""

    def __init__(self, path: KeyPath, seconds: float) -> None:
        super().__init__(path, np.log([seconds]))

    def numbers(self, x: Array) -> Array:
        return np.exp(x).reshape(())

    def value(self, x: Array) -> Any:
        return f"{self.numbers(x):.6f}s"


class Jumps(Unknown):
    """How a chain leaves each state: rows of probabilities, or of rates if `is_rates`."""

    def __init__(self, path: KeyPath, given: Any, *, is_rates: bool) -> None:
        matrix, self._is_rates = np.array(given, float), is_rates
        largest = np.eye(len(matrix), dtype=bool)
        if not is_rates:
            largest = largest[matrix.argmax(axis=1)]
            matrix /= matrix.max(axis=1, keepdims=True)
        self._fixed, self._free = largest, (matrix > 0) & ~largest
        super().__init__(path, np.log(matrix[self._free]))

    def numbers(self, x: Array) -> Array:
        matrix = np.zeros(self._free.shape)
        matrix[self._free] = np.exp(x)
        total = matrix.sum(axis=1, keepdims=True)
        rows: Array = (
            matrix - self._fixed * total if self._is_rates else (matrix + self._fixed) / (1 + total)
        )
        return rows


class Space:
    """Several unknowns, with their coordinates end to end."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.unknowns = [unknown for unknown in unknowns if len(unknown.start)]
        self.owners = [unknown for unknown in self.unknowns for _ in unknown.start]
        self.start = np.array([x for unknown in self.unknowns for x in unknown.start])
        self.floor = np.array([x for unknown in self.unknowns for x in unknown.floor])
        self.is_variance = np.array(
            [i < unknown.variances for unknown in self.unknowns for i in range(len(unknown.start))]
        )
        self._cuts = np.cumsum([len(unknown.start) for unknown in self.unknowns])[:-1]

    def values(self, x: Array) -> dict[KeyPath, Any]:
        parts = zip(self.unknowns, np.split(x, self._cuts), strict=True)
        return {unknown.path: unknown.value(part) for unknown, part in parts}

    def errors(self, x: Array, root: Array, is_unsure: Mask) -> dict[KeyPath, Any]:
        """Standard errors by the delta method, where x has the covariance `root` `root`'.

        A number that depends on a coordinate that `is_unsure` gets NaN.
        """
        errors = {}
        parts = (np.split(array, self._cuts) for array in (x, root, is_unsure))
        for unknown, here, rows, unsure in zip(self.unknowns, *parts, strict=True):
            nudges = 1e-6 * np.eye(len(here))
            changes = [unknown.numbers(here + d) - unknown.numbers(here - d) for d in nudges]
            slopes = np.stack(changes, axis=-1) / 2e-6
            error = np.linalg.norm(slopes @ rows, axis=-1)
            errors[unknown.path] = np.where(
                slopes[..., unsure].any(axis=-1), np.nan, error
            ).tolist()
        return errors
