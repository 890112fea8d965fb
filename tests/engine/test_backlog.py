"""Readings that a device stored while it was offline, and how they are told from a clock reset."""

import pytest

from streamsmooth import Engine
from tests.engine.feeds import BOX, ORDERS, START, drive, live, outage, played
from tests.helpers import FILTER, LAG, WHOLE, line_config, run, walk

BACKLOG = {"backlog": "1d"}
MORE_ORDERS = (*ORDERS, "interleaved, oldest first")


def times(estimates):
    return sorted(estimate["t"] for estimate in estimates)


@pytest.mark.parametrize("order", MORE_ORDERS)
@pytest.mark.parametrize("with_times", [True, False])
@pytest.mark.parametrize("lateness", [{}, {"lateness": "20m"}])
def test_every_reading_gets_one_estimate(order, with_times, lateness):
    readings, _, arrivals = outage(order)
    estimates, engine = played(line_config(time=BACKLOG | lateness), arrivals, with_times)
    assert times(estimates) == times(readings)
    assert all(estimate["final"] for estimate in estimates)
    assert engine.stats[:3] == (780, 780, {})
    assert (engine.stats.waiting, engine.stats.unpublished, engine.events) == (0, 0, {})


@pytest.mark.parametrize("order", ["live, then oldest first", "newest first", "interleaved"])
def test_stored_readings_are_smoothed_as_if_they_had_come_in_order(order):
    readings, stored, arrivals = outage(order)
    estimates = drive(Engine(line_config(time=BACKLOG)), arrivals, 790)
    late = [estimate for estimate in estimates if estimate.get("backlog")]
    assert len(late) >= 594  # the newest few are within `lateness`
    last_came = max(now for now, reading in arrivals if reading in stored[:-6])
    assert all(5 <= estimate["at"] - last_came <= 5.2 for estimate in late)
    exact = run(line_config(WHOLE), [r for r in readings if r["t"] <= late[0]["as_of"]])[0]
    for estimate in late:
        expected = exact[round(estimate["t"] - START)] | {"backlog": True, "at": estimate["at"]}
        assert estimate == pytest.approx(expected, abs=1e-9)


def test_a_backlog_neither_delays_nor_changes_a_live_estimate():
    _, stored, arrivals = outage("interleaved")
    config = line_config([LAG | {"punctual": True}, FILTER | {"name": "now"}], time=BACKLOG)
    without = [(now, reading) for now, reading in arrivals if reading not in stored[:-5]]
    estimates = drive(Engine(config), arrivals, 790)
    plain = [e for e in estimates if "backlog" not in e]
    expected = drive(Engine(config), without, 790)
    assert [e | {"at": 0} for e in plain] == [e | {"at": 0} for e in expected]
    assert all(e["at"] <= due["at"] for e, due in zip(plain, expected, strict=True))
    assert {e["output"] for e in estimates if "backlog" in e} == {"out"}


@pytest.mark.parametrize("order", MORE_ORDERS)
@pytest.mark.parametrize("lateness", [{}, {"lateness": "20m"}])
def test_without_the_key_live_readings_win_and_the_rest_is_counted(order, lateness):
    readings, stored, arrivals = outage(order)
    engine, warnings = Engine(line_config(time=lateness)), []
    engine.on_drop = lambda drop: warnings.append(drop.detail)
    engine.on_notice = lambda event, stream: warnings.append(event)
    estimates = drive(engine, arrivals, 830)
    assert set(times(estimates)) >= {r["t"] for r in readings if r not in stored}
    lost = sum(engine.stats.dropped.values()) + engine.stats.unpublished
    assert len(estimates) + lost == 780
    assert lost == 0 or order != "oldest first"
    assert len(warnings) == lost
    assert all("backlog" in warning for warning in warnings)


def test_a_store_from_before_the_first_live_reading_restarts_nothing():
    readings, _, arrivals = outage("interleaved, oldest first", before=0)
    estimates, engine = played(line_config(), arrivals)
    assert times(estimates) == times(readings[600:])
    assert engine.events == {}
    estimates, _ = played(line_config(time=BACKLOG), arrivals)
    assert times(estimates) == times(readings)


@pytest.mark.parametrize("order", MORE_ORDERS)
@pytest.mark.parametrize("before", [0, 60])
def test_a_queue_that_is_delivered_at_once_loses_nothing(order, before):
    readings, _, arrivals = outage(order, before=before)
    at_once = [(BOX + 1e-4 * index, reading) for index, (_, reading) in enumerate(arrivals)]
    assert times(played(line_config(time=BACKLOG), at_once)[0]) == times(readings)


@pytest.mark.parametrize("with_times", [True, False])
def test_a_wild_stamp_within_the_backlogs_span_is_still_dropped(with_times):
    readings = walk(300, START)
    arrivals = live(readings)
    arrivals.insert(20, (BOX + 19.5, {"t": START + 200.3, "x": 0.0}))
    estimates, engine = played(line_config(time=BACKLOG), arrivals, with_times)
    assert (times(estimates), engine.stats.dropped) == (times(readings), {"bad_time": 1})


def test_what_the_store_repeats_is_a_duplicate_and_what_is_too_old_is_late():
    readings, _, arrivals = outage("newest first")
    again = [(arrivals[659][0], r) for r in (*readings[40:60], *walk(3, START - 90_000))]
    estimates, engine = played(
        line_config(time=BACKLOG), [*arrivals[:660], *again, *arrivals[660:]]
    )
    assert times(estimates) == times(readings)
    assert engine.stats.dropped == {"duplicate": 20, "too_late": 3}


def test_a_reading_too_old_for_the_backlog_leaves_no_deadline_behind():
    engine = Engine(line_config(time={"backlog": "20s"}))
    drive(engine, [*live(walk(50, START)), (BOX + 49.5, {"t": START + 0.5, "x": 0.0})], 60)
    assert engine.stats.dropped == {"too_late": 1}
    assert engine.deadline == BOX + 49.5 + 35  # when it goes idle


def test_a_backlog_is_gated_too():
    readings, stored, arrivals = outage("newest first")
    stored[300]["x"] += 500
    estimates, engine = played(line_config(time=BACKLOG, sensor={"gate": 0.999999}), arrivals)
    assert times(estimates) == times(r for r in readings if r is not stored[300])
    assert engine.stats.dropped == {"outlier": 1}


def test_a_full_backlog_is_published_early():
    readings, _, arrivals = outage("interleaved")
    estimates, engine = played(
        line_config(time=BACKLOG, limits={"backlog_readings": 500}), arrivals
    )
    assert times(estimates) == times(readings)
    assert engine.events["backlog_full"] >= 1


@pytest.mark.parametrize("time", [{}, BACKLOG])
@pytest.mark.parametrize("back", [3_600, START - 50])
@pytest.mark.parametrize("period", [0.2, 1, 30])
def test_a_true_reset_is_followed_within_a_few_readings(time, back, period):
    readings = [r | {"t": START + period * k} for k, r in enumerate(walk(60))]
    reset = [r | {"t": r["t"] - back - 60 * period} for r in readings[30:]]
    arrivals = [(now, r) for (now, _), r in zip(live(readings), readings[:30] + reset, strict=True)]
    engine, config = Engine(line_config(FILTER, time=time)), line_config(FILTER)
    due = [engine.push(reading, now=now) for now, reading in arrivals]
    assert [e for some in due for e in some] == run(config, readings[:30])[0] + run(config, reset)[
        0
    ]
    assert sum(not some for some in due) == (10 if period < 1 else 2)
    assert engine.events == {"clock_reset": 1}


def test_a_reset_is_followed_when_readings_come_in_lists():
    readings = walk(30, START) + walk(50, 9)
    engine = Engine(line_config(FILTER))
    due = [engine.push(readings[k : k + 10], now=BOX + k) for k in range(0, 80, 10)]
    assert list(map(len, due)) == [10, 10, 10, 0, 0, 30, 10, 10]


@pytest.mark.parametrize("lengths", [(30, 100), (30, 12, 12), (30, 2)])
def test_a_log_that_starts_again_is_as_many_streams(lengths):
    parts = [walk(length, START - 9_000 * k, seed=k) for k, length in enumerate(lengths)]
    estimates, _ = run(line_config(), [reading for part in parts for reading in part])
    assert estimates == [e for part in parts for e in run(line_config(), part)[0]]


def test_logs_in_the_wrong_order_lose_nothing():
    monday, wednesday, friday, sunday = (walk(50, START + 172_800 * k) for k in range(4))
    estimates, stats = run(line_config(), monday + friday + wednesday + sunday)
    assert (len(estimates), stats.dropped) == (200, {})


@pytest.mark.parametrize("stamp", [3e8, 4e9])
@pytest.mark.parametrize("goes_on", [True, False])
def test_idle_does_not_publish_a_lone_wild_stamp(stamp, goes_on):
    readings = walk(10, START) + walk(10 * goes_on, START + 90)
    arrivals = [*live(readings), (BOX + 10, {"t": stamp, "x": 0.0})]
    engine = Engine(line_config())
    assert times(drive(engine, arrivals, 150) + engine.flush()) == times(readings)
    assert (engine.stats.dropped, engine.events) == ({"bad_time": 1}, {})
