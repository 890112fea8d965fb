"""A whole config."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self

import msgspec
from msgspec.structs import replace

from streamsmooth.config import loading
from streamsmooth.config.mqtt import Mqtt
from streamsmooth.config.schema import (
    Association,
    Inference,
    Limits,
    Model,
    Output,
    Page,
    Sensor,
    StreamNoise,
    Time,
)
from streamsmooth.config.section import Section
from streamsmooth.errors import ConfigError


class Config(Section, frozen=True):
    """A model, its sensors and its outputs.

    Loading checks keys and types. `Engine` checks that the parts fit one another.
    """

    model: Model
    sensors: list[Sensor]
    outputs: list[Output]
    inference: Inference = Inference()
    time: Time = Time()
    limits: Limits = Limits()
    mqtt: Mqtt | None = None
    source: str = ""  # the file it came from, for messages and relative paths
    association: Association | None = None
    page: Page = Page()
    streams: dict[str, StreamNoise] = msgspec.field(default_factory=dict)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Read a TOML file."""
        with _blamed_on(str(path)):
            return cls.from_toml(loading.read_text(Path(path)), str(path))

    @classmethod
    def from_toml(cls, text: str, source: str = "") -> Self:
        with _blamed_on(source):
            return cls.from_dict(loading.parse_toml(text), source)

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any], source: str = "") -> Self:
        """Build a config from plain maps and lists. NumPy arrays may stand for lists."""
        with _blamed_on(source):
            return loading.convert(_plain({"source": source, **tables}), cls)

    def to_dict(self) -> dict[str, Any]:
        """The keys that were given, as plain maps and lists."""
        tables: dict[str, Any] = _plain(self)
        tables.pop("source", None)
        return tables

    def checked(self) -> Self:
        """This config after the checks of `load`, which one built in Python has not had."""
        return self.from_dict(self.to_dict(), self.source)

    def with_broker(self, url: str | None) -> Self:
        """This config, with another broker's address if one is given."""
        return replace(self, mqtt=replace(self.mqtt or Mqtt(), url=url)) if url else self

    @property
    def folder(self) -> Path:
        """Where the config's relative paths start."""
        return Path(self.source).parent

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name this config's file in any ConfigError raised inside."""
        with _blamed_on(self.source):
            yield


@contextmanager
def _blamed_on(source: str) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise ConfigError(error.place, error.problem, error.source or source) from None


def _plain(value: object) -> Any:
    return msgspec.to_builtins(value, enc_hook=lambda array: array.tolist())
