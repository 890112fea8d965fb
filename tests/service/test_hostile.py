"""What one message can cost the process, and what it does when memory is short."""

import asyncio
import json
import os
import re
import sys
from contextlib import closing
from pathlib import Path

import aiohttp
import pytest

from benchmarks.wire import Wire
from streamsmooth.demo.broker import free_port
from streamsmooth.errors import StreamsmoothError
from streamsmooth.service import memory
from tests.service.harness import (
    Command,
    as_set,
    drive,
    eventually,
    listening,
    needs_mosquitto,
    replayed,
    send,
    serving,
    tracker,
    tracker_file,
    until_killed,
)

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")

REPORTS_COMPILING = """
import sys
from numba.core import event

class Reporter(event.Listener):
    def on_start(self, _): print("compiling", file=sys.stderr)
    def on_end(self, _): pass

event.register("numba:compiler_lock", Reporter())
"""


def apart(seconds, count):
    readings = [{"t": 1_700_000_000 + seconds * n, "east": n, "north": 0} for n in range(count)]
    return json.dumps(readings).encode()


def cost(process):
    """Its peak megabytes since the last call, and its seconds of CPU."""
    folder = Path(f"/proc/{process.pid}")
    peak = int(re.search(r"VmHWM:\s*(\d+)", (folder / "status").read_text())[1]) / 1e3
    (folder / "clear_refs").write_text("5")
    ticks = (folder / "stat").read_text().rpartition(")")[2].split()[11:13]
    return peak, sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


async def flood(port, messages):
    with closing(Wire(port)) as wire:
        await asyncio.to_thread(wire.publish, messages)


@needs_linux
@needs_mosquitto
@pytest.mark.parametrize("version", ["3.1.1", "5"])
async def test_a_hostile_message_costs_little_and_others_are_served(port, tmp_path, version):
    path = tracker_file(tmp_path, port, 'grid = "1s"', f'version = "{version}"')
    hostile = [bytes(200_000_000), apart(86_400, 12), b"[" + b"0," * 500_000 + b"0]"]
    run = ("run", "-c", path, "--state-dir", tmp_path / "state", "--log-format=json")
    async with listening(port, "out/good/#") as heard, Command(*run) as service:
        await service.logs("ready")
        for turn, payload in enumerate(hostile, 1):
            cost(service.process)
            megabytes, seconds = cost(service.process)
            good = drive(10 * turn, ["good"])[-10:]
            await flood(port, [("fleet/bad/gps", payload), *good])
            await heard.at_least(10 * turn - 7)
            peak, seconds_after = cost(service.process)
            print(f"{peak - megabytes:.0f} MB, {seconds_after - seconds:.2f} s")
            assert peak - megabytes < 100 and seconds_after - seconds < 2
        assert await service.stop() == 0
    last = json.loads(service.log.splitlines()[-1])
    assert last["dropped"]["too_large"] == (2 if version == "3.1.1" else 1)  # else never sent
    assert "disconnected" not in service.log and "gap_skipped" in service.log


async def test_a_burst_goes_out_in_pieces_and_a_restart_resumes_it(port, tmp_path, monkeypatch):
    monkeypatch.setattr("streamsmooth.service.estimator.PIECE", 100)
    config = tracker(port, 'grid = "1s"\n[time]\njump = "1h"', "queue_megabytes = 0.05")
    message = ("fleet/bus7/gps", apart(100, 30))
    expected = as_set(replayed(config, [message], to_the_end=False))
    async with listening(port) as heard:
        async with until_killed(config, tmp_path) as service:
            service.outbox.link.connection.set_reading(False)  # as if the broker confirmed nothing
            await send(port, [message])
            await eventually(lambda: service.outbox.is_full)
            await asyncio.sleep(0.1)
            assert service.engine.stats.published < 600
        async with serving(config, tmp_path) as service:
            assert len(service.outbox) < 600
            await heard.distinct(len(expected))
    assert len(expected) > 2500 and as_set(heard.estimates) == expected


@needs_linux
async def test_under_a_memory_cap_new_streams_are_refused_first(port, tmp_path):
    capped = """
import resource, streamsmooth.service.supervisor, streamsmooth.view.live
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 200 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (size, size))
"""
    path = tracker_file(tmp_path, port)
    path.write_text(path.read_text().replace("fleet/{stream}/gps", "fleet"))
    strangers = [
        json.dumps(
            [{"stream": f"{n}-{i}", "t": t, "east": 0} for t in range(6) for i in range(1000)]
        )
        for n in range(40)
    ]
    good = [json.dumps({"stream": "good", **json.loads(p)}) for _, p in drive(20, ["good"])]
    run = ("run", "-c", path, "--state-dir", tmp_path / "state", "--log-format=json")
    async with listening(port, "out/good/#") as heard, Command(*run, prelude=capped) as service:
        await service.logs("ready")
        await send(port, [("fleet", payload) for payload in (good[0], *strangers, *good[1:])])
        await heard.at_least(14)
        assert await service.stop() == 0
    last = json.loads(service.log.splitlines()[-1])
    assert last["dropped"]["too_many_streams"] > 100_000 and last["used"] > 1000


def test_the_budget_follows_the_flag_and_the_tightest_control_group(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "PROC", tmp_path)
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    assert (memory.stream_budget(None, 1), memory.stream_budget(850, 2)) == (None, 100)
    (tmp_path / "cgroup").write_text("0::/system.slice/a.service\n")
    (unit := tmp_path / "system.slice" / "a.service").mkdir(parents=True)
    (unit / "memory.max").write_text("max\n")
    (unit.parent / "memory.max").write_text(f"{550 * 2**20}\n")
    assert memory.stream_budget(850, 1) == 100
    with pytest.raises(StreamsmoothError, match="--memory"):
        memory.stream_budget(100, 1)


async def test_nothing_compiles_after_ready(port, tmp_path):
    path, http = tracker_file(tmp_path, port, '[time]\nidle = "1s"'), free_port()
    readings = [json.loads(payload) for _, payload in drive(200, ["bus7"])]
    run = ("run", "-c", path, "--state-dir", tmp_path / "state", "--http", http)
    async with listening(port) as heard, Command(*run, prelude=REPORTS_COMPILING) as service:
        await service.logs("ready")
        await send(port, [("fleet/bus7/gps", json.dumps(readings)), *drive(3, ["tram2"])])
        await heard.at_least(203)
        async with aiohttp.ClientSession(f"http://127.0.0.1:{http}") as session:
            for page in ("/", "/view.json?history=all", "/metrics"):
                async with session.get(page) as response:
                    assert response.status == 200
        assert await service.stop() == 0
    before, _, after = service.log.partition("ready")
    assert "compiling" in before and "compiling" not in after
