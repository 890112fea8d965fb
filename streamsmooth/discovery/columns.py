"""How a log is to be read: its time, its streams, and the things to track."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from streamsmooth.config import Sensor
from streamsmooth.discovery.clocks.candidates import Clock
from streamsmooth.discovery.streams.labels import Label
from streamsmooth.messages.fields import named_fields


@dataclass
class Columns:
    measures: dict[str, str]  # state = field
    kind: Literal["globe", "space", "values"]  # "space" for axes that share one unit
    clock: Clock | None  # None if each row is a step
    labels: list[Label]  # what tells the streams apart
    topic: str | None
    each: Sequence[str] = ()
    height: str | None = None  # on the globe, the field with the height
    units: dict[str, str] = field(default_factory=dict)  # these three by field, tracked or not
    unknown: dict[str, list[float]] = field(default_factory=dict)
    signs: dict[str, str] = field(default_factory=dict)
    unless: dict[str, list[Any]] = field(default_factory=dict)  # what makes a whole reading void
    may_seem_stamped: bool = False  # a field is named as a time, so `time = []` must rule it out
    may_seem_split: bool = False  # the same for a field named "stream"
    remarks: list[str] = field(default_factory=list)

    @property
    def time(self) -> Any:
        """None if it is the time of arrival, or the row's number."""
        return _one_or_list(self.clock.fields if self.clock else ())

    @property
    def stream(self) -> str | list[str] | None:
        fields = [label.source for label in self.labels if isinstance(label.source, str)]
        return fields if 0 < len(fields) < len(self.labels) else _one_or_list(fields)

    def sensor(self, name: str, measures: dict[str, str], **keys: Any) -> Sensor:
        """A sensor of these fields, with every key that says how this log is spelt."""
        own = named_fields(Sensor(name, measures=measures, **keys))
        unknown = {f: _one_or_list(self.unknown[f]) for f in own if f in self.unknown}
        position = [self.measures[axis] for axis in ("lat", "lon") if self.kind == "globe"]
        # What comes with a fix that is void is void too.
        void = {f: self.unknown[f] for f in position[:1] if f in self.unknown and f not in own}
        spelling = {
            **(self.clock.spelling.keys() if self.clock else {}),
            "topic": self.topic,
            "each": _one_or_list(self.each),
            "stream": self.stream,
            "units": {f: self.units[f] for f in own if f in self.units},
            "unknown": unknown or None,
            "signs": {f: self.signs[f] for f in own if f in self.signs},
            "unless": {f: _one_or_list(values) for f, values in (self.unless | void).items()},
        }
        if self.may_seem_split and not self.stream:
            spelling["stream"] = []
        if self.time == "t" or (self.time is None and not self.may_seem_stamped):
            spelling["time"] = None
        return Sensor(name, measures=measures, **spelling | keys)


def _one_or_list(values: Sequence[Any]) -> Any:
    return None if not values else values[0] if len(values) == 1 else list(values)
