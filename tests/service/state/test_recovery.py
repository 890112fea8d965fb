"""What a service makes of the folder that another left."""

import asyncio
import errno
import os
import shutil
import threading
from contextlib import closing
from pathlib import Path

import aiomqtt
import pytest

from streamsmooth import Config
from streamsmooth.demo.broker import LOOPBACK
from streamsmooth.errors import StreamsmoothError
from streamsmooth.service.service import Service
from streamsmooth.service.state import journal
from streamsmooth.service.state.folder import StateFolder
from streamsmooth.service.web import server
from tests.service.harness import (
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
    tracker_text,
)

MESSAGES = drive(40)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


async def crashed(port, tmp_path, count=40):
    """A folder as a power cut would leave it after `count` messages were acknowledged."""
    async with serving(tracker(port), tmp_path / "live") as service:
        await send(port, MESSAGES[:count])
        await received(service, count)
        await service.outbox.drain(None)
        await service.journal.write()
        return Path(shutil.copytree(tmp_path / "live", tmp_path / "crashed"))


async def goes_on(port, config, folder, rest):
    """Check that the service, given `rest`, publishes what the whole drive has left to give."""
    before = as_set(replayed(tracker(port), MESSAGES[: -len(rest)], to_the_end=False))
    expected = as_set(replayed(tracker(port), MESSAGES, to_the_end=False))
    async with listening(port) as heard, serving(config, folder) as service:
        await send(port, rest)
        await eventually(lambda: len(as_set(heard.estimates) - before) >= len(expected - before))
    assert as_set(heard.estimates) | before == expected
    return service


async def test_a_clean_stop_keeps_the_windows_and_repeats_nothing(port, tmp_path):
    expected = replayed(tracker(port), MESSAGES, to_the_end=False)
    async with listening(port) as heard:
        for start in (0, 40):
            async with serving(tracker(port), tmp_path) as service:
                await send(port, MESSAGES[start : start + 40])
                await received(service, start + 40)
        assert by_series(await heard.at_least(len(expected))) == by_series(expected)
    assert (tmp_path / "journal").stat().st_size == 0


async def test_snapshots_keep_the_journal_short(port, tmp_path, monkeypatch):
    monkeypatch.setattr(journal, "SHORTEST_JOURNAL", 1000)
    async with serving(tracker(port), tmp_path) as service:
        await send(port, messages := drive(2000, ["bus7"]))
        await received(service, len(messages))
        await service.journal.write()
        assert (tmp_path / "journal").stat().st_size < sum(len(m[1]) for m in messages) / 2


@pytest.mark.parametrize("tail", [b"\x40\x00\x00\x00half a frame", bytes(4096), b"\x07"])
async def test_a_torn_tail_is_cut_with_a_warning(port, tmp_path, events, tail):
    folder = await crashed(port, tmp_path)
    with (folder / "journal").open("ab") as file:
        file.write(tail)
    await goes_on(port, tracker(port), folder, MESSAGES[40:])
    assert [e["bytes"] for e in events if e["event"] == "torn_tail_cut"] == [len(tail)]
    assert (folder / "journal.torn").read_bytes() == tail


async def test_a_cut_between_a_snapshot_and_emptying_the_journal(port, tmp_path):
    folder = await crashed(port, tmp_path)
    shutil.copy(tmp_path / "live" / "snapshot", folder)
    (folder / "snapshot.new").write_bytes(b"half of the next")
    service = await goes_on(port, tracker(port), folder, MESSAGES[40:])
    assert service.engine.stats.dropped == {}


async def test_entries_that_come_while_a_snapshot_is_stored_are_kept(port, tmp_path, monkeypatch):
    disk, store = threading.Event(), StateFolder.store
    async with serving(tracker(port), tmp_path / "live") as service:
        monkeypatch.setattr(StateFolder, "store", lambda *args: disk.wait() and store(*args))
        try:
            service.journal.checkpoint(is_wanted=True)
            await send(port, MESSAGES[:8])
            await received(service, 8)
        finally:
            disk.set()
        await eventually(lambda: service.intake.unacknowledged == 0)
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    with closing(StateFolder(tmp_path / "crashed")) as folder:
        assert Service(tracker(port), folder).engine.stats.used == 8


async def test_a_session_that_the_broker_lost_meanwhile_is_reported(port, tmp_path, events):
    lost = []
    for forgets in (False, False, True):
        if forgets:
            async with aiomqtt.Client(LOOPBACK, port, identifier="e", clean_session=True):
                pass
        async with serving(tracker(port, mqtt='client_id = "e"'), tmp_path) as service:
            await eventually(lambda: service.entry)
        lost.append(events[-1]["sessions_lost"])
    assert lost == [0, 0, 1] and [e["event"] for e in events].count("session_lost") == 1


async def test_a_changed_topic_needs_no_reset(port, tmp_path):
    folder = await crashed(port, tmp_path)
    moved = Config.from_toml(tracker_text(port, mqtt='username = "new"').replace("fleet/", "city/"))
    rest = [(topic.replace("fleet/", "city/"), payload) for topic, payload in MESSAGES[40:]]
    service = await goes_on(port, moved, folder, rest)
    assert service.engine.stats.used == len(MESSAGES)


async def test_unconfirmed_estimates_survive_a_snapshot(port, tmp_path):
    config = tracker(port, mqtt="inflight = 1")
    async with serving(config, tmp_path / "live") as service:
        service.outbox.link.connection.set_reading(False)
        await send(port, MESSAGES)
        await received(service, len(MESSAGES))
        await service.journal.write(with_snapshot=True)
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
        service.outbox.link.connection.set_reading(True)
    expected = replayed(config, MESSAGES, to_the_end=False)
    async with listening(port) as heard, serving(config, tmp_path / "crashed"):
        assert by_series(await heard.at_least(len(expected))) == by_series(expected)


@pytest.mark.parametrize(
    ("name", "harm", "message"),
    [
        ("snapshot", lambda data: data[:-9], "snapshot is damaged"),
        ("snapshot", lambda data: b"", "snapshot is damaged"),
        ("snapshot", lambda data: data.replace(b"state 2", b"state 3", 1), "version 3.*Upgrade"),
        ("journal", lambda data: data[:20] + b"??" + data[22:] + data, "journal is damaged"),
    ],
)
async def test_damage_is_refused(port, tmp_path, name, harm, message):
    folder = await crashed(port, tmp_path, 4)
    (folder / name).write_bytes(harm((folder / name).read_bytes()))
    before = contents(folder)
    with closing(StateFolder(folder)) as state, pytest.raises(StreamsmoothError, match=message):
        Service(tracker(port), state)
    assert contents(folder) == before


async def test_a_slow_disk_stops_the_intake(port, tmp_path, monkeypatch):
    disk, sync = threading.Event(), StateFolder.sync
    async with serving(tracker(port, mqtt="queue_megabytes = 0.002"), tmp_path) as service:
        monkeypatch.setattr(StateFolder, "sync", lambda folder: disk.wait() and sync(folder))
        try:
            await send(port, MESSAGES)
            await eventually(lambda: service.journal.is_full)
            await asyncio.sleep(0.2)
            assert service.intake.unacknowledged == service.intake.messages < len(MESSAGES)
        finally:
            disk.set()
        await received(service, len(MESSAGES))
    assert service.engine.stats.used == len(MESSAGES)


def test_two_services_cannot_share_a_folder(tmp_path):
    with closing(StateFolder(tmp_path)), pytest.raises(StreamsmoothError, match="in use"):
        StateFolder(tmp_path)
    StateFolder(tmp_path).close()


@pytest.mark.parametrize("call", ["os.pwrite", "streamsmooth.service.state.folder._sync"])
async def test_a_full_disk_stops_acknowledgements_until_there_is_room(
    port, tmp_path, monkeypatch, events, call
):
    real_write = os.pwrite

    def write_in_part(descriptor, data, offset):
        real_write(descriptor, data[:10], offset)
        refuse()

    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(journal, "RETRY_SECONDS", 0.05)
    async with serving(tracker(port), tmp_path / "live") as service:
        with monkeypatch.context() as full:
            full.setattr(call, write_in_part if call == "os.pwrite" else refuse)
            full.setattr(os, "fsync", refuse)
            await send(port, MESSAGES[:40])
            await eventually(lambda: service.journal.fault and service.intake.messages)
            await asyncio.sleep(0.2)
            assert service.intake.unacknowledged == service.intake.messages > 0
            assert "No space left" in server.troubles(service)[0]
        await received(service, 40)
        await eventually(lambda: service.intake.unacknowledged == 0)
        assert server.troubles(service) == []
        shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    assert ("journal_failed", "error") in [(e["event"], e["log_level"]) for e in events]
    await goes_on(port, tracker(port), tmp_path / "crashed", MESSAGES[40:])
