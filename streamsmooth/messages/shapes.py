"""Where a sensor's stamp, stream and fields are in maps that have one set of keys.

A feed repeats a few shapes of message, so names are matched once for each shape.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from streamsmooth.config import Config, Sensor
from streamsmooth.config.section import as_list
from streamsmooth.messages.conditions import Conditions
from streamsmooth.messages.coordinates import is_south_or_west
from streamsmooth.messages.drops import Refused
from streamsmooth.messages.fields import FieldReader, field_readers, name_of, stream_fields
from streamsmooth.messages.paths import Place, find_key, follow, value_at
from streamsmooth.messages.stamping.stamp_reader import Recent, StampReader, check_stamp_keys
from streamsmooth.messages.stamping.stamps import time_fields, unit_in_name
from streamsmooth.messages.topics import NAME_SEPARATOR
from streamsmooth.models import checks
from streamsmooth.models.latency import latency_of
from streamsmooth.models.slots import slot_ranges

DEFAULT_STREAM = "default"

_CACHED_SHAPES, _LONGEST_CACHED = 256, 4_096


class Envelope:
    """The stamp and the stream's name, as one sensor finds them."""

    def __init__(
        self, sensor: Sensor, keys: Mapping[Any, Any], taken: set[Any], recent: Recent
    ) -> None:
        self.candidates = time_fields(k for k in keys if k not in taken and sensor.time is None)
        found = [find_key(field, keys) for field in as_list(sensor.time)]
        self.time: list[Place] = [place for place in found if place and all(found)]
        if len(self.candidates) == 1:
            self.time = [(self.candidates[0], "")]
        self.needs_stamp = bool(sensor.time or self.candidates)
        unit = unit_in_name(self.time[0][0]) if len(self.time) == 1 else None
        self.stamps = StampReader(sensor, unit, recent)
        named = (find_key(field, keys) for field in stream_fields(sensor))
        self.stream: list[Place] = list(filter(None, named))
        self.extends_topic = isinstance(sensor.stream, list)
        self.latency = latency_of(sensor)
        self.identity = (
            self.latency,
            *self.time,
            self.needs_stamp,
            self.stamps.spelling,
            *self.stream,
        )

    def stamp(self, message: Mapping[Any, Any], stream: str, now: float | None) -> int | None:
        """Microseconds, or None if the arrival time is to be used."""
        if len(self.time) == 1:
            key, path = self.time[0]
            return self.stamps.read(
                follow(message[key], path) if path else message[key], stream, now
            )
        if self.time:
            return self.stamps.read_parts([value_at(message, p) for p in self.time], stream, now)
        if len(self.candidates) > 1:
            names = " or ".join(map(repr, self.candidates))
            raise Refused("no_time", f"the stamp could be {names}: set the sensor's `time`")
        if self.needs_stamp:
            raise Refused("no_time", "the field that the sensor's `time` names is missing")
        return None

    def stream_name(self, message: Mapping[Any, Any], by_topic: str) -> str:
        if not self.stream or (by_topic and not self.extends_topic):
            return by_topic or DEFAULT_STREAM
        if len(self.stream) == 1 and not by_topic:
            return name_of(value_at(message, self.stream[0])) or DEFAULT_STREAM
        return joined_name([by_topic, *(value_at(message, place) for place in self.stream)])


def joined_name(parts: Iterable[Any]) -> str:
    """The name of a stream that several values identify. Raises `Refused`."""
    return NAME_SEPARATOR.join(filter(None, map(name_of, parts))) or DEFAULT_STREAM


class SensorShape:
    """One sensor's fields."""

    def __init__(
        self,
        sensor: Sensor,
        first: int,
        readers: list[FieldReader],
        keys: Mapping[Any, Any],
        recent: Recent,
    ) -> None:
        self.name, self.is_events = sensor.name, sensor.type == "events"
        located = [(first + i, r, find_key(r.slot.field, keys)) for i, r in enumerate(readers)]
        self.fields = [(slot, reader, *found) for slot, reader, found in located if found]
        taken = {key for *_, key, path in self.fields if not path}
        self.envelope = Envelope(sensor, keys, taken, recent)
        self.conditions = Conditions(sensor, keys) if sensor.where or sensor.unless else None
        self.signs = [
            (slot, find_key(sensor.signs[reader.slot.field], keys))
            for slot, reader, *_ in self.fields
            if reader.slot.field in sensor.signs
        ]
        self.slots = range(first, first + len(readers))
        roles = {slot: reader.slot.role for slot, reader, _ in located}
        self.content = [slot for slot in roles if roles[slot] in ("value", "input", "count")]
        self.count = next((slot for slot in roles if roles[slot] == "count"), None)
        self.id = next((slot for slot in roles if roles[slot] == "id"), None)
        self.carriers = _carriers(sensor, first, readers)
        self.is_simple = not self.carriers and len(self.content) == len(readers)

    def read(self, message: Mapping[Any, Any], values: list[float]) -> bool:
        """Write the sensor's slots. False if the message has nothing for it."""
        if self.conditions and not self.conditions.hold(message):
            return False
        has_content = False
        for slot, reader, key, path in self.fields:
            value = follow(message[key], path) if path else message[key]
            if not (
                type(value) is float and reader.is_plain and reader.low <= value <= reader.high
            ):
                value = reader.read(value)
            values[slot] = value
            has_content |= value == value
        for slot, place in self.signs:
            if is_south_or_west(value_at(message, place)):
                values[slot] = -abs(values[slot])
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
    is_flat: bool  # whether its maps can be read a column at a time


class Shapes:
    """The shapes seen lately. A feed of ever new keys is slower, but cannot fill the memory."""

    def __init__(self, config: Config) -> None:
        checks.distinct_names([sensor.name for sensor in config.sensors], "sensors")
        geodetic = config.model.is_geodetic
        self._sensors, self._ranges = config.sensors, slot_ranges(config.sensors)
        self._known: dict[tuple[Any, ...], Shape] = {}
        self._recent: Recent = {}
        self.readers = []
        for index, sensor in enumerate(config.sensors):
            check_stamp_keys(sensor, f"sensors[{index}]")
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
            first = self._ranges[i].start
            shape = SensorShape(self._sensors[i], first, self.readers[i], keys, self._recent)
            groups.setdefault(shape.envelope.identity, (shape.envelope, []))[1].append(shape)
        found = find_key("sensor", keys) if len(sensors) > 1 else None
        listed = list(groups.values())
        is_flat = len(listed) == 1 and not found and _is_flat(*listed[0])
        return Shape(listed, found and found[0], is_flat)


def _is_flat(envelope: Envelope, sensors: list[SensorShape]) -> bool:
    paths = [path for _, path in (*envelope.time, *envelope.stream)]
    paths += [path for sensor in sensors for *_, path in sensor.fields]
    tests = [test for sensor in sensors if sensor.conditions for test in sensor.conditions.tests]
    paths += [place[1] for place, *_ in tests if place]
    is_special = any(sensor.is_events or sensor.signs for sensor in sensors)
    return bool(envelope.time) and not any(paths) and not is_special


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
