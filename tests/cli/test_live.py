"""`run`, `publish`, `record` and `demo`, as processes."""

import asyncio
import json
import re
import signal
import time

from streamsmooth import Config
from streamsmooth.demo.broker import free_port
from tests.service.harness import (
    Command,
    by_series,
    drive,
    finished,
    listening,
    replayed,
    send,
    tracker_file,
)


async def replay(log, config):
    run = await finished("replay", log, "-c", config)
    assert run.code == 0, run.log
    return [json.loads(line) for line in run.out.splitlines()]


async def test_publish_into_run_equals_replay_and_sigterm_publishes_the_windows(tmp_path, port):
    config, log = tracker_file(tmp_path, port), tmp_path / "drive.csv"
    rows = [f"{name},{t},{t * 2 + t % 3},{t % 5}" for t in range(30) for name in ("a", "Back Room")]
    log.write_text("\n".join(["stream,t,east,north", *rows]))
    async with listening(port) as heard, Command("run", "-c", config, "--log-format=json") as run:
        await run.logs("ready")
        began = time.monotonic()
        assert (await finished("publish", log, "-c", config, "--speed", 29)).code == 0
        assert time.monotonic() - began > 1.0
        await heard.at_least(50)
        assert await run.stop() == 0
        assert by_series(await heard.at_least(60)) == by_series(await replay(log, config))
    last = json.loads(run.log.splitlines()[-1])
    assert (last["event"], last["used"], run.out) == ("stopped", 60, "")


async def test_a_recording_replays_to_what_was_live_with_its_idle_flushes(tmp_path, port):
    config, messages = tracker_file(tmp_path, port, '[time]\nidle = "1s"'), drive(20, ["bus7"])
    beside, inside = tmp_path / "beside.jsonl", tmp_path / "inside.jsonl"
    unstamped = [("fleet/tram2/gps", b'{"east": 1, "north": 2}'), ("fleet/tram2/gps", b"\xff")] * 3
    async with (
        listening(port) as heard,
        Command("run", "-c", config, "--record", inside) as run,
        Command("record", "-c", config, "-o", beside) as record,
    ):
        await asyncio.gather(run.logs("ready"), record.logs("ready"))
        await send(port, messages[:10])
        await heard.at_least(10)
        await asyncio.sleep(1.0)  # well past `idle`, for the recorder's clock too
        await send(port, messages[10:])
        await heard.at_least(20)
        assert await record.stop(signal.SIGINT) == 0
        await send(port, unstamped)
        assert await run.stop() == 0
        live = await heard.at_least(23)
    assert live[:20] != replayed(Config.load(config), messages)
    assert await replay(beside, config) == live[:20]
    assert await replay(inside, config) == live


async def test_record_needs_no_config(port):
    url = f"mqtt://127.0.0.1:{port}"
    async with Command("record", "--url", url, "-t", "a/#", "--count", 2) as record:
        await record.logs("ready")
        await send(port, [("a/b", b"1"), ("a/c", b"2"), ("a/d", b"3")])
        assert await record.ended() == 0
    lines = [json.loads(line) for line in record.out.splitlines()]
    assert [(v["topic"], v["text"]) for v in lines if "topic" in v] == [("a/b", "1"), ("a/c", "2")]


async def test_publish_does_not_wait_for_a_broker(tmp_path):
    (log := tmp_path / "log.csv").write_text("t,east,north\n1,2,3\n")
    run = await finished("publish", log, "-c", tracker_file(tmp_path, free_port()))
    assert run.code == 2 and "that the broker is running" in run.log


async def test_the_demo_ends_by_itself_without_a_terminal():
    demo = await finished("demo", "--speed", 2000)
    assert demo.code == 0, demo.log
    assert "mosquitto_sub" in demo.out and "http://127.0.0.1:" in demo.out
    assert len(re.findall(r"^ *\d{9} +13:\d\d:\d\d +50\.\d+ -1\.\d+ +50\.\d+", demo.out, re.M)) == 8
    assert int(re.search(r"(\d+) used", demo.out)[1]) > 1000
