"""A plugin's parameters: its defaults, the config's values, and the ranges that bound them."""

import math
from collections.abc import Mapping
from typing import Any

from streamsmooth.errors import ConfigError
from streamsmooth.models import checks
from streamsmooth.models.plugins.loader import Plugin

Parameters = dict[str, float | tuple[float, ...]]


def parameters_of(plugin: Plugin, given: Mapping[str, Any], place: str) -> Parameters:
    defaults, parameters = plugin.table("parameters"), Parameters()
    for name in given:
        checks.index_of(name, list(defaults), place, "parameter")
    for name, default in defaults.items():
        value = checks.required(given.get(name, default), f"{place}.{name}", f"{name} = 1.0")
        entries = value if isinstance(value, list | tuple) else [value]
        if not all(isinstance(entry, int | float) and math.isfinite(entry) for entry in entries):
            raise ConfigError(f"{place}.{name}", "must be a number or a list of numbers.")
        parameters[name] = tuple(map(float, entries)) if entries is value else float(value)
    for name, (low, high) in ranges_of(plugin, parameters).items():
        value = parameters[name]
        if isinstance(value, tuple) or not low <= value <= high:
            raise ConfigError(f"{place}.{name}", f"must be a number from {low:g} to {high:g}.")
    return parameters


def ranges_of(plugin: Plugin, parameters: Parameters) -> dict[str, tuple[float, float]]:
    """The parameters that `fit` estimates, each with its lowest and highest value."""
    if not plugin.has("ranges"):
        return {k: (-math.inf, math.inf) for k, v in parameters.items() if isinstance(v, float)}
    ranges = {}
    for name, ends in plugin.table("ranges").items():
        match ends:
            case [int() | float() as low, int() | float() as high] if name in parameters:
                ranges[name] = (float(low), float(high))
            case _:
                raise plugin.fault(f'`ranges`: "{name}" must be a parameter, with (low, high).')
    return ranges
