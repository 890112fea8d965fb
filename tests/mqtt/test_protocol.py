"""Corners of MQTT that a broker or a device may rightly turn, against Mosquitto."""

import asyncio
import signal

import aiomqtt
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from streamsmooth.demo.broker import LOOPBACK, Mosquitto
from tests.service.harness import (
    drive,
    eventually,
    listening,
    needs_mosquitto,
    received,
    send,
    serving,
    tracker,
)

pytestmark = needs_mosquitto


async def received_or_lost(service, count):
    await eventually(lambda: service.engine.stats.received >= count or service.intake.link.losses)


async def test_a_pause_longer_than_the_keep_alive_keeps_the_connection(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with serving(tracker(broker.port, mqtt='keepalive = "2s"')) as service:
            service.intake.hold(True)
            await send(broker.port, drive(5))
            await asyncio.sleep(5.0)
            service.intake.hold(False)
            await received(service, 10)
    assert service.intake.link.losses == 0


async def test_a_broker_that_stops_answering_is_noticed(tmp_path, events):
    with Mosquitto(tmp_path) as broker:
        async with serving(tracker(broker.port, mqtt='keepalive = "1s"')) as service:
            broker.process.send_signal(signal.SIGSTOP)
            try:
                await eventually(lambda: service.intake.link.losses and service.outbox.link.losses)
            finally:
                broker.process.send_signal(signal.SIGCONT)
    assert all("keep alive" in e["cause"] for e in events if e["event"] == "disconnected")


async def test_a_property_with_a_byte_order_mark_blocks_nothing(tmp_path):
    properties = Properties(PacketTypes.PUBLISH)
    properties.UserProperty = ("firmware", "\ufeff" + "1.2" * 50)
    with Mosquitto(tmp_path) as broker:
        async with (
            serving(tracker(broker.port)) as service,
            aiomqtt.Client(LOOPBACK, broker.port, protocol=aiomqtt.ProtocolVersion.V5) as device,
        ):
            for qos, message in enumerate(drive(1)):
                await device.publish(*message, qos, properties=properties)
            await received_or_lost(service, 2)
    assert (service.engine.stats.used, service.intake.link.losses) == (2, 0)


@pytest.mark.parametrize("version", ["3.1.1", "5"])
async def test_a_session_that_another_client_left_with_qos_2(tmp_path, version):
    with Mosquitto(tmp_path) as broker:
        async with aiomqtt.Client(LOOPBACK, broker.port, identifier="e", clean_session=False) as e:
            await e.subscribe("fleet/+/gps", 2)
        async with aiomqtt.Client(LOOPBACK, broker.port) as device:
            for message in drive(20):
                await device.publish(*message, 2)
        config = tracker(broker.port, mqtt=f'client_id = "e"\nversion = "{version}"')
        async with serving(config) as service:
            await received_or_lost(service, 40)
    assert (service.engine.stats.used, service.intake.link.losses) == (40, 0)


async def test_clearing_a_retained_reading_is_counted_as_empty(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with serving(tracker(broker.port)) as service:
            await send(broker.port, [("fleet/bus7/gps", b"")], retain=True)
            await received(service, 1)
    assert service.engine.stats.dropped == {"empty": 1}


async def test_the_will_says_offline_and_a_reconnect_online(tmp_path):
    with Mosquitto(tmp_path) as broker:
        async with (
            serving(tracker(broker.port)) as service,
            listening(broker.port, service.status_topic) as heard,
        ):
            await eventually(lambda: heard.messages)
            service.outbox.link.connection.abort()
            await eventually(lambda: len(heard.messages) == 3)
            assert [m.payload for m in heard.messages] == [b"online", b"offline", b"online"]
