"""From messages to readings. Every map ends as one call to the sink: a reading, a mark or a drop."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config, Sensor
from streamsmooth.engine.fields import field_readers, find_key
from streamsmooth.engine.items import Message
from streamsmooth.engine.payloads import decode
from streamsmooth.engine.refusal import Drop, Refused, shown
from streamsmooth.engine.shapes import Envelope, SensorShape
from streamsmooth.engine.stamps import parse_stamp, zone_of
from streamsmooth.engine.topics import Topic, check_topic
from streamsmooth.models import checks
from streamsmooth.models.slots import slot_ranges, slots_of
from streamsmooth.native import Array

_CACHED_ROUTES, _CACHED_SHAPES, _CACHED_KEY_LENGTH = 32_768, 256, 4_096


class Sink(Protocol):
    """Takes what a parser finds. `reading` and `mark` may raise `Refused`."""

    def reading(
        self, stream: str, t: int, values: list[float], may_repeat: bool, is_extra: bool
    ) -> None: ...

    def readings(self, streams: Sequence[str] | str, t: NDArray[np.int64], values: Array) -> None:
        """Stamped readings (rows,) and (rows, slots), of one stream or each of its own."""

    def mark(self, stream: str, t: int, output: int) -> None: ...

    def drop(self, drop: Drop) -> None: ...


class Route(NamedTuple):
    """What a topic says about its messages."""

    sensors: tuple[int, ...]
    stream: str = ""
    marks: tuple[int, ...] = ()  # the outputs that take it as a fixed point


class Shape(NamedTuple):
    """How to read the maps that have one set of keys."""

    groups: list[tuple[Envelope, list[SensorShape]]]  # sensors that share a stamp and a stream
    sensor_key: Any  # the key that may name one sensor, or None


class Parser:
    def __init__(self, config: Config) -> None:
        self._config, self._sensors = config, config.sensors
        checks.distinct_names([sensor.name for sensor in config.sensors], "sensors")
        self.slots = slots_of(config.sensors)
        self._blank = [math.nan] * len(self.slots)
        self._firsts = [span.start for span in slot_ranges(config.sensors)]
        geodetic = any(model.frame == "wgs84" for model in (config.model, *config.model.modes))
        self._readers = []
        for index, sensor in enumerate(config.sensors):
            zone_of(sensor, f"sensors[{index}]")
            self._readers.append(field_readers(sensor, f"sensors[{index}]", geodetic=geodetic))
        self._topics = _topics([s.topic for s in config.sensors], "sensors[{}].topic")
        self._marks = _topics([output.marks for output in config.outputs], "outputs[{}].marks")
        self._numbers = {sensor.name: index for index, sensor in enumerate(config.sensors)}
        self._shapes: dict[tuple[Any, ...], Shape] = {}
        self.unrouted = Route(tuple(range(len(config.sensors))))
        self._route = lru_cache(_CACHED_ROUTES)(self._find_route)

    @property
    def subscriptions(self) -> list[str]:
        topics = (*self._topics.values(), *self._marks.values())
        return list(dict.fromkeys(topic.filter for topic in topics))

    def parse(self, message: Message, sink: Sink) -> None:
        content, topic, now, retained = message
        try:
            if topic is None:
                route = self.unrouted
            else:
                route = self._route(topic) if len(topic) < 512 else self._find_route(topic)
            if isinstance(content, bytes | str):
                content = decode(content, self._config.limits)
            elif isinstance(content, bytearray | memoryview):
                content = decode(bytes(content), self._config.limits)
        except Refused as refusal:
            sink.drop(Drop(refusal.reason, detail=refusal.detail))
            return
        for item in (content or [{}]) if isinstance(content, list) else (content,):
            self.parse_map(item, route, now, retained, sink)

    def parse_map(
        self, item: Any, route: Route, now: float | None, retained: bool, sink: Sink
    ) -> None:
        try:
            if route.marks:
                self._mark(item, route, now, retained, sink)
            else:
                message = item if type(item) is dict else self._as_map(item, route)
                self._read(message, route, now, retained, sink)
        except Refused as refusal:
            sink.drop(Drop(refusal.reason, route.stream or None, None, refusal.detail))

    def shape(self, sensors: tuple[int, ...], message: Mapping[Any, Any]) -> Shape:
        key = (sensors, *message)
        shape = self._shapes.get(key)
        if shape is None:
            shape = self._find_shape(sensors, message)
            if len(self._shapes) >= _CACHED_SHAPES:
                self._shapes.clear()
            if len(repr(key)) <= _CACHED_KEY_LENGTH:
                self._shapes[key] = shape
        return shape

    def _read(
        self,
        message: Mapping[Any, Any],
        route: Route,
        now: float | None,
        retained: bool,
        sink: Sink,
    ) -> None:
        groups, sensor_key = self.shape(route.sensors, message)
        if sensor_key is not None and isinstance(name := message[sensor_key], str):
            if self._numbers.get(name) in route.sensors:
                groups = self.shape((self._numbers[name],), message).groups
        found = []
        for envelope, sensors in groups:
            values = self._blank.copy()
            if present := [sensor for sensor in sensors if sensor.read(message, values)]:
                found.append((envelope, present, values))
        if not found:
            found = self._bare_events(groups)
        readings = []
        for envelope, present, values in found:
            t, may_repeat = envelope.stamp(message), False
            for sensor in present:
                if sensor.count is not None:
                    may_repeat |= _count_event(sensor, values)
            if t is None:
                t, may_repeat = _arrival(now, retained), True
            readings.append((route.stream or envelope.stream_name(message), t, values, may_repeat))
        for index, reading in enumerate(readings):
            sink.reading(*reading, index > 0)

    def _bare_events(
        self, groups: list[tuple[Envelope, list[SensorShape]]]
    ) -> list[tuple[Envelope, list[SensorShape], list[float]]]:
        """A message that has no sensor's field is an event, if a sensor takes ones without any."""
        for envelope, sensors in groups:
            if events := [s for s in sensors if s.is_events and len(s.content) == 1]:
                return [(envelope, events, self._blank.copy())]
        raise Refused("empty", "it has none of the sensors' fields")

    def _mark(self, item: Any, route: Route, now: float | None, retained: bool, sink: Sink) -> None:
        message = item if isinstance(item, Mapping) else {"t": item}
        envelope = Envelope(Sensor(name="marks"), message, set())
        t = envelope.stamp(message)
        t = _arrival(now, retained) if t is None else t
        for output in route.marks:
            sink.mark(route.stream or envelope.stream_name(message), t, output)

    def _as_map(self, item: Any, route: Route) -> Mapping[Any, Any]:
        if isinstance(item, Mapping):
            return item
        fields = [reader for index in route.sensors for reader in self._readers[index]]
        is_number = isinstance(item, Real) and not isinstance(item, bool)
        if len(fields) == 1 and (is_number or isinstance(item, str) or fields[0].categories):
            return {fields[0].slot.field: item}
        raise Refused("unreadable", f"{shown(item)} is not a map of fields")

    def _find_route(self, topic: str) -> Route:
        marks = {i: name for i, t in self._marks.items() if (name := t.match(topic)) is not None}
        if marks:
            return Route((), max(marks.values()), tuple(marks))
        named = {i: name for i, t in self._topics.items() if (name := t.match(topic)) is not None}
        if named:
            return Route(tuple(named), max(named.values()))
        if others := tuple(i for i in self.unrouted.sensors if i not in self._topics):
            return Route(others)
        raise Refused("unknown_topic", f"no sensor has the topic {shown(topic)}")

    def _find_shape(self, sensors: tuple[int, ...], keys: Mapping[Any, Any]) -> Shape:
        groups: dict[object, tuple[Envelope, list[SensorShape]]] = {}
        for i in sensors:
            shape = SensorShape(self._sensors[i], self._firsts[i], self._readers[i], keys)
            groups.setdefault(shape.envelope.identity, (shape.envelope, []))[1].append(shape)
        found = find_key("sensor", keys) if len(sensors) > 1 else None
        return Shape(list(groups.values()), found and found[0])


def _topics(templates: list[str | None], place: str) -> dict[int, Topic]:
    given = {index: template for index, template in enumerate(templates) if template is not None}
    for index, template in given.items():
        check_topic(template, place.format(index), wildcards=True)
    return {index: Topic(template) for index, template in given.items()}


def _count_event(sensor: SensorShape, values: list[float]) -> bool:
    """A message without a count is one event. Returns whether another just like it could follow."""
    if sensor.count is not None and math.isnan(values[sensor.count]):
        values[sensor.count] = 1.0
    return sensor.id is None or math.isnan(values[sensor.id])


def _arrival(now: float | None, retained: bool) -> int:
    if retained:
        raise Refused("retained", "a retained message without a stamp is of unknown age")
    if now is None:
        raise Refused("no_time", "it has neither a stamp nor an arrival time")
    return parse_stamp(now, "s")
