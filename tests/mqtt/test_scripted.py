"""Answers that neither real broker can be made to give, from a scripted one."""

import asyncio
import base64
import hashlib
import re
from contextlib import asynccontextmanager

import pytest

from streamsmooth.demo.broker import LOOPBACK
from streamsmooth.errors import StreamsmoothError
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.outbox import Outbox, Outgoing
from streamsmooth.service.tasks import running
from tests.service.harness import eventually, serving, tracker

CONNECT, PUBLISH, SUBSCRIBE, PINGREQ, DISCONNECT = 1, 3, 8, 12, 14


def connack(properties=b"", reason=0):
    return lambda _: bytes([0x20, 3 + len(properties), 0, reason, len(properties)]) + properties


def suback(verdict):
    return lambda body: b"\x90\x04" + body[:2] + bytes([0, verdict])


@asynccontextmanager
async def scripted(answers):
    """A broker's port, and the kinds of packet that it heard. `answers` maps a kind to a reply."""
    answers, heard = {CONNECT: connack(), SUBSCRIBE: suback(1), **answers}, []

    async def talk(reader, writer):
        while (head := await reader.read(1)) and (kind := head[0] >> 4) != DISCONNECT:
            (length,) = await reader.readexactly(1)  # all packets here are under 128 bytes
            body = await reader.readexactly(length)
            heard.append(kind)
            if kind in answers:
                writer.write(answers[kind](body))
        writer.close()

    async with await asyncio.start_server(talk, LOOPBACK, 0) as server:
        yield server.sockets[0].getsockname()[1], heard


def quiet_tracker(port, mqtt="", **options):
    return tracker(port, mqtt=f'status_topic = ""\n{mqtt}', **options)


@pytest.mark.parametrize(
    ("version", "answers", "words"),
    [
        (
            "3.1.1",
            {CONNECT: lambda _: b"\x20\x02\0\0", SUBSCRIBE: lambda b: b"\x90\x03%b\x80" % b[:2]},
            r"refused the subscription to fleet/\+/gps .* access rules",
        ),
        ("5", {SUBSCRIBE: suback(0xA2)}, r"subscription to fleet/\+/gps .* without \{stream\}"),
        ("5", {SUBSCRIBE: lambda _: b"\xe0\x02\xa2\0"}, r"wildcard .* without \{stream\}"),
        ("5", {SUBSCRIBE: lambda _: b"\xe0\x02\x87\0"}, r"not authorized.* access rules"),
        ("5", {CONNECT: connack(reason=0x90)}, r"topic name invalid.* mqtt.status_topic"),
    ],
)
async def test_a_refusal_at_the_start_names_the_fix(version, answers, words):
    async with scripted(answers) as (port, _):
        with pytest.raises(StreamsmoothError, match=words):
            async with serving(quiet_tracker(port, f'version = "{version}"')):
                pass


async def test_the_brokers_shorter_keep_alive_is_kept():
    answers = {CONNECT: connack(b"\x13\x00\x01"), PINGREQ: lambda _: b"\xd0\0"}
    async with (
        scripted(answers) as (port, heard),
        serving(quiet_tracker(port, 'keepalive = "1h"')),
        asyncio.timeout(10),
    ):
        await eventually(lambda: heard.count(PINGREQ) >= 4)
    assert heard.count(CONNECT) == 2


async def test_a_session_that_the_broker_keeps_for_less_time_is_warned_of(events):
    answers = {CONNECT: connack(b"\x11" + (3600).to_bytes(4))}
    async with scripted(answers) as (port, _), serving(quiet_tracker(port)):
        pass
    assert [e["seconds"] for e in events if e["event"] == "session_shortened"] == [3600]


async def test_packet_ids_wrap_round_one_that_is_unconfirmed():
    async with scripted({}) as (port, _):
        outbox = Outbox(Endpoint.of(tracker(port)), "wrapping")
        async with running(outbox.link.maintain()):
            await outbox.link.up.wait()
            outbox.put([slow := Outgoing("a", b"slow")])
            outbox.link.connection.client._last_mid = 0xFFFF  # as after that many more at QoS 0
            outbox.put([Outgoing("a", b"quick", qos=0)])
            assert list(outbox.unconfirmed()) == [slow]
            await outbox.close()


async def test_a_websocket_names_an_ipv6_host_in_brackets():
    requests = []

    async def listen(reader, writer):
        requests.append(await reader.readuntil(b"\r\n\r\n"))
        writer.close()

    try:
        server = await asyncio.start_server(listen, "::1", 0)
    except OSError:
        pytest.skip("there is no IPv6 loopback")
    async with server:
        port = server.sockets[0].getsockname()[1]
        outbox = Outbox(Endpoint.of(tracker(port, scheme="ws", host="[::1]")), "six")
        async with running(outbox.link.maintain()):
            await eventually(lambda: requests)
    assert b"\r\nHost: [::1]:%d\r\n" % port in requests[0]
    assert b"\r\nOrigin: http://[::1]:%d\r\n" % port in requests[0]


async def test_a_websocket_pong_is_masked():
    pongs = []

    async def ping(reader, writer):
        key = re.search(rb"Key: (\S+)", await reader.readuntil(b"\r\n\r\n"))[1]
        proof = hashlib.sha1(key + b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11").digest()
        headers = b"Connection: Upgrade\r\nSec-WebSocket-Accept: %b" % base64.b64encode(proof)
        writer.write(b"HTTP/1.1 101 Switching Protocols\r\n%b\r\n\r\n" % headers)
        await reader.read(1000)  # CONNECT
        writer.write(b"\x89\x02hi")
        pongs.append(await reader.read(1000))
        writer.close()

    async with await asyncio.start_server(ping, LOOPBACK, 0) as server:
        config = quiet_tracker(server.sockets[0].getsockname()[1], scheme="ws")
        async with running(Outbox(Endpoint.of(config), "pinged").link.maintain()):
            await eventually(lambda: pongs)
    head, mask, data = pongs[0][:2], pongs[0][2:4], pongs[0][6:]
    assert (head, bytes(map(int.__xor__, mask, data))) == (b"\x8a\x82", b"hi")
