"""A config that changes under load, at a restart or on SIGHUP, and several in one process."""

import asyncio
import json
import signal
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

import aiohttp
import pytest

from streamsmooth import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.service.estimator import Estimator
from streamsmooth.service.identity import config_names
from streamsmooth.service.supervisor import Supervisor
from streamsmooth.service.web import server
from streamsmooth.view.live import attach
from tests.service.harness import (
    Command,
    as_set,
    by_series,
    drive,
    eventually,
    listening,
    received,
    replayed,
    send,
    serving,
    tracker,
    tracker_file,
    tracker_text,
    until_killed,
)

LIVE = '[[outputs]]\nname = "live"\nsmoother = "filter"\ntopic = "out/{stream}/live"'


def refitted(text):
    return text.replace("noise = 0.5", "noise = 0.9")


def with_other_states(text):
    return text.replace('["x", "y"]', '["e", "n"]').replace('x = "east", y', 'e = "east", n')


def steps_of(messages):
    return {(topic.split("/")[1], json.loads(payload)["t"]) for topic, payload in messages}


def covered(heard):
    return {(e["stream"], e["t"]) for e in heard.estimates if e["output"] == "refined"}


async def test_no_step_is_lost_to_a_sighup_or_to_a_kill_under_load(port, tmp_path):
    async def load():
        while not done.is_set():
            sent.extend(part := [next(unsent) for _ in range(10)])
            await send(port, part)
            await asyncio.sleep(0.02)

    async def hang_up(text, word, times=1):
        path.write_text(text)
        service.process.send_signal(signal.SIGHUP)
        await service.logs(word, times)
        await heard.at_least(len(heard.estimates) + 40)

    path, unsent, sent, done = (
        tracker_file(tmp_path, port),
        iter(drive(50_000)),
        [],
        asyncio.Event(),
    )
    first, run = path.read_text(), ("run", "-c", path, "--state-dir", tmp_path / "state")
    async with listening(port) as heard:
        async with Command(*run) as service:
            await service.logs("ready")
            loading = asyncio.create_task(load())
            await hang_up(refitted(first).replace("sd = 3.0", "sd = -3"), "reload_failed")
            await hang_up(first.replace("[model]", "[model"), "reload_failed", 2)
            unchanged = as_set(heard.estimates)
            await hang_up(refitted(first) + LIVE, "reloaded")
            await eventually(lambda: "live" in {e["output"] for e in heard.estimates})
            await hang_up(with_other_states(first), "reloaded", 2)
            await eventually(lambda: "e" in heard.estimates[-1])  # after the old windows
            assert "disconnected" not in service.log
        path.write_text(first)
        async with Command(*run) as service:
            await service.logs("config_changed")
            await service.logs("ready")
            await eventually(lambda: "x" in heard.estimates[-1])
            done.set()
            await loading
            due = steps_of(sent[:-14])
            await eventually(lambda: covered(heard) >= due)
            assert await service.stop() == 0
    assert unchanged <= as_set(replayed(Config.load(path), sent)) and len(unchanged) >= 80
    assert "x" in heard.estimates[-1] and f"used={len(sent)} " in service.log


@pytest.mark.parametrize("change", [refitted, with_other_states])
async def test_a_kill_before_the_snapshot_of_a_switch_changes_nothing(
    port, tmp_path, monkeypatch, change
):
    old, new = tracker(port), Config.from_toml(change(tracker_text(port)))
    messages, before, after = drive(30), Estimator(old), Estimator(new)
    expected = [e for topic, payload in messages[:20] for e in before.engine.push(payload, topic)]
    expected += after.engine.take_over(before.engine).maps()
    expected += [e for topic, payload in messages[20:] for e in after.engine.push(payload, topic)]
    async with listening(port) as heard:
        async with until_killed(old, tmp_path) as service:
            monkeypatch.setattr(service.journal, "checkpoint", lambda **_: None)
            service.outbox.link.connection.send = lambda _: None  # nothing reaches the broker
            await send(port, messages[:20])
            await received(service, 20)
            await service.switch_to(Estimator(new))
            await send(port, messages[20:40])
            await received(service, 40)
        await send(port, messages[40:])
        async with serving(new, tmp_path):
            await heard.distinct(len(expected))
    assert as_set(heard.estimates) == as_set(expected)
    assert covered(heard) >= steps_of(messages[:-14])


@asynccontextmanager
async def supervising(paths, state_dir=None, record=None):
    with ExitStack() as stack:
        supervisor, stop = Supervisor(paths, stack, state_dir, record), asyncio.Event()
        task = asyncio.create_task(supervisor.run(stop, asyncio.Event()))
        try:
            await eventually(
                lambda: task.done() or all(s.ready.is_set() for s in supervisor.services)
            )
            yield supervisor
        finally:
            stop.set()
            await task


async def test_a_reload_moves_the_subscriptions_and_the_page(port, tmp_path, events):
    path = tracker_file(tmp_path, port)
    async with (
        supervising([path]) as supervisor,
        server.serving(supervisor.services, server.Listener.parse("0"), attach) as url,
        aiohttp.ClientSession(url) as http,
    ):
        path.write_text(tracker_text(port, LIVE, "inflight = 5").replace("fleet/", "city/"))
        await supervisor.reload(service := supervisor.services[0])
        await send(port, [*drive(2), *((t.replace("fleet", "city"), p) for t, p in drive(3))])
        await received(service, 6)
        async with http.get("/view.json") as response:
            stats = (await response.json())["stats"]
    assert (stats["used"], stats["dropped"], stats["published"]) == (6, {}, 6)
    assert "restart_needed" in [event["event"] for event in events]


@pytest.mark.parametrize("mqtt", ["", 'client_id = "shared"'])
async def test_several_configs_keep_their_own_streams_in_any_order(port, tmp_path, mqtt):
    cars, tanks, state = tmp_path / "cars.toml", tmp_path / "tanks.toml", tmp_path / "state"
    cars.write_text(text := tracker_text(port, mqtt=mqtt))
    tanks.write_text(refitted(text).replace("fleet/", "tanks/").replace("refined", "level"))
    of_cars = drive(30)
    of_tanks = [(topic.replace("fleet", "tanks"), payload) for topic, payload in drive(20, seed=1)]
    expected = replayed(Config.load(cars), of_cars, to_the_end=False)
    expected += replayed(Config.load(tanks), of_tanks, to_the_end=False)
    async with listening(port) as heard:
        async with supervising([cars], state) as alone:
            await send(port, of_cars[:20])
            await received(alone.services[0], 20)
        async with supervising([tanks, cars], state, str(tmp_path / "day.jsonl")) as both:
            await send(port, of_cars[20:40] + of_tanks[:20])
            await asyncio.gather(*map(received, both.services, (20, 40)))
        await send(port, of_cars[40:] + of_tanks[20:])
        async with (
            supervising([cars.rename(tmp_path / "vans.toml"), tanks], state) as both,
            server.serving(both.services, server.Listener.parse("0"), attach) as url,
            aiohttp.ClientSession(url) as http,
        ):
            assert by_series(await heard.at_least(len(expected))) == by_series(expected)
            paths = ("/", "/healthz", "/metrics", "/tanks", "/tanks/view.json?stream=tram2")
            index, health, metrics, page, view = [await (await http.get(p)).text() for p in paths]
    assert 'href="vans/"' in index and '"ok"' in health and "view.json" in page
    assert 'streamsmooth_readings_used_total{config="vans"} 60' in metrics
    assert (json.loads(view)["stats"]["used"], json.loads(view)["chosen"]["name"]) == (40, "tram2")
    assert (tmp_path / "day.tanks.jsonl").read_text().count("tanks/") == 20


def test_each_config_has_a_name_of_its_own():
    paths = [Path("a/config.toml"), Path("b/config.toml"), Path("cars.toml")]
    assert config_names(paths) == ["a-config", "b-config", "cars"]
    with pytest.raises(StreamsmoothError, match="only once"):
        config_names([paths[2]] * 2)
