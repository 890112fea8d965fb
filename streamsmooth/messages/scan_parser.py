"""Messages that are scans: lists of detections, which may be empty."""

from collections.abc import Mapping
from typing import Any

from streamsmooth.config import Config
from streamsmooth.messages.drops import Refused
from streamsmooth.messages.items import Message
from streamsmooth.messages.parser import Parser, Sink, arrival_of
from streamsmooth.messages.payloads import decode
from streamsmooth.messages.routes import Route


def parser_for(config: Config) -> Parser:
    return ScanParser(config) if config.association else Parser(config)


class ScanParser(Parser):
    """A map without a detection reaches the sink too, as a reading that is all NaN."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._fields = {slot.field.casefold() for slot in self.slots if slot.role == "value"}
        self.was_list = False  # the last message, which so held a whole scan

    def parse(self, message: Message, sink: Sink) -> None:
        content = message.payload
        if isinstance(content, bytes | str | bytearray | memoryview):
            try:
                content = decode(content, self._limits)
            except Refused:
                content = None  # it is decoded again, to say why
        self.was_list = isinstance(content, list)
        if isinstance(content, Mapping):
            if any(map(_lists_maps, content.values())):
                content, self.was_list = self._detections_in(content), True
        elif not self.was_list:
            content = message.payload
        super().parse(message._replace(payload=content), sink)

    def _detections_in(self, message: Mapping[Any, Any]) -> Any:
        """The entries of the list that has the sensors' own fields, each with the message's."""
        outer = {key: value for key, value in message.items() if not _lists_maps(value)}
        for entries in filter(_lists_maps, message.values()):
            if entries and any(str(key).casefold() in self._fields for key in entries[0]):
                return [outer | entry if type(entry) is dict else entry for entry in entries]
        return message

    def _read(self, fields: Mapping[Any, Any], route: Route, origin: Message, sink: Sink) -> None:
        try:
            super()._read(fields, route, origin, sink)
        except Refused as refusal:
            if refusal.reason != "empty":
                raise
            envelope = self._shapes.of(route.sensors, fields).groups[0][0]
            labels = {"sensor", *(key for key, _ in (*envelope.time, *envelope.stream))}
            rest = [value for key, value in fields.items() if key not in labels]
            # Other fields may be detections under the wrong names, which must not go uncounted.
            is_stray = not any(map(_is_empty_list, rest)) and not all(map(_is_blank, rest))
            if envelope.time or not is_stray:
                stream = envelope.stream_name(fields, route.stream)
                t = envelope.stamp(fields, stream, origin.now) if envelope.time else None
                stamp = arrival_of(origin) if t is None else t
                stamp -= envelope.latency
                sink.reading(stream, stamp, self._blank.copy(), t is None, is_stray)
            if is_stray:
                raise


def _lists_maps(value: Any) -> bool:
    return type(value) is list and (not value or type(value[0]) is dict)


def _is_empty_list(value: Any) -> bool:
    return type(value) is list and not value


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str | float) and (value == "" or value != value))
