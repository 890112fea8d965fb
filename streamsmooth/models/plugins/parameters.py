"""A plugin's parameters: its defaults, the config's values, and the ranges that bound them."""

import math
from collections.abc import Mapping
from typing import Any

from streamsmooth.errors import ConfigError
from streamsmooth.models import checks
from streamsmooth.models.plugins.loader import Plugin

Parameter = float | str | tuple[float | str, ...]  # text names the field that carries a number
Parameters = dict[str, Parameter]


def parameters_of(
    plugin: Plugin, given: Mapping[str, Any], place: str, *, may_be_carried: bool = True
) -> Parameters:
    defaults, parameters = plugin.table("parameters"), Parameters()
    for name in given:
        checks.index_of(name, list(defaults), place, "parameter")
    for name, default in defaults.items():
        value = checks.required(given.get(name, default), f"{place}.{name}", f"{name} = 1.0")
        parameters[name] = checked_parameter(
            value, f"{place}.{name}", may_be_carried and name in given
        )
    for name, (low, high) in ranges_of(plugin, parameters).items():
        value = parameters[name]
        if not isinstance(value, float) or not low <= value <= high:
            raise ConfigError(f"{place}.{name}", f"must be a number from {low:g} to {high:g}.")
    return parameters


def checked_parameter(value: Any, place: str, may_be_carried: bool = True) -> Parameter:
    entries = value if isinstance(value, list | tuple) else [value]
    for entry in entries:
        is_number = isinstance(entry, int | float) and math.isfinite(entry)
        if not (is_number or (may_be_carried and isinstance(entry, str))):
            raise ConfigError(place, "must be a number or a list of numbers.")
    checked = tuple(entry if isinstance(entry, str) else float(entry) for entry in entries)
    return checked if entries is value else checked[0]


def entries_of(value: Parameter) -> tuple[float | str, ...]:
    return value if isinstance(value, tuple) else (value,)


def ranges_of(plugin: Plugin, parameters: Parameters) -> dict[str, tuple[float, float]]:
    """The parameters that `fit` estimates, each with its lowest and highest value."""
    if not plugin.has("ranges"):
        return {k: (-math.inf, math.inf) for k, v in parameters.items() if isinstance(v, float)}
    ranges = {}
    for name, ends in plugin.table("ranges").items():
        match ends:
            case [int() | float() as low, int() | float() as high] if name in parameters:
                if not isinstance(parameters[name], str):
                    ranges[name] = (float(low), float(high))
            case _:
                raise plugin.fault(f'`ranges`: "{name}" must be a parameter, with (low, high).')
    return ranges
