"""What fitting a config to readings gives, whatever the model."""

from collections.abc import Callable, Mapping, MutableMapping
from dataclasses import dataclass, field
from typing import Any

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
    tables = config.to_dict()
    for path, value in values.items():
        table_of(tables, path)[path[-1]] = value
    return Config.from_dict(tables, config.source)


def table_of(tables: Any, path: KeyPath) -> Any:
    """The table or list that holds the last key of `path`. Missing tables are added."""
    for key in path[:-1]:
        if isinstance(tables, MutableMapping) and key not in tables:
            tables[key] = {}
        tables = tables[key]
    return tables


def spelled(path: KeyPath) -> str:
    """A path as messages name it, such as `sensors[0].sd`."""
    return "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in path)[1:]
