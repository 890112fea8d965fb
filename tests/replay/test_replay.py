"""`replay` as users run it. One model serves nearly all, since each new shape must be compiled."""

import csv
import gzip
import io
import json
import os
import random
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import gpxpy
import msgpack
import pyarrow.parquet as pq
import pytest

from tests.replay.running import CONFIG, ROOT, SOLENT, SOLENT_CONFIG, stats

# With all variances 1, each mean is two thirds of its own reading and one third of the other.
PAIR = "t,x\n0,3\n1,6\n"
PAIR_LEVELS = pytest.approx([4, 5])


def fleet(rows, names=("007", "7", "a", "b c", "e")):
    noise = random.Random(1)
    return [{"t": i, "stream": noise.choice(names), "x": noise.gauss()} for i in range(rows)]


def as_csv(readings):
    return "t,stream,x\n" + "".join(f"{r['t']},{r['stream']},{r['x']}\n" for r in readings)


def as_lines(readings):
    return "".join(json.dumps(reading) + "\n" for reading in readings)


def as_topics(readings):
    payloads = [json.dumps({"t": r["t"], "x": r["x"]}) for r in readings]
    return "".join(f"tanks/{r['stream']} {p}\n" for r, p in zip(readings, payloads, strict=True))


def as_lists(readings):
    return as_lines(readings[i : i + 7] for i in range(0, len(readings), 7))


def as_msgpack(readings):
    return b"".join(map(msgpack.packb, readings))


def by_stream(estimates):
    return sorted(estimates, key=lambda estimate: estimate["stream"])


SPELLINGS = [as_csv, as_lines, as_topics, as_lists, as_msgpack]


def test_estimates_go_to_standard_output_and_the_account_to_standard_error(replay):
    done = replay(PAIR + "2,high\n")
    assert done.code == 0
    assert [estimate["level"] for estimate in done.estimates] == PAIR_LEVELS
    assert stats() == (2, {"unreadable": 1})
    assert "3 readings: 2 used; dropped 1 unreadable. 2 estimates" in done.err


@pytest.mark.parametrize("spell", SPELLINGS[1:])
def test_every_format_gives_the_same_estimates(replay, spell):
    assert replay(spell(fleet(60))).out == replay(as_csv(fleet(60))).out != ""


@pytest.mark.parametrize("spell", SPELLINGS)
def test_sorting_a_log_that_is_newest_first(replay, spell):
    assert replay(spell(fleet(60)[::-1]), "--sort").out == replay(as_csv(fleet(60))).out != ""


def test_sorting_merges_logs_and_keeps_count_of_junk(replay):
    Path("other").write_text(as_lines(fleet(60)[1::2]) + "junk\n")
    merged = replay(as_csv(fleet(60)[::2]) + "never,a,1\n", "other", "--sort")
    assert stats() == (60, {"unreadable": 2})
    assert merged.out == replay(as_csv(fleet(60))).out


def test_sorting_reads_stamps_as_the_sensor_does(replay):
    config = CONFIG.replace("sd =", 'time_format = "%d%m%Y %S"\nsd =')
    done = replay("t,x\n01021970 00,6\n31011970 59,3\n", "--sort", config=config)
    assert [estimate["t"] for estimate in done.estimates] == [30 * 86400 + 59, 31 * 86400]


@pytest.mark.parametrize("spell", SPELLINGS)
def test_jobs_give_the_same_estimates_and_counts(replay, spell):
    readings = [*fleet(9000 if spell is as_csv else 200), {"t": 1, "stream": "a", "x": "high"}]
    alone, counts = replay(spell(readings)), stats()
    shared = replay(spell(readings), "--jobs", 3)
    assert by_stream(shared.estimates) == by_stream(alone.estimates)
    assert shared.out != alone.out  # the streams were indeed dealt out
    assert stats() == counts


def test_jobs_see_the_time_that_passed_in_other_streams(replay):
    def heard(now, stream):
        return {"now": now, "topic": f"tanks/{stream}", "text": json.dumps({"t": now, "x": now})}

    config = CONFIG.replace('"3s"', '"100s"') + '[time]\nidle = "5s"\n'
    lines = [heard(0, "a"), heard(8, "b"), {"outage": 20}, heard(21, "a"), heard(22, "b")]
    log = as_lines([{"streamsmooth_recording": 1}, *lines])
    alone = by_stream(replay(log, config=config).estimates)
    assert alone[0]["as_of"] == 0  # published when "a" fell idle
    assert by_stream(replay(log, "--jobs", 2, config=config).estimates) == alone


@pytest.mark.parametrize("name", ["out.csv", "out.TSV", "out.csv.gz", "out.parquet"])
def test_tables_hold_exactly_what_json_lines_do(replay, name):
    log = as_lines(fleet(30, names=["007", 'a,"b"\nc', "null],["]))
    expected = replay(log).estimates
    for estimate in expected:
        estimate["cov_level_level"] = estimate.pop("cov")[0][0]
    assert replay(log, "-o", name)[:2] == (0, "")
    if name.endswith("parquet"):
        assert pq.read_table(name).to_pylist() == expected
        return
    with (gzip.open if name.endswith("gz") else open)(name, "rt", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t" if "TSV" in name else ","))
    texts = ("stream", "output")
    assert [{k: v if k in texts else json.loads(v) for k, v in r.items()} for r in rows] == expected


def test_a_name_cannot_become_a_formula(replay):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", "a;=1"]
    done = replay(as_lines({"t": 0, "stream": name, "x": -1} for name in names), "--to", "csv")
    rows = list(csv.DictReader(io.StringIO(done.out)))
    assert {row["stream"] for row in rows} == {"'=1+1", "'+1", "'-1", "'@SUM(A1)", "a;=1"}
    assert '"a;=1"' in done.out
    assert float(rows[0]["level"]) == pytest.approx(-1)


def test_what_is_unknown_is_an_empty_cell(replay):
    done = replay("t,lat,lon\n0,50,-1\n", "--to", "csv", config=SOLENT_CONFIG)
    assert [row["north_rate"] for row in csv.DictReader(io.StringIO(done.out))] == ["", ""]


def test_the_ships_as_gpx_and_geojson(replay):
    estimates = replay(SOLENT, config=SOLENT_CONFIG).estimates
    assert stats() == (2679, {"duplicate": 2})
    ship = [e for e in estimates if (e["stream"], e["output"]) == ("235070762", "refined")]
    expected = pytest.approx([v for e in ship for v in (e["lon"], e["lat"])], rel=0, abs=1e-9)

    tracks = gpxpy.parse(replay(SOLENT, "--to", "gpx", config=SOLENT_CONFIG).out).tracks
    (points,) = [t.segments[0].points for t in tracks if t.name == "235070762 (refined)"]
    assert [v for point in points for v in (point.longitude, point.latitude)] == expected
    assert [point.time.timestamp() for point in points] == [e["t"] for e in ship]

    features = json.loads(replay(SOLENT, "--to", "geojson", config=SOLENT_CONFIG).out)["features"]
    lines = {(f["properties"]["stream"], f["properties"]["output"]): f for f in features}
    places = lines["235070762", "refined"]["geometry"]["coordinates"]
    assert [v for place in places for v in place] == expected
    assert len(tracks) == len(lines) == 16


def test_a_name_stays_text_in_a_track(replay):
    log = as_lines([{"t": 0, "stream": "</name>&\x01", "lat": 50, "lon": -1}])
    tracks = gpxpy.parse(replay(log, "--to", "gpx", config=SOLENT_CONFIG).out).tracks
    assert tracks[0].name == "</name>&\ufffd (live)"
    features = json.loads(replay(log, "--to", "geojson", config=SOLENT_CONFIG).out)["features"]
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [-1, 50]}


@pytest.mark.parametrize(
    "log, arguments, message",
    [
        ("", [], "holds no readings"),
        ("t,height\n0,1\n", [], 'names "x", which the log lacks. The log has "t", "height"'),
        ('{"t":0,"a":{"b":1}}\n', [], 'The log has "t", "a.b"'),
        ('{"x":1}\n', [], "No reading has a stamp"),
        ('pumps/1 {"t":0,"x":1}\n', [], '"pumps/1"; the config, "tanks/{stream}"'),
        (Path("absent"), [], "absent: No such file"),
        (Path(), [], "Is a directory"),
        (PAIR, ["-o", "log"], "uses it already"),
        (PAIR, ["-o", "no/out.csv"], "there is no folder"),
        (PAIR, ["-o", "out.cvs"], 'Did you mean "csv"'),
        (PAIR, ["-o", "out.gpx"], "need the states lat and lon"),
        (PAIR, ["--format", "nmae"], 'Did you mean "nmea"'),
        (PAIR, ["--encoding", "klingon"], "no known encoding"),
        (PAIR, ["--truth", "log"], "Add --report"),
    ],
)
def test_a_replay_that_cannot_work_says_why(replay, log, arguments, message):
    done = replay(log, *arguments)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_a_refused_log_leaves_the_last_output_alone(replay):
    Path("out.csv").write_text("precious")
    assert replay("1,2\n", "-o", "out.csv").code == 2
    assert Path("out.csv").read_text() == "precious"


def test_one_lacking_field_among_others_is_reported(replay):
    done = replay("t,lat,long\n0,50,-1\n", config=SOLENT_CONFIG)
    assert 'names "lon", which the log lacks. The log has "t", "lat", "long"' in done.err


def test_a_flood_of_junk_is_counted_but_not_all_logged(replay):
    done = replay(as_lines(fleet(600)) + "junk\n" * 500)
    assert stats() == (600, {"unreadable": 500})
    assert 1 < done.err.count("unreadable") < 10


def test_without_a_config_one_is_fitted_and_the_whole_log_is_used(replay, monkeypatch):
    monkeypatch.setattr("streamsmooth.discovery.subsampling.SAMPLE_READINGS", 50)
    Path("more").write_text("year,volume\n1971,900\n")
    done = replay(ROOT / "replay_data/nile.csv", "more", config=None)
    assert [estimate["t"] for estimate in done.estimates] == list(range(1871, 1972))
    assert "one was fitted" in done.err


def test_the_report_is_written_beside_the_estimates(replay):
    Path("truth").write_text("t,x\n0,4\n1,5\n")
    done = replay(PAIR, "--report", "report.html", "--truth", "truth")
    assert [estimate["level"] for estimate in done.estimates] == PAIR_LEVELS
    assert "refined" in Path("report.html").read_text()


def start(tmp_path, *arguments, **pipes):
    (config := tmp_path / "config.toml").write_text(CONFIG)
    command = [sys.executable, "-m", "streamsmooth", "replay", "-c", config, *arguments]
    return subprocess.Popen(command, **pipes)


def test_a_pipe_is_answered_while_it_is_still_open(tmp_path):
    with start(tmp_path, "-", stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b'{"t":0,"x":1}\n{"t":3,"x":1}\n')
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["as_of"] == 3
        process.stdin.close()
        assert json.loads(process.stdout.readline())["t"] == 3
    assert process.returncode == 0


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress(tmp_path):
    (log := tmp_path / "log").write_text(PAIR)
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with start(tmp_path, log, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        levels = [json.loads(line)["level"] for line in process.stdout]
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # how Linux ends a terminal that nobody holds open
        while more := os.read(screen, 1 << 16):
            shown += more
    os.close(screen)
    assert levels == PAIR_LEVELS
    assert b"100%" in shown


def test_jobs_and_sorting_see_each_reading_of_a_snapshot(replay):
    config = CONFIG.replace('"x" }', '"all.x" }\neach = "all"\nstream = ["site", "all.#"]')
    log = as_lines({"t": t, "site": "s", "all": [{"x": t}, {"x": -t}]} for t in range(9))
    expected = by_stream(replay(log, config=config).estimates)
    assert {estimate["stream"] for estimate in expected} == {"s:0", "s:1"}
    for option in (["--jobs", 2], ["--sort"]):
        assert by_stream(replay(log, *option, config=config).estimates) == expected
