"""Scans through a real broker, and snapshots of scenes that must always open."""

import json
from pathlib import Path

import pytest
from msgspec.structs import replace

from streamsmooth import Engine, Message, Mqtt
from streamsmooth.demo.broker import LOOPBACK, Mosquitto
from tests.association.feeds import CAMERA, FILTER, LAG, config, scans_of, target
from tests.service.harness import (
    eventually,
    listening,
    needs_mosquitto,
    send,
    serving,
    until_killed,
)

SCANS = scans_of(
    target(range(30)),
    target([*range(8, 14), *range(16, 22)], y=40.0, seed=1),
    [{"t": 9, "x": 500.0, "y": 500.0}],
)


@needs_mosquitto
async def test_a_killed_service_goes_on_with_the_same_tracks(tmp_path):
    camera, output = CAMERA | {"topic": "in/{stream}"}, LAG | {"topic": "out/{stream}/{track}"}
    plain = config(output, sensors=[camera])
    messages = [("in/gate", json.dumps(scan)) for scan in SCANS]
    expected = Engine(plain).feed(Message(scan, topic) for topic, scan in messages).maps()
    with Mosquitto(tmp_path) as broker:
        live = replace(plain, mqtt=Mqtt(url=f"mqtt://{LOOPBACK}:{broker.port}"))
        async with listening(broker.port) as heard:
            for part in (messages[:10], messages[10:18]):
                async with until_killed(live, tmp_path / "state") as service:
                    await send(broker.port, part)
                    last = json.loads(part[-1][1])[0]["t"]
                    await eventually(
                        lambda s=service, t=last: [h.newest for h in s.engine.streams()] == [t]
                    )
            async with serving(live, tmp_path / "state"):
                await send(broker.port, messages[18:])
                await eventually(lambda: all(estimate in heard.estimates for estimate in expected))
                assert all(estimate in expected for estimate in heard.estimates)
    assert {str(message.topic) for message in heard.messages} == {"out/gate/1", "out/gate/2"}


BEFORE = [*SCANS[:10], SCANS[10][0]]  # a tentative track, clutter in doubt, and an open scan


def test_a_released_snapshot_of_a_scene_goes_on_where_it_left_off():
    """Never write that file again."""
    unbroken, restored = Engine(config(LAG, FILTER)), Engine(config(LAG, FILTER))
    unbroken.feed(map(Message, BEFORE))
    restored.restore((Path(__file__).parent / "scene_v2.snapshot").read_bytes())
    after = [SCANS[10][1], *SCANS[11:]]
    expected, found = (e.feed(map(Message, after)).maps() + e.flush() for e in (unbroken, restored))
    assert found == [pytest.approx(estimate, abs=1e-6) for estimate in expected]
    assert restored.stats == unbroken.stats
