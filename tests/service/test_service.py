"""Through a real broker, the service gives what the engine gives on a log."""

import asyncio
import json
import random

import msgpack
import pytest

from streamsmooth import Config
from tests.service.harness import (
    by_series,
    drive,
    eventually,
    listening,
    received,
    replayed,
    send,
    serving,
    tracker,
    tracker_text,
)

MORE_OUTPUTS = """
covariance = true

[[outputs]]
name = "live"
smoother = "filter"
topic = "out/{stream}/live"
encoding = "msgpack"
qos = 0

[[outputs]]
name = "passes"
smoother = "intermittent"
every = "4 steps"
span = "10 steps"
topic = "out/{stream}/passes"
batch = true
"""


async def test_live_output_equals_replay(port):
    config, messages = tracker(port, MORE_OUTPUTS), drive(60)
    messages[::3] = [(t, msgpack.packb(json.loads(payload))) for t, payload in messages[::3]]
    messages[40], messages[44] = messages[44], messages[40]
    messages.insert(70, messages[66])
    expected = replayed(config, messages)
    async with listening(port) as heard:
        async with serving(config) as service:
            await send(port, messages)
            await received(service, len(messages))
        assert by_series(await heard.at_least(len(expected))) == by_series(expected)
    assert service.engine.stats.dropped == {"duplicate": 1}
    first_bytes = {(str(m.topic).split("/")[-1], m.payload[:1] in b"{[") for m in heard.messages}
    assert first_bytes == {("refined", True), ("live", False), ("passes", True)}


async def test_a_list_of_readings_gives_one_list_with_batch(port):
    config = tracker(port, "batch = true")
    readings = [json.loads(payload) for _, payload in drive(100, ["bus7"])]
    message = ("fleet/bus7/gps", json.dumps(readings).encode())
    expected = replayed(config, [message], to_the_end=False)
    async with listening(port) as heard, serving(config):
        await send(port, [message])
        await heard.at_least(len(expected))
        assert [json.loads(message.payload) for message in heard.messages] == [expected]


async def test_a_retained_output_greets_a_later_subscriber(port):
    config, messages = tracker(port, "retain = true"), drive(10, ["bus7"])
    async with serving(config) as service:
        await send(port, messages)
        await received(service, len(messages))
    async with listening(port) as heard:
        assert await heard.at_least(1) == replayed(config, messages)[-1:]


async def test_a_retained_reading_counts_only_if_it_has_a_stamp(port):
    stamped, unstamped = drive(1, ["bus7"])[0], ("fleet/tram2/gps", b'{"east": 1, "north": 2}')
    await send(port, [stamped, unstamped], retain=True)
    async with serving(tracker(port)) as service:
        await received(service, 2)
    assert (service.engine.stats.used, service.engine.stats.dropped) == (1, {"retained": 1})


async def test_a_mark_sets_a_fixed_point(port):
    pinned = """
    [[outputs]]
    name = "pinned"
    smoother = "fixed_point"
    marks = "fleet/{stream}/mark"
    duration = "4s"
    topic = "out/{stream}/pinned"
    """
    config, messages = tracker(port, pinned), drive(20, ["bus7"])
    messages.insert(10, ("fleet/bus7/mark", b'{"t": 1700000008.75}'))
    expected = replayed(config, messages)
    async with listening(port) as heard:
        async with serving(config) as service:
            for count, message in enumerate(messages, 1):  # MQTT keeps no order across topics
                await send(port, [message])
                await eventually(lambda count=count: service.intake.messages == count)
        assert by_series(await heard.at_least(len(expected))) == by_series(expected)
    assert {e["t"] for e in heard.estimates if e["output"] == "pinned"} == {1700000008.75}


async def test_silence_publishes_what_is_pending(port):
    config, messages = tracker(port, '[time]\nidle = "1s"'), drive(4, ["bus7"])
    async with listening(port) as heard, serving(config):
        await send(port, messages)
        assert await heard.at_least(4) == replayed(config, messages)


async def test_the_status_is_retained(port):
    config = tracker(port, mqtt='client_id = "edge1"')
    async with serving(config), listening(port, "streamsmooth/edge1/status") as heard:
        await eventually(lambda: heard.messages)
        assert heard.messages[0].payload == b"online"
    async with listening(port, "streamsmooth/edge1/status") as heard:
        await eventually(lambda: heard.messages)
        assert heard.messages[0].payload == b"offline"


async def test_a_full_outbox_stops_the_intake_and_loses_nothing(port):
    config = tracker(port, mqtt="queue_megabytes = 0.002", extra='[time]\nidle = "2s"')
    messages = drive(400)
    async with listening(port) as heard:
        async with serving(config) as service:
            service.outbox.link.connection.set_reading(False)  # as if the broker confirmed nothing
            await send(port, messages)
            await eventually(lambda: service.outbox.is_full)
            taken, due = service.intake.messages, service.engine.stats.published
            await asyncio.sleep(2.5)  # longer than `idle`, yet no silence
            assert (service.intake.messages, service.engine.stats.published) == (taken, due)
            assert taken < len(messages)
            service.outbox.link.connection.set_reading(True)
            await received(service, len(messages))
        expected = replayed(config, messages)
        assert by_series(await heard.at_least(len(expected))) == by_series(expected)


def hostile_payloads(count):
    rng = random.Random(1)
    names = ["", "a/b", "+", "#", "\0", "\x01", "\uffff", "\ud800", "=1+1", "é" * 40_000, None, [1]]
    numbers = [
        "NaN",
        "Infinity",
        "1e999",
        "-1e308",
        "1e308",
        "null",
        '"x"',
        "[]",
        "true",
        "9" * 400,
    ]
    makers = [
        lambda: rng.randbytes(rng.randrange(60)),
        lambda: b"[" * rng.randrange(1, 3000),
        lambda: b'{"a":' * 200 + b"1" + b"}" * 200,
        lambda: b"\x91" * 2000 + b"\x01",
        lambda: b"\xdd\xff\xff\xff\xff",
        lambda: b'{"t": 1700000001, "east": 1',
        lambda: '{{"t": {}, "east": {}, "north": {}}}'.format(*rng.choices(numbers, k=3)).encode(),
        lambda: f'{{"t": {rng.randrange(99)}, "east": {rng.choice(numbers)}}}'.encode(),
        lambda: json.dumps({"stream": rng.choice(names[:-3]), "t": 5, "east": 1}).encode(),
    ]
    payloads = [rng.choice(makers)() for _ in range(count - len(names) - 3)]
    payloads += [json.dumps({"stream": name, "t": 5, "east": 1}).encode() for name in names]
    payloads += [b'{"east": "' + b"9" * 1_100_000 + b'"}'] * 3
    rng.shuffle(payloads)
    return payloads


@pytest.mark.parametrize("with_state", [False, True])
async def test_hostile_payloads_change_no_good_stream(port, tmp_path, with_state):
    count = 10_000 if with_state else 500
    config = Config.from_toml(tracker_text(port).replace("fleet/{stream}/gps", "fleet/all"))
    good = [
        ("fleet/all", json.dumps({"stream": topic.split("/")[1], **json.loads(payload)}).encode())
        for topic, payload in drive(50)
    ]
    messages = [("fleet/all", payload) for payload in hostile_payloads(count)]
    for index, message in enumerate(good):
        messages.insert(index * (count // len(good) + 1), message)
    expected = replayed(config, good)

    def of_good_streams():
        return [e for e in heard.estimates if e["stream"] in ("bus7", "tram2")]

    async with listening(port) as heard:
        async with serving(config, tmp_path if with_state else None) as service:
            await send(port, messages)
            await eventually(lambda: service.intake.messages == len(messages))
        if with_state:
            expected = replayed(config, good, to_the_end=False)
        await eventually(lambda: len(of_good_streams()) >= len(expected))
    assert by_series(of_good_streams()) == by_series(expected)
    stats = service.engine.stats
    assert stats.received == stats.used + sum(stats.dropped.values()) >= len(messages)
    assert service.intake.link.losses == service.outbox.link.losses == 0
