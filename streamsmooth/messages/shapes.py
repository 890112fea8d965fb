"""Where a sensor's stamp, stream and fields are in maps that have one set of keys.

A feed repeats a few shapes of message, so names are matched once for each shape.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from streamsmooth.config import Config, Sensor
from streamsmooth.messages.drops import Refused
from streamsmooth.messages.fields import FieldReader, field_readers, find_key, follow, name_of
from streamsmooth.messages.stamps import parse_stamp, time_fields, unit_in_name, zone_of
from streamsmooth.models import checks
from streamsmooth.models.slots import slot_ranges

DEFAULT_STREAM = "default"

_CACHED_SHAPES, _LONGEST_CACHED = 256, 4_096


class Envelope:
    """The stamp and the stream's name, as one sensor finds them."""

    def __init__(self, sensor: Sensor, keys: Mapping[Any, Any], taken: set[Any]) -> None:
        self.candidates = [] if sensor.time else time_fields(k for k in keys if k not in taken)
        self.time = find_key(sensor.time, keys) if sensor.time else None
        if len(self.candidates) == 1:
            self.time = self.candidates[0], ""
        self.needs_stamp = bool(sensor.time or self.candidates)
        self.unit = sensor.time_unit or (self.time and unit_in_name(self.time[0]))
        self.form, self.zone = sensor.time_format, zone_of(sensor)
        self.stream = find_key(sensor.stream or "stream", keys)
        self.identity = (self.time, self.needs_stamp, self.unit, self.form, self.zone, self.stream)

    def stamp(self, message: Mapping[Any, Any]) -> int | None:
        """Microseconds, or None if the arrival time is to be used."""
        if self.time is None:
            if len(self.candidates) > 1:
                names = " or ".join(map(repr, self.candidates))
                raise Refused("no_time", f"the stamp could be {names}: set the sensor's `time`")
            if self.needs_stamp:
                raise Refused("no_time", "the field that the sensor's `time` names is missing")
            return None
        key, path = self.time
        return self.read_stamp(follow(message[key], path) if path else message[key])

    def read_stamp(self, value: Any) -> int:
        try:
            return parse_stamp(value, self.unit, self.form, self.zone)
        except ValueError as error:
            is_blank = value is None or value == "" or value != value
            raise Refused("no_time" if is_blank else "unreadable", str(error)) from None

    def stream_name(self, message: Mapping[Any, Any]) -> str:
        if self.stream is None:
            return DEFAULT_STREAM
        key, path = self.stream
        return name_of(follow(message[key], path) if path else message[key]) or DEFAULT_STREAM


class SensorShape:
    """One sensor's fields."""

    def __init__(
        self, sensor: Sensor, first: int, readers: list[FieldReader], keys: Mapping[Any, Any]
    ) -> None:
        self.name, self.is_events = sensor.name, sensor.type == "events"
        located = [(first + i, r, find_key(r.slot.field, keys)) for i, r in enumerate(readers)]
        self.fields = [(slot, reader, *found) for slot, reader, found in located if found]
        self.envelope = Envelope(sensor, keys, {key for *_, key, path in self.fields if not path})
        self.slots = range(first, first + len(readers))
        roles = {slot: reader.slot.role for slot, reader, _ in located}
        self.content = [slot for slot in roles if roles[slot] in ("value", "input", "count")]
        self.count = next((slot for slot in roles if roles[slot] == "count"), None)
        self.id = next((slot for slot in roles if roles[slot] == "id"), None)
        self.carriers = _carriers(sensor, first, readers)
        self.is_simple = not self.carriers and len(self.content) == len(readers)

    def read(self, message: Mapping[Any, Any], values: list[float]) -> bool:
        """Write the sensor's slots. False if the message has nothing for it."""
        has_content = False
        for slot, reader, key, path in self.fields:
            value = follow(message[key], path) if path else message[key]
            if not (
                type(value) is float and reader.is_plain and reader.low <= value <= reader.high
            ):
                value = reader.read(value)
            values[slot] = value
            has_content |= value == value
        return has_content and (self.is_simple or self._check_carriers(values))

    def count_event(self, values: list[float]) -> bool:
        """A message without a count is one event. Returns whether another could look the same."""
        if self.count is not None and math.isnan(values[self.count]):
            values[self.count] = 1.0
        return self.id is None or math.isnan(values[self.id])

    def _check_carriers(self, values: list[float]) -> bool:
        unrated = [s for s, c in self.carriers if math.isnan(values[c]) and values[s] == values[s]]
        for slot in unrated:
            values[slot] = math.nan
        if any(values[slot] == values[slot] for slot in self.content) or self.is_events:
            return True
        for slot in self.slots:
            values[slot] = math.nan
        if unrated:
            problem = f"the field with the noise of {self.name!r}, or with a parameter, is missing"
            raise Refused("unreadable", problem)
        return False


Group = tuple[Envelope, list[SensorShape]]  # sensors that share a stamp and a stream


class Shape(NamedTuple):
    groups: list[Group]
    sensor_key: Any  # the key that may name one sensor, or None


class Shapes:
    """The shapes seen lately. A feed of ever new keys is slower, but cannot fill the memory."""

    def __init__(self, config: Config) -> None:
        checks.distinct_names([sensor.name for sensor in config.sensors], "sensors")
        geodetic = any(model.frame == "wgs84" for model in (config.model, *config.model.modes))
        self._sensors, self._ranges = config.sensors, slot_ranges(config.sensors)
        self._known: dict[tuple[Any, ...], Shape] = {}
        self.readers = []
        for index, sensor in enumerate(config.sensors):
            zone_of(sensor, f"sensors[{index}]")
            self.readers.append(field_readers(sensor, f"sensors[{index}]", geodetic=geodetic))

    def of(self, sensors: tuple[int, ...], keys: Mapping[Any, Any]) -> Shape:
        identity = (sensors, *keys)
        shape = self._known.get(identity)
        if shape is None:
            shape = self._find(sensors, keys)
            if len(self._known) >= _CACHED_SHAPES:
                self._known.clear()
            if len(repr(identity)) <= _LONGEST_CACHED:
                self._known[identity] = shape
        return shape

    def _find(self, sensors: tuple[int, ...], keys: Mapping[Any, Any]) -> Shape:
        groups: dict[object, Group] = {}
        for i in sensors:
            shape = SensorShape(self._sensors[i], self._ranges[i].start, self.readers[i], keys)
            groups.setdefault(shape.envelope.identity, (shape.envelope, []))[1].append(shape)
        found = find_key("sensor", keys) if len(sensors) > 1 else None
        return Shape(list(groups.values()), found and found[0])


def _carriers(sensor: Sensor, first: int, readers: list[FieldReader]) -> list[tuple[int, int]]:
    """Pairs of a value's slot and the slot that carries its noise, or a parameter."""
    slots = list(enumerate((reader.slot for reader in readers), first))
    carrying = {slot.field: i for i, slot in slots if slot.role in ("sd", "variance")}
    values = [i for i, slot in slots if slot.role == "value"]
    noise = sensor.cov if sensor.sd is None else sensor.sd
    entries = noise if isinstance(noise, list) else [noise] * len(values)
    pairs = zip(values, entries, strict=False)
    needs = [(i, k) for i in values for k, slot in slots if slot.role == "parameter"]
    return needs + [(i, carrying[entry]) for i, entry in pairs if isinstance(entry, str)]
