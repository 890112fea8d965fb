"""Estimates as a flat table, in which a covariance has a column for each pair of states."""

from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth import Engine
from streamsmooth.engine.estimates import Estimates

if TYPE_CHECKING:
    from streamsmooth.export.carried import Carried


class Flat:
    """A column's key is its name, or for a covariance the indices of its two states."""

    def __init__(self, engine: Engine, carried: "Carried | None" = None) -> None:
        states = list(engine.family.states) if "cov" in engine.columns else []
        plain = [name for name in engine.columns if name != "cov"]
        self._size = len(states)
        pairs = list(combinations_with_replacement(range(self._size), 2))
        self.keys: list[str | tuple[int, int]] = [*plain, *pairs]
        self.names = plain + [f"cov_{states[i]}_{states[j]}" for i, j in pairs]
        self._carried = carried
        if carried:
            self.keys += carried.names
            self.names += carried.names

    def columns(self, estimates: Estimates) -> dict[Any, NDArray[Any]]:
        """An array (rows,) for each of `keys`, and for the lower half of any covariance."""
        columns: dict[Any, NDArray[Any]] = estimates.columns()
        cov, pairs = columns.pop("cov", np.empty(0)), np.ndindex(self._size, self._size)
        columns |= self._carried.columns(estimates) if self._carried else {}
        return columns | {(i, j): cov[:, i, j] for i, j in pairs}
