"""A look at readings before the engine has them, through the engine's own parser."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config, Limits
from streamsmooth.messages.drops import Drop, Refused
from streamsmooth.messages.items import Message, Table
from streamsmooth.messages.payloads import decode
from streamsmooth.messages.routes import Router
from streamsmooth.messages.scan_parser import parser_for
from streamsmooth.messages.unrolling import readings_of


def readings_in(message: Message, limits: Limits, each: Sequence[str] = ()) -> list[Any]:
    """The readings that a message holds; none if it cannot be decoded."""
    content = message.payload
    try:
        content = decode(content, limits) if isinstance(content, bytes | str) else content
    except Refused:
        return []
    return list(islice(readings_of(content, each), limits.readings + 1))


class Places:
    """A sink that notes each reading's stream and time in microseconds: None if it is dropped."""

    def __init__(self) -> None:
        self.streams: list[str | None] = []
        self.times: list[int | None] = []

    def reading(
        self, stream: str, t: int, values: list[float], may_repeat: bool, is_extra: bool
    ) -> None:
        if not is_extra:
            self._add(stream, t)

    def readings(self, streams: Sequence[str] | str, t: NDArray[np.int64], values: Any) -> None:
        self.streams += [streams] * len(t) if isinstance(streams, str) else streams
        self.times += t.tolist()

    def mark(self, stream: str, t: int, output: int) -> None:
        self._add(stream, t)

    def drop(self, drop: Drop) -> None:
        self._add(None, None)

    def _add(self, stream: str | None, t: int | None) -> None:
        self.streams.append(stream)
        self.times.append(t)


class Locator:
    """Finds the stream and the time that the engine will give each reading."""

    def __init__(self, config: Config) -> None:
        self._limits, self._has_scans = config.limits, config.association is not None
        with config.blamed():
            self._parser, self._router = parser_for(config), Router(config)

    def rows(self, table: Table) -> Places:
        self._parser.parse_table(table, places := Places())
        return places

    def places(self, message: Message) -> Places:
        self._parser.parse(message, places := Places())
        return places

    def readings(self, message: Message) -> list[Any]:
        try:
            topic = message.topic
            route = self._router.without_topic if topic is None else self._router.route(topic)
        except Refused:
            return readings_in(message, self._limits)
        return readings_in(message, self._limits, route.each)

    def split(self, message: Message) -> Iterator[Message]:
        """A message for each reading of a list. Any other message is left whole."""
        readings = self.readings(message)
        if not 1 < len(readings) <= self._limits.readings or self._is_one_scan(message):
            yield message
        elif self._has_scans:  # where a list would stand for a whole scan
            yield from (message._replace(payload=reading) for reading in readings)
        else:
            yield from (message._replace(payload=[reading]) for reading in readings)

    def _is_one_scan(self, message: Message) -> bool:
        if not self._has_scans:
            return False
        places = self.places(message)
        return len(set(zip(places.streams, places.times, strict=True)) - {(None, None)}) == 1

    def place(self, message: Message) -> tuple[str | None, int | None]:
        """The stream and time of a message that holds one reading."""
        places = self.places(message)
        return places.streams[0], places.times[0]
