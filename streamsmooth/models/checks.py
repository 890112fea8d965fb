"""Checks on a config's keys and numbers. Each failure names the place and the fix."""

from collections.abc import Collection, Sequence
from typing import Any, TypeVar

import numpy as np

from streamsmooth.config.section import Section
from streamsmooth.errors import ConfigError, suggest
from streamsmooth.native import Array

T = TypeVar("T")


def only_keys(section: Section, allowed: Collection[str], place: str, kind: str) -> None:
    """Refuse keys that exist, but mean nothing for this `kind` of table."""
    for key in section.given():
        if key not in allowed:
            raise ConfigError(f"{place}.{key}", f"does not apply to {kind}. Remove it.")


def required(value: T | None, place: str, example: str) -> T:
    if value is None:
        raise ConfigError(place, f"is missing. Add it, as in {example}.")
    return value


def distinct_names(names: Sequence[str], place: str) -> tuple[str, ...]:
    if not names or not all(names):
        raise ConfigError(place, "needs at least one name, and none may be empty.")
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ConfigError(place, f'"{name}" stands twice. Give each its own name.')
    return tuple(names)


def index_of(name: str, names: Sequence[str], place: str, kind: str) -> int:
    if name not in names:
        advice = suggest(name, names) if names else "There are none."
        raise ConfigError(place, f'there is no {kind} "{name}". {advice}')
    return names.index(name)


def matrix(value: Any, shape: tuple[int, ...], place: str) -> Array:
    """`value` as an array of exactly this shape."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        array = None
    if array is None or array.shape != shape:
        wanted = f"{shape[0]} rows of {shape[1]}" if len(shape) == 2 else f"a list of {shape[0]}"
        raise ConfigError(place, f"has the wrong size. Give {wanted} numbers.")
    return array


def levels(value: Any, count: int, place: str) -> Array:
    """One non-negative number for all, or one for each. Shape (count,)."""
    array = matrix(value if isinstance(value, list) else [value] * count, (count,), place)
    if (array < 0).any():
        raise ConfigError(place, f"{array.min():g} is negative. Give 0 or more.")
    return array


def covariance(value: Any, size: int, place: str) -> Array:
    """A symmetric positive semi-definite matrix. Shape (size, size)."""
    cov = matrix(value, (size, size), place)
    scale = np.sqrt(np.abs(cov.diagonal()))
    scale[scale == 0] = 1.0
    correlation = cov / np.outer(scale, scale)
    if not np.allclose(correlation, correlation.T, rtol=0, atol=1e-9):
        raise ConfigError(place, "is not symmetric. Make entry [i][j] equal entry [j][i].")
    if np.linalg.eigvalsh(correlation).min() < -1e-9:
        raise ConfigError(
            place,
            "is not a covariance: it has a negative variance or a correlation beyond 1. "
            "Make the diagonal larger, or the other entries smaller.",
        )
    return (cov + cov.T) / 2
