"""A fit, written into the text of its config so that the comments and the layout stay."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomlkit

from streamsmooth.config import Config
from streamsmooth.errors import ConfigError
from streamsmooth.fitting.result import KeyPath, plain
from streamsmooth.inference import build_family

_DIGITS = 5


def rewritten(text: str, values: Mapping[KeyPath, Any], source: str = "") -> str:
    """The TOML with these values, rounded as far as it stays a valid config."""
    for digits in (_DIGITS, 8, 12):
        result = _written(text, values, digits)
        try:
            build_family(Config.from_toml(result, source))
        except ConfigError:  # probabilities no longer add up, or a covariance tipped over
            continue
        return result
    return _written(text, values, 17)


def rounded(value: Any, digits: int = _DIGITS) -> Any:
    """A number, a span in seconds or nested lists of them, to so many significant digits."""
    if isinstance(value, list):
        return [rounded(entry, digits) for entry in value]
    if isinstance(value, str) and re.fullmatch(r"-?\d+\.\d+s", value):
        return np.format_float_positional(rounded(float(value[:-1]), digits), trim="-") + "s"
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


def _written(text: str, values: Mapping[KeyPath, Any], digits: int) -> str:
    document = tomlkit.parse(text)
    for path, value in values.items():
        table: Any = document
        for depth, key in enumerate(path[:-1]):
            if isinstance(key, str) and key not in table:
                table[key] = _new_table(path, depth)
            table = table[key]
        _assign(table, path[-1], rounded(plain(value), digits))
    return tomlkit.dumps(document)


def _new_table(path: KeyPath, depth: int) -> Any:
    """Each stream's is a `[streams.NAME]` of its own, and any other is inline."""
    if path[0] == "streams" and depth < 2:
        return tomlkit.table(is_super_table=depth == 0)
    return tomlkit.inline_table()


def _assign(table: Any, key: str | int, value: Any) -> None:
    """Entry by entry where the shapes match, since a list may have comments inside it."""
    old = table[key] if isinstance(key, int) else table.get(key)
    if isinstance(value, list) and isinstance(old, list) and len(old) == len(value):
        for index, entry in enumerate(value):
            _assign(old, index, entry)
    elif old != value:
        table[key] = value
