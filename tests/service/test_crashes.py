"""Killed services and restarted brokers leave the estimates as they would have been."""

import asyncio
import random
import signal

import paho.mqtt.client as paho
import pytest

from streamsmooth import Config
from streamsmooth.demo.broker import LOOPBACK, Mosquitto
from tests.service.harness import (
    Command,
    Heard,
    as_set,
    drive,
    eventually,
    listening,
    needs_mosquitto,
    received,
    replayed,
    send,
    serving,
    tracker,
    tracker_file,
)


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
async def bystander(broker):
    """A client that publishes and listens through the broker's restarts."""
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, "bystander", clean_session=False)
    client.heard = Heard()
    client.on_message = lambda _client, _data, message: client.heard.add(message)
    client.reconnect_delay_set(0.05, 0.2)
    client.connect(LOOPBACK, broker.port)
    client.subscribe("out/#", 1)
    client.loop_start()
    await eventually(client.is_connected)
    yield client
    client.disconnect()
    client.loop_stop()


async def kill_under_load(tmp_path, broker, bystander):
    path, rng = tracker_file(tmp_path, broker.port), random.Random(4)
    run = ("run", "-c", path, "--state-dir", tmp_path / "state")
    unsent, messages = iter(drive(5000, ["a", "b", "c"])), []
    receipts = []

    async def load(seconds):
        for _ in range(round(seconds / 0.01)):
            for _ in range(10):
                messages.append(next(unsent))
                receipts.append(bystander.publish(*messages[-1], qos=1))
            await asyncio.sleep(0.01)

    async def restart_broker():
        """With no backlog in paho, which may send a new message ahead of one as it reconnects."""
        await eventually(lambda: all(receipt.is_published() for receipt in receipts))
        broker.stop()
        await eventually(lambda: not bystander.is_connected())
        broker.start()
        await eventually(bystander.is_connected)

    for life in range(20):
        async with Command(*run) as service:
            # Some die while they recover or connect, the rest while they work.
            await service.logs("recovered" if life % 5 == 3 else "ready")
            await load(rng.uniform(0.0, 0.3))
            if life % 4 == 1:
                await restart_broker()
                await load(rng.uniform(0.1, 0.6))
            assert await service.stop(signal.SIGKILL) == -signal.SIGKILL
        await load(0.05)

    expected = as_set(replayed(Config.load(path), messages, to_the_end=False))
    async with Command(*run) as service:
        await bystander.heard.distinct(len(expected))
        assert await service.stop() == 0
    assert len(messages) > 3000
    assert as_set(bystander.heard.estimates) == expected


@needs_mosquitto
async def test_20_kills_and_5_broker_restarts_under_load(tmp_path, broker, bystander):
    await kill_under_load(tmp_path, broker, bystander)


@needs_mosquitto
async def test_a_long_redelivery_is_no_clock_reset(broker, bystander, events):
    """The broker saves with 1,500 messages queued, and crashes after it has delivered them."""
    config, messages = tracker(broker.port), drive(1520, ["bus7"])
    async with serving(config) as service:
        service.intake.hold(True)
        await send(broker.port, messages[:1500])
        broker.process.send_signal(signal.SIGUSR1)
        await eventually(lambda: "Saving" in broker.log.read_text())
        service.intake.hold(False)
        await received(service, 1500)
        # A killed broker loses what it has confirmed and not yet passed on.
        await bystander.heard.at_least(len(replayed(config, messages[:1500], to_the_end=False)))
        broker.process.kill()
        broker.process.wait()
        broker.start()
        await received(service, 3000)
        await send(broker.port, messages[1500:])
        await received(service, 3020)
    assert service.engine.stats.dropped == {"duplicate": 1500}
    assert "clock_reset" not in [event["event"] for event in events]
    assert await bystander.heard.distinct(1520) == as_set(replayed(config, messages))


@needs_mosquitto
async def test_time_without_a_broker_is_not_silence(broker, bystander):
    config, messages = tracker(broker.port, '[time]\nidle = "2s"'), drive(20, ["bus7"])
    async with serving(config) as service:
        await send(broker.port, messages[:10])
        await received(service, 10)
        broker.stop()
        await asyncio.sleep(2.5)
        broker.start()
        await send(broker.port, messages[10:])
        await received(service, 20)
    assert await bystander.heard.distinct(20) == as_set(replayed(config, messages))
    assert service.intake.link.losses == 1


async def test_kills_on_any_broker(tmp_path, port):
    path, messages = tracker_file(tmp_path, port), drive(150)
    run = ("run", "-c", path, "--state-dir", tmp_path / "state")
    expected = as_set(replayed(Config.load(path), messages, to_the_end=False))
    async with listening(port) as heard:
        for start in (0, 100):
            async with Command(*run) as service:
                await service.logs("ready")
                await send(port, messages[start : start + 100])
        await send(port, messages[200:])
        async with serving(Config.load(path), tmp_path / "state"):
            await heard.distinct(len(expected))
    assert as_set(heard.estimates) == expected
