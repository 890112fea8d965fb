"""What a reader is told: the user's choices, and the fields that the config looks for."""

from collections.abc import Iterable
from dataclasses import dataclass

from streamsmooth.config import Config, Limits
from streamsmooth.config.section import as_list
from streamsmooth.messages.fields import named_fields, stream_fields
from streamsmooth.messages.stamping.stamps import fold


@dataclass(frozen=True)
class LogOptions:
    """How to read logs. Whatever is None is found from the content."""

    format: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    sort: bool = False
    as_written: bool = False  # leave a table's times as they are spelt, and make none up


class Wanted:
    """The folded names of the fields that a config reads. All are empty without a config."""

    def __init__(self, config: Config | None, labels: Iterable[str] = ()) -> None:
        self.sensors = sensors = config.sensors if config else []
        self.limits = config.limits if config else Limits()
        self.times = {fold(name) for sensor in sensors for name in as_list(sensor.time)}
        streams = (name for sensor in sensors for name in stream_fields(sensor))
        self.streams = set(map(fold, streams)) if sensors else {"stream"}
        self.named = {fold(name): name for sensor in sensors for name in named_fields(sensor)}
        ids = (sensor.id for sensor in sensors if sensor.id)
        self.text = {"sensor", *self.streams, *map(fold, (*ids, *labels))}  # never read as numbers

    def reads(self, name: str) -> bool:
        return fold(name) in self.named
