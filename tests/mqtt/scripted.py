"""A broker that answers as a test tells it to. It shares no code with the product."""

import asyncio
import time
from collections import deque
from contextlib import asynccontextmanager, suppress

from streamsmooth.demo.broker import LOOPBACK
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.outbox.outbox import Outbox
from streamsmooth.service.encoding import halve
from streamsmooth.service.tasks import running
from tests.service.harness import tracker

CONNECT, PUBLISH, SUBSCRIBE, PINGREQ, DISCONNECT = 1, 3, 8, 12, 14


class HangUp(bytes):
    """An answer after which the broker closes the connection."""


def connack(properties=b"", reason=0):
    return lambda _: bytes([0x20, 3 + len(properties), 0, reason, len(properties)]) + properties


def suback(verdict):
    return lambda body: b"\x90\x04" + body[:2] + bytes([0, verdict])


V311 = {CONNECT: lambda _: b"\x20\x02\0\0"}


@asynccontextmanager
async def scripted(answers):
    """A broker's port, and the kinds of packet that it heard. `answers` maps a kind to a reply."""
    answers = {CONNECT: connack(), SUBSCRIBE: suback(1), PINGREQ: lambda _: b"\xd0\0", **answers}
    heard = []

    async def talk(reader, writer):
        with suppress(ConnectionError, asyncio.IncompleteReadError):
            while (kind := (await reader.readexactly(1))[0] >> 4) != DISCONNECT:
                length = shift = 0
                while (byte := (await reader.readexactly(1))[0]) > 127:
                    length, shift = length | (byte - 128) << shift, shift + 7
                body = await reader.readexactly(length | byte << shift)
                heard.append(kind)
                writer.write(answer := answers[kind](body) if kind in answers else b"")
                if isinstance(answer, HangUp):
                    writer.write_eof()
                    await reader.read()
                    break
        writer.close()

    async with await asyncio.start_server(talk, LOOPBACK, 0) as server:
        yield server.sockets[0].getsockname()[1], heard


class Taker:
    """Answers PUBLISH at QoS 1. `refusal(topic, payload)` is None to take the message, a reason
    code for the PUBACK, or the bytes to answer with."""

    def __init__(self, refusal=lambda topic, payload: None, version="5"):
        self.taken, self.times, self.offered = [], [], 0
        self._refusal, self._version = refusal, version

    def __call__(self, body):
        end = 2 + int.from_bytes(body[:2])
        packet_id, payload = body[end : end + 2], body[end + 2 + (self._version == "5") :]
        self.offered += 1
        if (answer := self._refusal(body[2:end].decode(), payload)) is None:
            self.taken.append(payload)
            self.times.append(time.monotonic())
            return b"\x40\x02" + packet_id
        return b"\x40\x03" + packet_id + bytes([answer]) if isinstance(answer, int) else answer


def beyond(most, seconds, answer):
    """A refusal of all but `most` messages in any `seconds`."""
    times = deque(maxlen=most)

    def refusal(topic, payload):
        if len(times) == most and time.monotonic() - times[0] < seconds:
            return answer
        return times.append(time.monotonic())

    return refusal


@asynccontextmanager
async def publishing(refusal=lambda *_: None, version="5", mqtt="", answers=()):
    """An outbox, and the taker that it publishes to."""
    taker = Taker(refusal, version)
    answers = {**({} if version == "5" else V311), PUBLISH: taker, **dict(answers)}
    async with scripted(answers) as (port, _):
        endpoint = Endpoint.of(tracker(port, mqtt=f'version = "{version}"\n{mqtt}'))
        outbox = Outbox(endpoint, "scripted", split=halve)
        async with running(outbox.link.maintain()):
            await outbox.link.up.wait()
            yield outbox, taker
            await outbox.close()
