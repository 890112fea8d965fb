"""From messages to readings. Each map ends in the sink: as a reading, a mark or a drop."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from numbers import Real
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config, Sensor
from streamsmooth.messages.columnar import Columns, columns_of, read_block, row_count, rows_of
from streamsmooth.messages.drops import Drop, Refused, shown
from streamsmooth.messages.items import Message, Table
from streamsmooth.messages.number_lists import NumberLists
from streamsmooth.messages.payloads import decode
from streamsmooth.messages.routes import Route, Router
from streamsmooth.messages.shapes import Envelope, Group, SensorShape, Shapes
from streamsmooth.messages.stamping.stamps import parse_stamp
from streamsmooth.messages.unrolling import readings_of
from streamsmooth.models.slots import slots_of
from streamsmooth.models.stepping import counts_steps, is_in_steps
from streamsmooth.native import Array

_NO_MESSAGE = Message(None)  # a table's rows have no arrival time, and are not retained


class Sink(Protocol):
    """Takes what a parser finds. `reading` and `mark` may raise `Refused`."""

    def reading(
        self, stream: str, t: int, values: list[float], may_repeat: bool, is_extra: bool
    ) -> None: ...

    def readings(self, streams: Sequence[str] | str, t: NDArray[np.int64], values: Array) -> None:
        """Stamped readings (rows,) and (rows, slots), of one stream or each of its own."""

    def mark(self, stream: str, t: int, output: int) -> None: ...

    def drop(self, drop: Drop) -> None: ...


class Parser:
    def __init__(self, config: Config) -> None:
        self._limits, self._shapes, self._router = config.limits, Shapes(config), Router(config)
        self._numbers = {sensor.name: index for index, sensor in enumerate(config.sensors)}
        self.slots, self.subscriptions = slots_of(config.sensors), self._router.subscriptions
        self._config = config
        self._number_lists = NumberLists(config.limits)
        self._blank = [math.nan] * len(self.slots)
        fields = ", ".join(dict.fromkeys(f'"{slot.field}"' for slot in self.slots))
        has_rules = any(s.unknown is not None or s.where or s.unless for s in config.sensors)
        value = "a usable value in none" if has_rules else "none"
        self._why_empty = f"it has {value} of the sensors' fields: {fields}"

    @cached_property
    def _is_in_steps(self) -> bool:
        return is_in_steps(self._config)

    @cached_property
    def _counts_steps(self) -> bool:
        return not self._config.association and counts_steps(self._config)

    def parse(self, message: Message, sink: Sink) -> None:
        content, topic = message.payload, message.topic
        try:
            route = self._router.without_topic if topic is None else self._router.route(topic)
            if type(content) is dict and not route.each:
                self._parse_map(content, route, message, sink)
                return
            is_plain = type(content) is bytes and not (route.each or route.marks)
            if is_plain and (columns := self._number_lists.columns(content)):
                self._parse_columns(columns, route, message, sink)
                return
            if isinstance(content, (bytes, str, bytearray, memoryview)):
                content = decode(content, self._limits)
        except Refused as refusal:
            is_routed = topic is not None and refusal.reason != "unknown_topic"
            where = f"on {shown(topic)}: " if is_routed else ""
            sink.drop(Drop(refusal.reason, detail=where + refusal.detail))
            return
        if route.each:
            content = self._unrolled(content, route, sink)
            for item in content:
                self._parse_map(item, route, message, sink)
        elif not isinstance(content, list):
            self._parse_map(content, route, message, sink)
        elif not route.marks and (columns := columns_of(content)):
            if is_plain and message.payload[:1] == b"[":
                self._number_lists.learn(columns)
            self._parse_columns(columns, route, message, sink)
        else:
            for item in content or [{}]:
                self._parse_map(item, route, message, sink)

    def _unrolled(self, content: Any, route: Route, sink: Sink) -> list[Any]:
        readings = list(islice(readings_of(content, route.each), self._limits.readings + 1))
        if len(readings) <= self._limits.readings:
            return readings
        sink.drop(Drop("too_large", detail="too many entries in its lists; see limits.readings"))
        return []

    def parse_table(self, table: Table, sink: Sink) -> None:
        self._parse_columns(table.columns, self._router.without_topic, _NO_MESSAGE, sink)

    def _parse_columns(self, columns: Columns, route: Route, origin: Message, sink: Sink) -> None:
        count, shape = row_count(columns), self._shapes.of(route.sensors, columns)
        block = read_block(shape, columns, len(self.slots), route.stream, origin.now)
        if block is None:
            for row in rows_of(columns, 0, count):
                self._parse_map(row, route, origin, sink)
            return
        first = 0
        for odd in (*block.odd_rows, count):
            if first < odd:
                names = (
                    block.streams if isinstance(block.streams, str) else block.streams[first:odd]
                )
                sink.readings(names, block.t[first:odd], block.values[first:odd])
            if odd < count:
                self._parse_map(rows_of(columns, odd, odd + 1)[0], route, origin, sink)
            first = odd + 1

    def _parse_map(self, item: Any, route: Route, origin: Message, sink: Sink) -> None:
        try:
            if route.marks:
                _mark(item, route, origin, sink)
            else:
                fields = item if type(item) is dict else self._as_map(item, route)
                self._read(fields, route, origin, sink)
        except Refused as refusal:
            sink.drop(Drop(refusal.reason, route.stream or None, None, refusal.detail))
            if refusal.reason == "unreadable" and not route.marks and self._counts_steps:
                with suppress(Refused):
                    self._keep_step(self._as_map(item, route), route, origin, sink)

    def _keep_step(
        self, fields: Mapping[Any, Any], route: Route, origin: Message, sink: Sink
    ) -> None:
        """Without this gap, one bad value would shift a season for the rest of the stream."""
        for envelope, _ in self._shapes.of(route.sensors, fields).groups[:1]:
            stream = envelope.stream_name(fields, route.stream)
            t = envelope.stamp(fields, stream, origin.now)
            stamp = (arrival_of(origin) if t is None else t) - envelope.latency
            sink.reading(stream, stamp, self._blank.copy(), t is None, True)

    def _read(self, fields: Mapping[Any, Any], route: Route, origin: Message, sink: Sink) -> None:
        groups, sensor_key, _ = self._shapes.of(route.sensors, fields)
        name = None if sensor_key is None else fields[sensor_key]
        if isinstance(name, str) and self._numbers.get(name) in route.sensors:
            groups = self._shapes.of((self._numbers[name],), fields).groups
        readings: list[tuple[str, int, list[float], bool, bool]] = []
        for envelope, sensors, values in self._values(groups, fields, origin is _NO_MESSAGE):
            stream = envelope.stream_name(fields, route.stream)
            t, may_repeat = envelope.stamp(fields, stream, origin.now), False
            for sensor in sensors:
                if sensor.is_events:
                    may_repeat |= sensor.count_event(values)
            if t is None:
                t, may_repeat = arrival_of(origin), True
            readings.append((stream, t - envelope.latency, values, may_repeat, bool(readings)))
        for reading in readings:  # only now, as a message is used whole or refused whole
            sink.reading(*reading)

    def _values(
        self, groups: list[Group], fields: Mapping[Any, Any], is_row: bool
    ) -> list[tuple[Envelope, list[SensorShape], list[float]]]:
        """For each stamp in the map: the sensors that have a field there, and their values."""
        found = []
        for envelope, sensors in groups:
            values, present = self._blank.copy(), []
            for sensor in sensors:
                if sensor.read(fields, values):
                    present.append(sensor)
            if present:
                found.append((envelope, present, values))
        if found:
            return found
        for envelope, sensors in groups:  # an event needs no field
            own = [s for s in sensors if not s.conditions or s.conditions.hold(fields)]
            if events := [s for s in own if s.is_events and len(s.content) == 1]:
                return [(envelope, events, self._blank.copy())]
            if is_row and envelope.time and any(s.fields for s in own) and self._is_in_steps:
                return [(envelope, [], self._blank.copy())]  # a gap, which is a step all the same
        raise Refused("empty", self._why_empty)

    def _as_map(self, item: Any, route: Route) -> Mapping[Any, Any]:
        if isinstance(item, Mapping):
            return item
        if isinstance(item, list) and not any(isinstance(entry, Mapping) for entry in item):
            return {str(index): entry for index, entry in enumerate(item)}
        readers = [reader for index in route.sensors for reader in self._shapes.readers[index]]
        is_value = isinstance(item, Real | str) and not isinstance(item, bool)
        if len(readers) == 1 and (is_value or readers[0].categories):
            return {readers[0].slot.field: item}
        raise Refused("unreadable", f"{shown(item)} is not a map of fields")


def _mark(item: Any, route: Route, origin: Message, sink: Sink) -> None:
    fields = item if isinstance(item, Mapping) else {"t": item}
    envelope = Envelope(Sensor(name="marks"), fields, set(), {})
    stream = envelope.stream_name(fields, route.stream)
    t = envelope.stamp(fields, stream, origin.now)
    for output in route.marks:
        sink.mark(stream, arrival_of(origin) if t is None else t, output)


def arrival_of(origin: Message) -> int:
    if origin.retained:
        raise Refused("retained", "a retained message without a stamp is of unknown age")
    if origin.now is None:
        raise Refused("no_time", "it has neither a stamp nor an arrival time")
    try:
        return parse_stamp(origin.now, "s")
    except ValueError as error:
        raise Refused("no_time", str(error)) from None
