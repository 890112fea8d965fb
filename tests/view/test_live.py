"""The frames that the live page is drawn from."""

import asyncio

import numpy as np
import pytest

from streamsmooth.messages.items import Message
from streamsmooth.view import history, live
from tests.view.feeds import START, curve, drive, maps


async def frame(client, **query):
    return await (await client.get("/view.json", params=query)).json()


def push_all(engine, readings):
    return [estimate for reading in readings for estimate in engine.push(reading)]


async def test_tracks_are_what_the_engine_read_and_published(engine, client):
    t, _, y = drive(30)
    y[20] += 500
    published = push_all(engine, maps("bus", t, y))
    shown = await frame(client)
    bus, x = shown["chosen"], shown["layout"]["columns"].index("x")

    assert curve(bus, "readings")["values"][0] == pytest.approx(np.delete(y[:, 0], 20), abs=0.01)
    assert curve(bus, "dropped")["t"] == [t[20]]
    assert curve(bus, "dropped")["reasons"] == ["outlier"]
    refined = curve(bus, "final", "refined")
    expected = [e["x"] for e in published if e["output"] == "refined"]
    assert refined["values"][x] == pytest.approx(expected, abs=0.01)
    assert refined["t"][-1] == curve(bus, "filter")["t"][-1] - 5
    assert shown["stats"] == engine.stats.as_dict()


async def test_revisions_show_as_passes_that_settle(engine, client):
    t, _, y = drive(31)
    published = push_all(engine, maps("bus", t, y))
    bus = (await frame(client))["chosen"]
    last_pass = [e for e in published if e["output"] == "revised" and e["as_of"] == t[-1]]
    open_steps = [e["t"] for e in last_pass if not e["final"]]
    settled = curve(bus, "final", "revised")["t"][-1]
    assert curve(bus, "provisional")["t"] == [settled, *open_steps]
    assert [s["t"][-1] for s in bus["curves"] if s["kind"] == "superseded"] == list(t[-7:-1:2])


async def test_a_clock_reset_starts_the_picture_anew(engine, client):
    t, _, y = drive(30)
    for now, reading in enumerate(maps("bus", t, y) + maps("bus", t - 86_400, y)):
        engine.push(reading, now=now)
    bus = (await frame(client))["chosen"]
    assert len(curve(bus, "readings")["t"]) == 30
    assert all(max(line["t"], default=0) < START for line in bus["curves"])


async def test_history_is_bounded_while_nobody_looks(engine, client, monkeypatch):
    monkeypatch.setattr(history, "QUEUED_BATCHES", 20)
    t, _, y = drive(100)
    push_all(engine, maps("bus", t[:10], y[:10]))
    await frame(client)
    push_all(engine, maps("bus", t[10:], y[10:]))
    assert curve((await frame(client, history="all"))["chosen"], "readings")["t"] == list(t[-20:])


async def test_a_busy_stream_does_not_crowd_out_a_quiet_one(engine, client, monkeypatch):
    monkeypatch.setattr(history, "SHARED_ROWS", 40)
    monkeypatch.setattr(history, "STREAM_ROWS", 50)
    t, _, y = drive(1_000)
    engine.feed([Message(maps("quiet", t[:15], y[:15]))])
    for part in np.split(np.arange(1_000), 4):
        engine.feed([Message(maps("busy", t[part], y[part]))])
        busy = (await frame(client, stream="busy", history="all"))["chosen"]
    assert curve(busy, "readings")["t"] == list(t[-50:])
    assert curve(busy, "final", "revised")["t"][0] == t[-50]
    assert len(curve((await frame(client, stream="quiet"))["chosen"], "readings")["t"]) == 15


async def test_many_streams_are_listed_in_part_and_found_by_search(engine, client):
    engine.feed(Message({"stream": f"Bus{n}", "t": 0, "east": 1}) for n in range(300))
    shown = await frame(client, stream="Bus99")
    assert (shown["total"], len(shown["streams"])) == (300, live.LISTED_STREAMS)
    assert shown["chosen"]["name"] == "Bus99"
    assert [s["name"] for s in (await frame(client, search="bus299"))["streams"]] == ["Bus299"]


async def test_a_browser_that_never_reads_holds_nobody_up(engine, client):
    t, _, y = drive(2_000)
    engine.feed([Message(maps("bus", t, y))])
    _, stalled = await asyncio.open_connection(client.host, client.port)
    stalled.transport.pause_reading()
    stalled.write(b"GET /view.json?history=all HTTP/1.1\r\nHost: localhost\r\n\r\n" * 30)
    engine.push({"stream": "van", "t": 0, "east": 1})
    assert (await frame(client))["stats"]["used"] == 2_001
    stalled.transport.abort()
    assert (await frame(client))["total"] == 2


async def test_it_is_read_only(client):
    assert [(await client.post(path)).status for path in ("/", "/view.json")] == [405, 405]


async def test_the_last_picture_stays_when_every_stream_has_ended(engine, client):
    t, _, y = drive(30)
    push_all(engine, maps("bus", t, y))
    engine.finish()
    shown = await frame(client)
    assert [(s["name"], s["newest"], s["idle"]) for s in shown["streams"]] == [("bus", t[-1], True)]
    assert curve(shown["chosen"], "final", "refined")["t"] == list(t)
