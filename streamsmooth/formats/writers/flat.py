"""Estimates as a flat table, in which a covariance has a column for each pair of states."""

from itertools import combinations_with_replacement
from typing import Any

from numpy.typing import NDArray

from streamsmooth import Engine
from streamsmooth.engine.estimates import Estimates


class Flat:
    def __init__(self, engine: Engine) -> None:
        states = list(engine.family.states) if "cov" in engine.columns else []
        self._plain = [name for name in engine.columns if name != "cov"]
        self._pairs = list(combinations_with_replacement(range(len(states)), 2))
        self.names = self._plain + [f"cov_{states[i]}_{states[j]}" for i, j in self._pairs]

    def columns(self, estimates: Estimates) -> list[NDArray[Any]]:
        """An array of shape (rows,) for each of `names`."""
        columns = estimates.columns()
        covariances = [columns["cov"][:, i, j] for i, j in self._pairs]
        return [columns[name] for name in self._plain] + covariances
