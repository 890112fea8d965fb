"""What fitting a config to readings gives, whatever the model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from streamsmooth.config import Config
from streamsmooth.native import Array

KeyPath = tuple[str | int, ...]  # ("sensors", 0, "sd") stands for sensors[0].sd
Series = Mapping[str, tuple[Array, Array]]  # by stream: t (rows,) in seconds and y (rows, slots)
Progress = Callable[[int, float], None]  # called with a round's number and its log-likelihood


@dataclass(frozen=True)
class Fit:
    """Estimates of some of a config's keys."""

    values: Mapping[KeyPath, Any]  # as the config spells them: numbers, text and nested lists
    log_likelihood: float
    errors: Mapping[KeyPath, Any] = field(default_factory=dict)
    """Standard errors in the shapes of `values`. NaN or no entry where there is none."""
    converged: bool = True
    notes: tuple[str, ...] = ()  # whole sentences that the user should read

    def applied_to(self, config: Config) -> Config:
        """The config with these values in place of its own."""
        return with_values(config, self.values)


def with_values(config: Config, values: Mapping[KeyPath, Any]) -> Config:
    """A copy with these keys changed. Arrays may stand for lists."""
    for path, value in values.items():
        config = _replaced(config, path, plain(value))
    return config


def plain(value: Any) -> Any:
    """The value with Python's own numbers and lists in place of NumPy's."""
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _replaced(table: Any, path: KeyPath, value: Any) -> Any:
    if not path:
        return value
    key, rest = path[0], path[1:]
    if isinstance(key, int):
        return [_replaced(old, rest, value) if i == key else old for i, old in enumerate(table)]
    if isinstance(table, Struct):
        return replace(table, **{key: _replaced(getattr(table, key), rest, value)})
    return {**(table or {}), key: _replaced((table or {}).get(key), rest, value)}


def spelled(path: KeyPath) -> str:
    """A path as messages name it, such as `sensors[0].sd`."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)[1:]
