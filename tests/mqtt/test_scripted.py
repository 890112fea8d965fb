"""Answers that no real broker here can be made to give, from a scripted one."""

import asyncio
import base64
import hashlib
import re
import tracemalloc

import pytest

from streamsmooth.demo.broker import LOOPBACK
from streamsmooth.errors import StreamsmoothError
from streamsmooth.mqtt import connection
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.outbox.outbox import Outbox
from streamsmooth.service.intake.intake import Intake
from streamsmooth.service.preflight import input_filters
from streamsmooth.service.tasks import running
from tests.mqtt.scripted import CONNECT, PINGREQ, SUBSCRIBE, V311, connack, scripted, suback
from tests.service.harness import eventually, serving, tracker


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


async def test_nine_topics_are_subscribed_to_eight_at_a_time():
    def grant(body):
        counts.append(count := body.count(b"extra/") + body.count(b"fleet/"))
        return bytes([0x90, 3 + count, *body[:2], 0, *[1] * count])

    counts = []
    sensor = '[[sensors]]\nname = "s{0}"\ntopic = "extra/{0}"\nmeasures = {{ x = "x" }}\nsd = 1'
    async with scripted({SUBSCRIBE: grant}) as (port, _):
        config = quiet_tracker(port, extra="\n".join(map(sensor.format, range(8))))
        intake = Intake(config, Endpoint.of(config), "nine", input_filters(config), print)
        async with running(intake.link.maintain()):
            await eventually(intake.link.up.is_set)
    assert counts == [8, 1]


async def test_a_subscription_that_is_not_answered_is_asked_for_again(events, monkeypatch):
    monkeypatch.setattr(connection, "ANSWER_SECONDS", 1.0)
    answers = {SUBSCRIBE: lambda body: suback(1)(body) if heard.count(SUBSCRIBE) > 1 else b""}
    async with scripted(answers) as (port, heard), serving(quiet_tracker(port)):
        pass
    assert any("no answer about fleet/+/gps" in event.get("cause", "") for event in events)


async def test_a_broker_that_ignores_version_5_is_asked_in_3_1_1(events, monkeypatch):
    monkeypatch.setattr(connection, "ANSWER_SECONDS", 1.0)
    answers = {CONNECT: lambda body: V311[CONNECT](body) if body[6] == 4 else b""}
    async with scripted(answers) as (port, _):
        outbox = Outbox(Endpoint.of(quiet_tracker(port)), "old")
        async with running(outbox.link.maintain()):
            await eventually(outbox.link.up.is_set)
    assert [event["mqtt"] for event in events if event["event"] == "connected"] == ["3.1.1"]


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


async def upgrade(reader, writer):
    key = re.search(rb"Key: (\S+)", await reader.readuntil(b"\r\n\r\n"))[1]
    proof = hashlib.sha1(key + b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11").digest()
    headers = b"Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Accept: "
    headers += base64.b64encode(proof)
    writer.write(b"HTTP/1.1 101 Switching Protocols\r\n%b\r\n\r\n" % headers)
    await reader.read(1000)  # CONNECT


async def test_a_huge_websocket_frame_is_never_held_whole():
    async def pour(reader, writer):
        await upgrade(reader, writer)
        head = b"\x20\x02\0\0" + b"\x30\x83\xe1\xeb\x17\0\x01a"  # a CONNACK, and 50 MB on "a"
        writer.write(b"\x82\x7f" + (len(head) + 50_000_006).to_bytes(8) + head)
        for _ in range(500):
            writer.write(bytes(100_000))
            await writer.drain()
        writer.write(b"\x30\x04\0\x01b1")
        await reader.read()
        writer.close()

    async with await asyncio.start_server(pour, LOOPBACK, 0) as server:
        config = quiet_tracker(server.sockets[0].getsockname()[1], 'version = "3.1.1"', scheme="ws")
        intake = Intake(config, Endpoint.of(config), "flooded", [], lambda *_: None)
        tracemalloc.start()
        async with running(intake.link.maintain()):
            await eventually(lambda: intake.messages == 2)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 10_000_000


async def test_a_websocket_pong_is_masked():
    pongs = []

    async def ping(reader, writer):
        await upgrade(reader, writer)
        writer.write(b"\x89\x02hi")
        pongs.append(await reader.read(1000))
        writer.close()

    async with await asyncio.start_server(ping, LOOPBACK, 0) as server:
        config = quiet_tracker(server.sockets[0].getsockname()[1], scheme="ws")
        async with running(Outbox(Endpoint.of(config), "pinged").link.maintain()):
            await eventually(lambda: pongs)
    head, mask, data = pongs[0][:2], pongs[0][2:4], pongs[0][6:]
    assert (head, bytes(map(int.__xor__, mask, data))) == (b"\x8a\x82", b"hi")
