"""The forms of a scan, its rules of time, its limits, and restarts."""

import json
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.simulated_scenes import crossing
from streamsmooth import Engine, Message, Table
from tests.association.feeds import (
    CAMERA,
    FILTER,
    LAG,
    WHOLE,
    config,
    messages_of,
    run,
    scans_of,
    target,
    times_by_track,
)
from tests.association.test_tracks import GRID, REVISED, radar_config

TWO = scans_of(target(range(12)), target([2, 3, 4, 7, 8, 9], y=40.0, seed=1), until=14)


def crowded(seed=0):
    return messages_of(crossing(seed, targets=6, scans=24, false_alarms=5, side=400.0))


def nested(scan):
    detections = [{"x": d["x"], "y": d["y"]} for d in scan if "x" in d]
    return json.dumps({"t": scan[0]["t"], "frame": 1, "objects": detections})


@pytest.mark.parametrize(
    "form",
    [
        lambda scans: [row for scan in scans for row in scan],
        lambda scans: [[row for scan in scans for row in scan]],
        lambda scans: [json.dumps(scan) for scan in scans],
        lambda scans: list(map(nested, scans)),
        lambda scans: [{"x": None, "y": None} | row for scan in scans for row in scan],
    ],
)
def test_every_form_of_a_scan_gives_the_same(form):
    assert run(config(LAG, FILTER), form(TWO)) == run(config(LAG, FILTER), TWO)


def test_neither_the_order_in_a_scan_nor_the_cut_of_a_table_matters():
    scans = crowded()
    expected, _ = run(radar_config(LAG, FILTER), scans)
    rows = [row for scan in scans for row in random.Random(1).sample(scan, len(scan))]
    columns = {key: np.array([row[key] for row in rows]) for key in "txy"}
    tables = [
        Table({k: c[i : i + 37] for k, c in columns.items()}) for i in range(0, len(rows), 37)
    ]
    engine = Engine(radar_config(LAG, FILTER))
    assert [e for table in tables for e in engine.feed([table]).maps()] + engine.flush() == expected


def test_a_list_is_used_at_once_and_rows_after_a_moment():
    engine = Engine(config(FILTER, association={"confirm": 1}))
    assert len(engine.push([{"t": 0, "x": 0, "y": 0}], now=100)) == 1
    assert engine.push({"t": 1, "x": 0, "y": 0}, now=101) == []
    assert (engine.stats.waiting, engine.deadline) == (1, pytest.approx(101.05))
    assert [e["t"] for e in engine.advance(101.1)] == [1]


def test_a_scan_in_many_lists_is_not_associated_again_for_each():
    engine = Engine(config(FILTER, association={"confirm": 1}))
    answered = [bool(engine.push([{"t": 0, "x": 100 * n, "y": 0}])) for n in range(300)]
    assert 10 < sum(answered) < 30
    engine.flush()
    assert engine.stats.used == 300


def test_an_empty_list_is_a_scan_on_the_sensors_own_clock():
    engine = Engine(config(FILTER))
    for scan in scans_of(target(range(4))):
        engine.push(scan, now=5_000 + scan[0]["t"])
    assert [e["t"] for t in range(4, 10) for e in engine.push("[]", now=5_000 + t)] == [4, 5, 6]
    assert engine.stats.dropped == {}


def test_detections_under_other_names_are_counted():
    _, stats = run(config(), [[{"t": 1, "east": 1, "north": 2}], {"battery": 3}])
    assert stats.dropped == {"empty": 2}


@settings(max_examples=12)
@given(st.integers(0, 1_000), st.sampled_from([LAG, WHOLE]))
def test_late_scans_give_the_tracks_of_scans_in_order(seed, output):
    scans, shuffler = crowded(seed), random.Random(seed)
    late = sorted(scans, key=lambda scan: scan[0]["t"] + shuffler.uniform(0, 4))
    long = radar_config(output | ({"delay": "60s"} if output is LAG else {}))

    def tracks(messages):
        estimates, stats = run(long, messages)
        assert stats.received == sum("x" in row for scan in scans for row in scan)
        numbers = times_by_track(estimates)
        return sorted(
            [(e["t"], e["x"], e["y"]) for e in estimates if e["track"] == n] for n in numbers
        )

    assert tracks(late) == tracks(scans)


def test_a_late_scan_keeps_the_numbers_and_repeats_no_final_estimate():
    order = [0, 2, 3, 4, 1, 5, 6, 8, 9, 7, *range(10, 15)]
    estimates, stats = run(config(LAG, FILTER), [TWO[t] for t in order])
    expected, _ = run(config(LAG), TWO)
    assert times_by_track(estimates, "lag") == times_by_track(expected)
    assert times_by_track(estimates, "now")[1][:6] == [3, 4, 4, 5, 6, 8]
    assert stats.dropped == {}


def test_scans_that_are_repeated_too_late_or_wildly_stamped_are_counted():
    wild = [d | {"t": 1e6} for d in TWO[4]]
    messages = [*TWO[:5], TWO[4], wild, *TWO[5:], TWO[3]]
    estimates, stats = run(config(), messages)
    assert stats.dropped == {"duplicate": 2, "bad_time": 2, "too_late": 2}
    assert estimates == run(config(), TWO)[0]


def test_a_clock_that_is_set_back_starts_the_scene_anew():
    later = [[d | {"t": d["t"] + 5_000} for d in scan] for scan in TWO]
    estimates, stats = run(config(), later + TWO)
    times = times_by_track(estimates)
    assert (times[1][0], times[3], stats.dropped) == (5_000, list(range(12)), {})


def test_a_wild_stamp_before_a_silence_does_not_lock_the_scene_out():
    engine, scans = Engine(config()), dict(enumerate(scans_of(target(range(70)))))
    scans[10] = [{"t": 4e9, "x": 0, "y": 0}]
    estimates = [e for t in (*range(11), *range(55, 70)) for e in engine.push(scans[t], now=t)]
    assert times_by_track(estimates + engine.flush()) == {1: [*range(10)], 2: [*range(55, 70)]}


def test_a_burst_of_stored_scans_does_not_restart_the_scene():
    engine, estimates = Engine(config()), []
    for t, scan in enumerate(TWO):
        estimates += engine.push(scan, now=t)
        for old in range(5 * (t == 6)):
            estimates += engine.push([{"t": old - 900, "x": 0, "y": 0}], now=t + old / 100)
    assert estimates + engine.flush() == run(config(), TWO)[0]
    assert engine.stats.dropped == {"too_late": 4, "bad_time": 1}


def test_a_silent_scene_publishes_what_is_pending():
    scans = [*TWO[:5], [*TWO[5], {"t": 5, "x": 900, "y": 0}]]
    for output in (LAG, WHOLE):
        engine = Engine(config(output, time={"idle": "10s"}))
        estimates = [e for t, scan in enumerate(scans) for e in engine.push(scan, now=t)]
        assert estimates == engine.advance(14.9) == []
        assert times_by_track(engine.advance(15)) == {1: list(range(6)), 2: [2, 3, 4]}
        assert (engine.stats.dropped, engine.stats.waiting) == ({"clutter": 1}, 0)


def test_limits_refuse_a_whole_scan_and_surplus_tracks():
    crowd = [target(range(6), y=100.0 * n, seed=n) for n in range(4)]
    flood = [{"t": 3, "x": n, "y": -900} for n in range(7)]
    limited = config(limits={"detections": 10, "tracks": 3})
    for messages in (scans := scans_of(*crowd, flood), [row for scan in scans for row in scan]):
        estimates, stats = run(limited, messages)
        assert stats.dropped == {"too_many_detections": 11, "too_many_tracks": 5}
        assert len(times_by_track(estimates)) == 3


@pytest.mark.parametrize("as_rows", [False, True])
def test_punctual_outputs_keep_time_in_a_silence_until_a_track_is_lost(as_rows):
    timely = config(LAG | {"punctual": True}, FILTER | {"punctual": True, "grid": "1s"})
    engine, sent = Engine(timely), []
    for now in np.arange(0, 20, 0.25).tolist():
        for message in (TWO[int(now)] if as_rows else [TWO[int(now)]]) if now in range(6) else []:
            sent += [(now, e) for e in engine.push(message, now=now)]
        sent += [(now, e) for e in engine.advance(now)]
    assert times_by_track([e for _, e in sent], "lag") == {1: list(range(6)), 2: [2, 3, 4]}
    assert times_by_track([e for _, e in sent], "now") == {1: list(range(2, 9)), 2: [4, 5, 6, 7]}
    assert all(0 <= now - e["t"] - 6 * (e["output"] == "lag") <= 0.25 for now, e in sent)


@pytest.mark.parametrize("carries_on", [True, False])
def test_a_changed_config_loses_no_step_and_uses_no_number_again(carries_on):
    old, noisier = Engine(config()), [CAMERA | {"sd": 1.5}]
    new = Engine(config(sensors=noisier) if carries_on else config(association={"lost": "5s"}))
    scans = scans_of(target(range(20)))
    estimates = [e for scan in scans[:10] for e in old.push(scan)] + new.take_over(old).maps()
    estimates += [e for scan in scans[10:] for e in new.push(scan)] + new.flush()
    halves = {1: list(range(10)), 2: list(range(10, 20))}
    assert times_by_track(estimates) == ({1: list(range(20))} if carries_on else halves)
    assert (new.stats.received, new.stats.used) == (20, 20)


@settings(max_examples=8)
@given(st.integers(0, 1_000))
def test_a_restore_at_any_moment_changes_nothing(seed):
    shuffler, scans = random.Random(seed), crowded(seed)
    scans.insert(9, [d | {"t": 1e6} for d in scans[9]])
    late = [scans[k] for k in sorted(range(len(scans)), key=lambda k: k + shuffler.uniform(0, 3))]
    payloads = [row for scan in late for row in (scan if shuffler.random() < 0.3 else [scan])]
    messages = [Message(payload, now=n / 30) for n, payload in enumerate(payloads)]
    both = radar_config(LAG, FILTER, REVISED, GRID | {"punctual": True})
    steady, restarted = Engine(both), Engine(both)
    for message in messages:
        if shuffler.random() < 0.2:
            saved, restarted = restarted.snapshot(), Engine(both)
            restarted.restore(saved)
        assert restarted.feed([message]).maps() == steady.feed([message]).maps()
        assert restarted.stats == steady.stats
    assert restarted.flush() == steady.flush()
