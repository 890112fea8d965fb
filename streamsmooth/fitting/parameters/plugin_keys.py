"""The parameters of a config's plugins, as unknowns that stay within their ranges."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import expit, logit

from streamsmooth.config import Config
from streamsmooth.errors import ConfigError
from streamsmooth.fitting.parameters.unknowns import Entries, Unknown
from streamsmooth.fitting.result import KeyPath, spelled
from streamsmooth.inference.nonlinear.system import plugins_of
from streamsmooth.models.plugins.parameters import parameters_of, ranges_of
from streamsmooth.models.ranging import is_shipped
from streamsmooth.native import Array


class Bounded(Unknown):
    """A number with an end on one side or both. One that must only be positive is a scale."""

    def __init__(self, path: KeyPath, given: float, low: float, high: float) -> None:
        if not low < given < high:
            raise ConfigError(spelled(path), "is at an end of its range. Start the fit inside it.")
        self._low, self._high = low, high
        if math.isfinite(high - low):
            start = logit((given - low) / (high - low))
        else:
            start = math.log(min(given - low, high - given))
        super().__init__(path, np.array([start]), int((low, high) == (0.0, math.inf)))

    def numbers(self, x: Array) -> Array:
        low, high = self._low, self._high
        if math.isfinite(high - low):
            return np.array(low + (high - low) * expit(x[0]))
        return np.array(low + np.exp(x[0]) if math.isfinite(low) else high - np.exp(x[0]))


def plugin_unknowns(config: Config) -> Iterator[Unknown]:
    """What each plugin's `ranges` lists, whether or not the config gives one, and any `offset`."""
    for number, sensor in enumerate(config.sensors):
        offset = sensor.parameters.get("offset")
        if is_shipped(sensor) and isinstance(offset, int | float):
            yield Entries(("sensors", number, "parameters", "offset"), offset)
    for index, plugin in plugins_of(config).items():
        table: KeyPath = ("model",) if index is None else ("sensors", index)
        given = (config.model if index is None else config.sensors[index]).parameters
        parameters = parameters_of(plugin, given, spelled((*table, "parameters")))
        for name, (low, high) in ranges_of(plugin, parameters).items():
            path, value = (*table, "parameters", name), float(np.squeeze(parameters[name]))
            is_free = math.isinf(low) and math.isinf(high)
            yield Entries(path, value) if is_free else Bounded(path, value, low, high)
