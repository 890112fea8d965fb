"""What the named algorithms of the nonlinear and particle families share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from streamsmooth.config import Output
from streamsmooth.errors import ConfigError, suggest
from streamsmooth.inference.nonlinear.densities import nearest_turn
from streamsmooth.models import checks
from streamsmooth.native import Array

WINDOW_ALGORITHMS = ("forward_backward", "rts")  # names for what the shared window does

Choices = Sequence[str] | range  # the first is the default


def options_of(output: Output, allowed: Mapping[str, Choices], place: str) -> dict[str, Any]:
    """The output's `options`, checked and with defaults."""
    for key, value in output.options.items():
        checks.index_of(key, list(allowed), f"{place}.options", f"{output.algorithm} option")
        choices = allowed[key]
        if type(value) is not type(choices[0]) or value not in choices:
            advice = (
                f"Give a whole number from {choices[0]} to {choices[-1]}."
                if isinstance(choices, range)
                else suggest(str(value), choices)
            )
            raise ConfigError(f"{place}.options.{key}", f"cannot be {value!r}. {advice}")
    return {key: output.options.get(key, choices[0]) for key, choices in allowed.items()}


def published(states: Array, turns: Array) -> Array:
    """States (..., n) with degrees from 0 to 360, and radians within half a turn of 0."""
    return np.where(turns == 360.0, states % 360.0, nearest_turn(states, turns))


def estimate_rows(means: Array, covs: Array, turns: Array) -> Array:
    """Estimates (rows, width) from means (rows, n) and covariances (rows, n, n)."""
    sd = np.sqrt(covs.diagonal(axis1=1, axis2=2).clip(0.0))
    return np.hstack([published(means, turns), sd, covs.reshape(len(means), -1)])
