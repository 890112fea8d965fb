"""`replay` and `init` on logs that come with no config, and what a replay keeps of its log."""

import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import gpxpy
import numpy as np
import pyarrow.parquet as pq
import pytest

from streamsmooth import Config, Engine
from streamsmooth.drafting import infer_config
from streamsmooth.formats import read_log
from tests.discovery.known import lines, readings, woven
from tests.replay.running import SOLENT_CONFIG, stats

A, B = readings(0), readings(1)
SNAPSHOTS = [
    json.dumps(
        {
            "now": a.t + 2,
            "boats": [
                {"mmsi": 7 + r.thing, "seen_pos": 2, "at": f"{r.lat}N {r.lon}E"} for r in (a, b)
            ],
        }
    )
    for a, b in zip(A, B, strict=True)
]
NEWEST_FIRST = lines(
    "Date;Time;Boat;Lat;Lon;Alt (ft)",
    (
        f"{r.at('%d.%m.%Y;%X')};b{r.thing};{r.lat * 1e7 * (r.k > 2):.0f};"
        f"{r.lon * 1e7 * (r.k > 2):.0f};{r.alt / 0.3048 * (r.k > 2):.0f}"
        for r in reversed(A + B)
    ),
)


def test_the_fitted_config_says_it_all(replay):
    alone = replay(NEWEST_FIRST, config=None)
    assert stats() == (74, {"empty": 6})
    assert alone.out == replay(NEWEST_FIRST, config=infer_config(read_log("log")).text).out
    first = next(e for e in alone.estimates if e["stream"] == "b0")
    assert first["t"] == A[3].t
    assert (first["lat"], first["alt"]) == (
        pytest.approx(A[3].lat, abs=1e-4),
        pytest.approx(406, abs=3),
    )
    assert alone.err.splitlines()[1:5] == [
        '  Time: "Date", "Time", as "%d.%m.%Y", taken as UTC, from 2024-06-16 09:00:30 UTC, '
        "about every 10 s. The log is out of order, and is sorted first.",
        '  Streams: 2, by "Boat": "b1", "b0".',
        '  Tracking: lat = "Lat" (1e-7 degrees), lon = "Lon" (1e-7 degrees), '
        'alt = "Alt (ft)" (ft).',
        '  No reading: where "Lat" is 0, "Lon" is 0.',
    ]


def test_a_pipe_gives_what_its_file_does(replay):
    expected = replay(NEWEST_FIRST, config=None).out
    command = [sys.executable, "-m", "streamsmooth", "replay", "-"]
    assert subprocess.check_output(command, input=NEWEST_FIRST, text=True) == expected


def test_snapshots_work_live_as_they_do_in_a_log(replay):
    logged = replay(lines("", SNAPSHOTS), config=None).estimates
    engine = Engine(Config.from_toml(infer_config(read_log("log")).text))
    live = [e for text in SNAPSHOTS for e in engine.push(text.encode(), "sea")] + engine.flush()
    assert live == logged
    assert [e["t"] for e in live if e["stream"] == "8"] == [r.t for r in B]


@pytest.mark.parametrize("by_topic", [False, True])
def test_each_quantity_of_a_long_table_gets_its_own_noise(replay, by_topic):
    noise = np.random.default_rng(0).normal(size=(300, 2, 2)) * [0.1, 50] + [20, 900]
    form = "{t}.0 {room}/{name} {value}" if by_topic else "{t},{room}.{name},{value}"
    rows = (
        form.format(t=1_700_000_000 + 60 * k, room=room, name=name, value=noise[k, i, j].round(3))
        for k in range(300)
        for i, room in enumerate(["hall", "loft"])
        for j, name in enumerate(["heat", "power"])
    )
    last = replay(lines("" if by_topic else "t,entity,state", rows), config=None).estimates[-4:]
    assert stats() == (1200, {})
    sensors = infer_config(read_log("log")).config.sensors
    assert {s.name: s.sd for s in sensors} == pytest.approx({"heat": 0.1, "power": 50}, rel=0.15)
    assert all(e["heat"] is None or e["heat"] == pytest.approx(20, abs=0.1) for e in last)


def test_a_question_ends_in_exit_2_and_a_flag_answers_it(replay):
    log = lines("one,two,v", (f"{r.at()},{r.at(later=99_999)},{r.level}" for r in A))
    asked = replay(log, config=None)
    assert (asked.code, asked.out) == (2, "")
    assert 'log: both "one" and "two" could be the time. Choose one with --time.' in asked.err
    assert replay(log, "--time", "two", config=None).estimates[0]["t"] == A[0].t + 99_999
    assert "Leave out -c" in replay(log, "--time", "two").err


def test_a_log_that_is_newest_first_needs_no_flag_with_a_config_either(replay):
    replay(lines("t,x", (f"{r.t},{r.level}" for r in reversed(A))))
    assert stats() == (40, {})


def test_a_long_log_is_sorted_on_disk(replay, monkeypatch):
    rows = [
        f"{r.t},{r.thing},{r.level}" for r in woven(readings(count=900), readings(1, count=900))
    ]
    expected = replay(lines("t,stream,x", rows)).estimates
    monkeypatch.setattr("streamsmooth.formats.sorting.RUN_ENTRIES", 300)
    mixed = [
        rows[k + side] for k in np.random.default_rng(0).permutation(900) * 2 for side in (0, 1)
    ]
    assert replay(lines("t,stream,x", mixed), "--sort").estimates == expected


def test_many_drops_and_impossible_speeds_are_noticed(replay):
    swapped = [r for k in range(0, 40, 4) for r in (A[k], A[k + 2], A[k + 3], A[k + 1])]
    done = replay(lines("t,x", (f"{r.t},{r.level}" for r in swapped)))
    assert "Warning: 25% of the readings were dropped, most as too_late" in done.err
    assert "--sort" in done.err
    mixed = (f"{r.t + r.thing},{r.lat + r.thing},{r.lon}" for r in woven(A, B))
    done = replay(lines("t,lat,lon", mixed), config=SOLENT_CONFIG)
    assert "of the steps between fixes are impossibly fast" in done.err
    assert (
        "Warning"
        not in replay(
            lines("t,lat,lon", (f"{r.t},{r.lat},{r.lon}" for r in A)), config=SOLENT_CONFIG
        ).err
    )


def test_a_smoothed_gpx_is_still_the_users_own(replay):
    def segment(series):
        points = (
            f'<trkpt lat="{r.lat * (r.k != 9)}" lon="{r.lon * (r.k != 9)}"><ele>{r.alt}</ele>'
            f"<time>{r.at()}</time><extensions><g:hr>{100 + r.k}</g:hr></extensions></trkpt>"
            for r in series
        )
        return f"<trkseg>{''.join(points)}</trkseg>"

    log = (
        '<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1" xmlns:g="urn:g">'
        '<metadata><name>June</name></metadata><wpt lat="1" lon="2"><name>Inn</name></wpt>'
        '<rte><rtept lat="3" lon="4"/></rte><trk><name>Up &amp; down</name><type>ride</type>'
        f'{segment(A[:25])}{segment(A[25:])}<trkseg><trkpt lat="5" lon="6"/></trkseg></trk></gpx>'
    )
    estimates = replay(log, config=None).estimates
    gpx = gpxpy.parse(replay(log, "--to", "gpx", config=None).out)
    (track,) = gpx.tracks
    assert (gpx.name, gpx.waypoints[0].name, len(gpx.routes)) == ("June", "Inn", 1)
    assert (track.name, track.type) == ("Up & down", "ride")
    assert [len(part.points) for part in track.segments] == [25, 15, 1]
    *points, untimed = (point for part in track.segments for point in part.points)
    assert [int(point.extensions[0].text) for point in points] == [100 + r.k for r in A]
    assert (untimed.latitude, points.pop(9).latitude) == (5, pytest.approx(A[9].lat, abs=1e-4))
    found = [(p.latitude, p.longitude, p.elevation) for p in points]
    expected = [(e["lat"], e["lon"], round(e["alt"], 3)) for e in estimates]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)

    both = gpxpy.parse(replay(log, "--to", "gpx", config=SOLENT_CONFIG).out)
    assert [track.name for track in both.tracks] == ["Up & down (live)", "Up & down (refined)"]


def test_the_other_columns_are_carried_along_and_text_stays_text(replay):
    log = "t,stream,x,note,code,volts,level\n"
    log += "0,a,3,=1+1,007,-3.5,7\n0,b,1,,010,2,8\n1,a,6,ok,008,4,9\n"
    names = ["stream", "note", "code", "volts", "level_logged"]
    rows = csv.DictReader(io.StringIO(replay(log, "--carry", "--to", "csv").out))
    assert [[row[name] for name in names] for row in rows] == [
        ["a", "'=1+1", "007", "-3.5", "7"],
        ["a", "ok", "008", "4", "9"],
        ["b", "", "010", "2", "8"],
    ]
    expected = [["a", "=1+1", "007", -3.5, 7], ["a", "ok", "008", 4, 9], ["b", None, "010", 2, 8]]
    replay(log, "--carry", "-o", "out.parquet")
    for found in (replay(log, "--carry").estimates, pq.read_table(Path("out.parquet")).to_pylist()):
        assert [[row[name] for name in names] for row in found] == expected


def test_carried_numbers_keep_their_value(replay):
    log = '{"t":0,"x":1,"drift":"-1.5e-03","sim":8949000000000000001}\n'
    replay(log, "--carry", "-o", "out.parquet")
    (row,) = pq.read_table(Path("out.parquet")).to_pylist()
    assert (row["drift"], row["sim"]) == (-0.0015, "8949000000000000001")


def as_gpx(series):
    points = (f'<trkpt lat="{r.lat}" lon="{r.lon}"><time>{r.at()}</time></trkpt>' for r in series)
    return f"<gpx><trk><trkseg>{''.join(points)}</trkseg></trk></gpx>"


def test_gpx_and_another_log_give_one_plain_track(replay):
    Path("more").write_text(lines("t,lat,lon", (f"{r.t},{r.lat},{r.lon}" for r in A[20:])))
    gpx = gpxpy.parse(replay(as_gpx(A[:20]), "more", "--to", "gpx", config=SOLENT_CONFIG).out)
    assert [track.get_points_no() for track in gpx.tracks] == [40, 40]


def test_a_gpx_is_not_redrawn_as_a_line_between_fixed_points(replay):
    config = SOLENT_CONFIG.read_text().partition("[[outputs]]")[0]
    config += f'[[outputs]]\nname = "pins"\nsmoother = "fixed_point"\nat = {[A[5].t, A[30].t]}\n'
    config += 'duration = "20s"\n'
    (track,) = gpxpy.parse(replay(as_gpx(A), "--to", "gpx", config=config).out).tracks
    assert [point.time.timestamp() for point in track.segments[0].points] == [A[5].t, A[30].t]
