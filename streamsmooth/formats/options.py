"""What a reader is told: the user's choices, and the fields that the config looks for."""

from collections.abc import Iterator
from dataclasses import dataclass

from streamsmooth.config import Config, Sensor
from streamsmooth.messages.stamps import fold


@dataclass(frozen=True)
class LogOptions:
    """How to read logs. Whatever is None is found from the content."""

    format: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    sort: bool = False


class Wanted:
    """The folded names of the fields that a config reads. All are empty without a config."""

    def __init__(self, config: Config | None) -> None:
        self.sensors = config.sensors if config else []
        self.times = {fold(sensor.time) for sensor in self.sensors if sensor.time}
        self.streams = {fold(sensor.stream or "stream") for sensor in self.sensors} or {"stream"}
        self.named = {fold(name): name for s in self.sensors for name in _named_fields(s)}
        ids = {fold(sensor.id) for sensor in self.sensors if sensor.id}
        self.text = {"sensor", *self.streams, *ids}  # never to be read as numbers

    def reads(self, name: str) -> bool:
        return fold(name) in self.named


def _named_fields(sensor: Sensor) -> Iterator[str]:
    yield from (*sensor.measures.values(), *sensor.fields, *sensor.supplies.values())
    noises = [
        n for key in (sensor.sd, sensor.cov) for n in (key if isinstance(key, list) else [key])
    ]
    others = (sensor.time, sensor.stream, sensor.count, sensor.id, *noises)
    yield from (name for name in others if isinstance(name, str))
