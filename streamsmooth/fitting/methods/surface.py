"""The log-likelihood that the engine's own filter gives, as a surface to be climbed."""

import math
from collections.abc import Iterator

import numpy as np

from streamsmooth.arrays.likelihood import log_likelihood
from streamsmooth.config import Config
from streamsmooth.errors import ConfigError
from streamsmooth.fitting.dataset import sample_of, size_of
from streamsmooth.fitting.methods.optimiser import Objective, Peak, explore, settle
from streamsmooth.fitting.parameters.navigation_keys import Latency
from streamsmooth.fitting.parameters.unknowns import Mask, Space
from streamsmooth.fitting.preparation import ungated
from streamsmooth.fitting.result import Fit, Progress, Series, spelled, with_values
from streamsmooth.models.linearity import is_wholly_linear
from streamsmooth.models.motion import LINEAR_TYPES
from streamsmooth.native import Array

_SAMPLE_ROWS = 4_000
_SHIFTS = sorted(np.linspace(-3.0, 3.0, 61), key=abs)  # seconds, the nearest first


class Surface:
    """The log-likelihood of some streams, as a function of a config's values."""

    def __init__(self, config: Config, series: Series, progress: Progress) -> None:
        # A stream can be entered midway only if the model assumes nothing about its start.
        model = config.model
        from_start = bool(model.prior or model.inputs) or model.type not in LINEAR_TYPES
        rows = _SAMPLE_ROWS * (4 if model.type == "inertial" else 1)  # few of its rows measure
        self.series, self.sample = series, sample_of(series, rows, from_start=from_start)
        self._progress, self._passes = progress, 0

    def height(self, config: Config, series: Series) -> float:
        try:
            height = log_likelihood(ungated(config), series)
        except ConfigError:
            height = -math.inf
        self._passes += 1
        if math.isfinite(height):
            self._progress(self._passes, height)
            return height
        return -math.inf

    def explore(self, config: Config, space: Space) -> Array:
        """Coordinates near the maximum, found on the sample."""
        objective = self._objective(config, space, self.sample)
        with np.errstate(all="ignore"):
            return _explore_with_latencies(objective, space, size_of(self.sample))

    def maximum(self, config: Config, space: Space, near: Array) -> Fit:
        objective = self._objective(config, space, self.series)
        with np.errstate(all="ignore"):
            peak = settle(objective, space, near, is_rough=_is_rough(config))
        errors = space.errors(peak.x, peak.root, peak.is_unsure)
        notes = tuple(_notes(space, peak))
        return Fit(space.values(peak.x), peak.height, errors, peak.converged, notes)

    def _objective(self, config: Config, space: Space, series: Series) -> Objective:
        return lambda x: self.height(with_values(config, space.values(x)), series)


def _explore_with_latencies(objective: Objective, space: Space, readings: int) -> Array:
    """Find each latency under the config's own noise, and hold it while the noise is explored.

    Noise that is free to grow can explain a wrong latency, and then nothing leads back.
    """
    is_latency = np.array([isinstance(owner, Latency) for owner in space.owners])
    found = space.start
    for axis in np.eye(len(found))[is_latency]:
        found = max((found + shift * axis for shift in _SHIFTS), key=objective)
    near = explore(lambda x: objective(np.where(is_latency, found, x)), space, readings)
    return np.where(is_latency, found, near)


def _is_rough(config: Config) -> bool:
    """Under heavy tails the filter follows a far reading or doubts it, with little between.

    A latency swaps readings' order. An inertial model aligns at one step or at another, and a
    track from nonlinear sensors starts likewise.
    """
    model = config.model
    is_initiated = model.type in LINEAR_TYPES and not (model.prior or is_wholly_linear(config))
    has_jumps = any(sensor.tails or sensor.latency is not None for sensor in config.sensors)
    return has_jumps or is_initiated or model.type == "inertial"


def _notes(space: Space, peak: Peak) -> Iterator[str]:
    def paths(mask: Mask) -> list[str]:
        return list(dict.fromkeys(spelled(space.owners[i].path) for i in np.flatnonzero(mask)))

    is_floored = peak.x <= space.floor
    for path in paths(is_floored):
        yield f"{path} fits to no more than the readings' rounding, and was set to that."
    for path in paths(peak.is_vanishing & ~is_floored):
        warning = " If the state will ever move more than it does in this log, raise it."
        yield (
            f"{path} fits to 0, wholly or in part. It was set to the most that these readings "
            f"cannot tell from 0.{warning if path.startswith('model') else ''}"
        )
    if unsure := paths(peak.is_unsure & ~peak.is_vanishing):
        yield (
            f"The readings do not determine all of {', '.join(unsure)}: other values fit as well. "
            "Use a longer log, or hold one key with --keep."
        )
