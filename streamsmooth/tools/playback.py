"""Plays a log into a broker, on the topics where the config's sensors listen."""

import asyncio
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from streamsmooth.config import Config, Sensor
from streamsmooth.errors import StreamsmoothError
from streamsmooth.formats.rows import rows
from streamsmooth.messages.drops import Refused
from streamsmooth.messages.items import Item, Message, Skipped, Table
from streamsmooth.messages.payloads import decode
from streamsmooth.messages.topics import Topic
from streamsmooth.messages.unrolling import readings_of
from streamsmooth.mqtt.endpoint import Endpoint, is_mqtt_text
from streamsmooth.mqtt.outbox.outbox import Outbox
from streamsmooth.mqtt.outbox.queue import Outgoing
from streamsmooth.service.encoding import ENCODERS
from streamsmooth.service.identity import passing_client_id
from streamsmooth.service.tasks import running
from streamsmooth.tools.peek import Peek


class TimedMessage(NamedTuple):
    """A message, and its time in the log if it has one."""

    topic: str
    payload: bytes
    t: float | None


class LogRouter:
    """Turns a log's items into messages on their topics, and counts what it cannot."""

    def __init__(self, config: Config, encoding: str = "json") -> None:
        self.skipped: Counter[str] = Counter()
        self._limits, self._peek, self._encode = config.limits, Peek(config), ENCODERS[encoding]
        self._topics = {sensor.name: _without_wildcards(sensor) for sensor in config.sensors}

    def messages(self, items: Iterable[Item]) -> Iterator[TimedMessage]:
        for item in items:
            if isinstance(item, Table):
                for row in rows(item):
                    yield from self._routed(row, None)
            elif isinstance(item, Message):
                yield from self._as_recorded(item.topic, item) if item.topic else self._split(item)
            elif isinstance(item, Skipped):
                self.skipped[item.reason] += 1

    def _as_recorded(self, topic: str, message: Message) -> Iterator[TimedMessage]:
        if "+" in topic or "#" in topic or not is_mqtt_text(topic):
            self.skipped["bad_topic"] += 1
            return
        payload, t = message.payload, message.now
        if t is None and (readings := self._peek.at(message)[0]):
            t = readings[-1].t
        if not isinstance(payload, bytes):
            payload = payload.encode() if isinstance(payload, str) else self._encode(payload)
        yield TimedMessage(topic, payload, t)

    def _split(self, message: Message) -> Iterator[TimedMessage]:
        content = message.payload
        try:
            content = decode(content, self._limits) if isinstance(content, bytes | str) else content
        except Refused as refusal:
            self.skipped[refusal.reason] += 1
            return
        for reading in readings_of(content, ()):
            is_row = isinstance(reading, list)  # alone, it would pass for a list of readings
            yield from self._routed([reading] if is_row else reading, message.now)

    def _routed(self, reading: Any, now: float | None) -> Iterator[TimedMessage]:
        # A reading without a stamp is no fault here, as it will get an arrival time.
        parts, drops = self._peek.at(Message(reading, now=now or 0.0))
        self.skipped.update(drop.reason for drop in drops)
        times = {self._topics[s.name].fill(p.stream): p.t for p in parts for s in p.sensors}
        if len(times) > len({self._topics[s.name].filter for p in parts for s in p.sensors}):
            raise StreamsmoothError(
                "A message of the log holds readings of several streams, but a topic with "
                "{stream} gives them all to one. Take {stream} out of the sensor's topic."
            )
        for topic, t in times.items():
            yield TimedMessage(topic, self._encode(reading), t or None)


async def play(
    config: Config,
    messages: Iterable[TimedMessage],
    speed: float,
    longest_wait: float = 60.0,
    qos: int = 1,
) -> Outbox:
    """Publish `speed` times as fast as the log's own time, and wait until the broker has it all.

    Returns the outbox, which knows what the broker refused.
    """
    outbox = Outbox(Endpoint.of(config), passing_client_id("publish"), patient=False)
    async with running(outbox.link.maintain()):
        await outbox.link.up.wait()
        pace = _Pace(speed, longest_wait)
        for message in messages:
            await asyncio.sleep(pace.wait_for(message.t))
            await outbox.wait_until(lambda: not outbox.is_full, None)
            outbox.put([Outgoing(message.topic, message.payload, qos)])
        await outbox.drain(None)
        await outbox.close()
    return outbox


class _Pace:
    """Keeps to the log's time without drift. A wild stamp costs `longest_wait` at most."""

    def __init__(self, speed: float, longest_wait: float) -> None:
        self._speed, self._longest_wait = speed, longest_wait
        self._newest: float | None = None
        self._due = time.monotonic()

    def wait_for(self, t: float | None) -> float:
        if t is not None:
            step = 0.0 if self._newest is None else (t - self._newest) / self._speed
            if not -self._longest_wait < step < 0:  # else it is merely late
                self._newest = t
                self._due += min(max(step, 0.0), self._longest_wait)
        return max(self._due - time.monotonic(), 0.0)


def _without_wildcards(sensor: Sensor) -> Topic:
    name = Topic("{stream}").fill(sensor.name)
    levels = (sensor.topic or "").split("/")
    return Topic("/".join(name if level in ("+", "#") else level for level in levels))
