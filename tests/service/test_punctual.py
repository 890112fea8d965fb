"""Estimates that the clock makes due, and recordings that give them again."""

import asyncio
import json
import random
import time
from contextlib import closing

import pytest

from streamsmooth import Config, Engine
from streamsmooth.formats import read_log
from streamsmooth.messages.items import Message, Tick
from streamsmooth.service.intake import intake
from streamsmooth.service.recorder import Recorder
from streamsmooth.service.state import journal
from tests.service.harness import (
    Command,
    as_set,
    eventually,
    listening,
    send,
    serving,
    tracker_text,
    until_killed,
)

KEYS = """punctual = true

[[outputs]]
name = "live"
smoother = "filter"
grid = "50ms"
punctual = true
coast = "1s"
topic = "out/{stream}/live"

[time]
lateness = "1s"
idle = "2s"
backlog = "1d"
"""


def punctual_text(port):
    return tracker_text(port, KEYS).replace('"5s"', '"300ms"')


def reading(stream, t):
    return f"fleet/{stream}/gps", json.dumps({"t": t, "east": t % 7, "north": t % 3})


async def test_a_timer_publishes_through_a_silence(port, monkeypatch):
    monkeypatch.setattr(intake, "TICK_SECONDS", 3600)
    monkeypatch.setattr("streamsmooth.service.intake.clock.STALL_SECONDS", 3600)
    async with listening(port) as heard, serving(Config.from_toml(punctual_text(port))) as service:
        service.intake.tick()
        await send(port, [reading("bus7", 100.0), reading("bus7", 100.1)])
        await heard.at_least(20)
        live = [e for e in heard.estimates if e["output"] == "live"]
        assert [e["t"] for e in heard.estimates if e["output"] == "refined"] == [100.0, 100.1]
    assert [e["t"] for e in live] == pytest.approx([100 + n / 20 for n in range(len(live))])
    assert live[-1]["as_of"] == 100.1 and live[-1]["x_sd"] > live[4]["x_sd"]


async def test_snapshots_are_spaced_out_until_the_journal_is_too_long(port, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "SHORTEST_JOURNAL", 1)
    monkeypatch.setattr(journal, "PUNCTUAL_SPACING", 1e9)
    async with serving(Config.from_toml(punctual_text(port)), tmp_path) as service:
        await service.journal.write(with_snapshot=True)
        await send(port, [reading("bus7", t / 10) for t in range(300)])
        await eventually(lambda: service.intake.messages == 300)
        await service.journal.write()
        size = service.journal.folder.journal_bytes
        assert size > 15_000
        monkeypatch.setattr(journal, "LONGEST_JOURNAL", size)
        await send(port, [reading("bus7", 30.0)])
        await eventually(lambda: service.journal.folder.journal_bytes < size)


async def load(port, rng, seconds):
    """Live readings of three streams with skewed clocks, some late and some stored."""
    for _ in range(round(seconds / 0.03)):
        stream, age = rng.randrange(3), rng.choice([0, 0, 0, 0, 0.2, rng.uniform(60, 600)])
        await send(port, [reading(stream, round(time.time() + 1000 * stream - age, 3))])
        await asyncio.sleep(rng.choice([0.0, 0.01, 0.08]))


async def check_replay(config, recording, heard):
    engine = Engine(config)
    expected = as_set(engine.feed(read_log(recording, config)).maps())
    await heard.distinct(len(expected))
    assert as_set(heard.estimates) == expected
    assert any(e["as_of"] < e["t"] for e in heard.estimates)


@pytest.mark.parametrize("seed", range(3))
async def test_a_recording_replays_to_what_was_live_across_kills(port, tmp_path, seed, monkeypatch):
    monkeypatch.setattr(journal, "SHORTEST_JOURNAL", 3000)
    monkeypatch.setattr(journal, "PUNCTUAL_SPACING", 0)
    config, rng = Config.from_toml(punctual_text(port)), random.Random(seed)
    recording, state = tmp_path / "live.jsonl", tmp_path / "state"
    async with listening(port) as heard:
        for _ in range(6):
            with closing(Recorder(str(recording))) as recorder:
                async with until_killed(config, state, recorder):
                    await load(port, rng, rng.uniform(0.05, 0.8))
            await load(port, rng, rng.uniform(0.0, 0.1))
        with closing(Recorder(str(recording))) as recorder:
            async with serving(config, state, recorder):
                await heard.at_least(len(heard.estimates) + 1)
                await eventually(lambda: any("backlog" in e for e in heard.estimates))
        await check_replay(config, recording, heard)


async def test_the_same_across_real_kills(port, tmp_path):
    (path := tmp_path / "punctual.toml").write_text(punctual_text(port))
    recording, rng = tmp_path / "live.jsonl", random.Random(9)
    run = ("run", "-c", path, "--state-dir", tmp_path / "state", "--record", recording)
    async with listening(port) as heard:
        for is_last in (False, False, True):
            async with Command(*run) as service:
                await service.logs("ready")
                await load(port, rng, 1.0)
                if is_last:
                    assert await service.stop() == 0
        await check_replay(Config.load(path), recording, heard)


@pytest.mark.parametrize("written", range(4))
def test_a_recording_that_a_kill_cut_short_is_completed_from_the_journal(tmp_path, written):
    items, path = [Message(b"1", "a", 1.0), Message(b"2", "a", 2.0), Tick(3.0)], tmp_path / "r"
    with closing(Recorder(str(path))) as recorder:
        entries = [(recorder.size(), items[:2])]
        recorder.write(items[: min(written, 2)])
        entries.append((recorder.size() + 99 * (written < 2), items[2:]))
        recorder.write(items[2:written])
    with closing(Recorder(str(path))) as recorder:
        recorder.complete(entries)
    assert list(read_log(path, Config.from_toml(punctual_text(1883)))) == items
