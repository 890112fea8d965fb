"""Duplicates, lateness, jumping clocks and silence."""

import pytest

from streamsmooth import Engine
from streamsmooth.messages.items import Outage
from tests.helpers import FILTER, LAG, WHOLE, line_config, run, walk

START = 1_700_000_000
READINGS = walk(30, START)


def at(t, x=1.0):
    return {"t": t, "x": x}


@pytest.mark.parametrize(
    ("extra", "dropped"),
    [
        ([READINGS[19]], {"duplicate": 1}),
        ([{"x": str(READINGS[18]["x"]), "t": (START + 18) * 1000}], {"duplicate": 1}),
        (READINGS[:20], {"duplicate": 20}),
        ([at(START + 13.9)], {"too_late": 1}),
        ([at(START + 1_800)], {"bad_time": 1}),
        ([at(4e9), at(3e8)], {"bad_time": 2}),
        ([at(4e9), at(4e9)], {"bad_time": 1, "duplicate": 1}),
    ],
)
def test_a_dropped_reading_changes_nothing(extra, dropped):
    estimates, stats = run(line_config(), READINGS[:20] + extra + READINGS[20:])
    assert estimates == run(line_config(), READINGS)[0]
    assert (stats.used, stats.dropped, stats.waiting) == (30, dropped, 0)


def test_a_redelivery_of_hundreds_is_no_clock_reset():
    readings = walk(1_300)
    _, stats = run(line_config(), readings + readings[-500:])
    assert stats.dropped == {"duplicate": 500}


def test_readings_without_a_stamp_are_never_duplicates():
    engine = Engine(line_config())
    for _ in range(3):
        engine.push({"x": 1.0}, now=5.0)
    assert engine.stats.used == 3


@pytest.mark.parametrize(
    ("output", "time", "edge"),
    [
        (LAG, {}, 5),
        (FILTER, {}, 2),
        (LAG | {"delay": "9 steps"}, {}, 9),
        (LAG, {"lateness": "0s"}, 0),
        (WHOLE, {"lateness": "3 steps"}, 3),
    ],
)
def test_lateness_includes_its_edge(output, time, edge):
    late = [at(START + 29 - edge), at(START + 29 - edge - 0.001)]
    _, stats = run(line_config(output, time=time), READINGS + late)
    assert (stats.used, stats.dropped) == (31, {"too_late": 1})


def test_a_wild_stamp_is_not_late_just_because_there_are_few_steps():
    _, stats = run(
        line_config(LAG | {"delay": "20 steps"}), [*READINGS[:3], at(3e8), *READINGS[3:]]
    )
    assert stats.dropped == {"bad_time": 1}


def test_a_clock_reset_ends_the_stream_and_starts_it_anew():
    engine, notices = Engine(line_config()), []
    engine.on_notice = lambda *notice: notices.append(notice)
    estimates = engine.push(READINGS + walk(9, seed=1)) + engine.flush()
    assert estimates == run(line_config(), READINGS)[0] + run(line_config(), walk(9, seed=1))[0]
    assert notices == [("clock_reset", "default")]


@pytest.mark.parametrize("after", [1, 5])
def test_after_a_long_gap_the_stream_goes_on(after):
    readings = READINGS + walk(after, START + 604_800)
    assert run(line_config(), readings) == run(line_config(time={"jump": "30d"}), readings)


def test_the_jump_grows_with_the_typical_interval():
    engine = Engine(line_config(FILTER))
    engine.push([at(3_600 * hour) for hour in range(5)])
    assert len(engine.push(at(3_600 * 100))) == 1
    assert engine.push(at(3_600 * 300)) == []
    assert engine.stats.waiting == 1


def test_idle_publishes_what_is_pending_and_the_stream_goes_on():
    engine = Engine(line_config())
    assert engine.push(READINGS[:4], now=100.0) == []
    assert engine.deadline == 135.0
    assert engine.advance(134.9) == []
    assert engine.advance(135.0) == run(line_config(), READINGS[:4])[0]
    assert engine.advance(500.0) == []
    rest = engine.push(READINGS[4:], now=600.0) + engine.advance(635.0)
    assert rest == [pytest.approx(e, abs=1e-12) for e in run(line_config(), READINGS)[0][4:]]


def test_an_outage_is_not_silence():
    engine = Engine(line_config(time={"idle": "10s"}))
    engine.push(READINGS[:3], now=0.0)
    engine.feed([Outage(100.0)])
    assert engine.advance(109.0) == []
    assert len(engine.advance(110.0)) == 3


def test_an_expired_stream_is_forgotten():
    engine = Engine(line_config(FILTER, time={"idle": "1s", "expire": "1m"}))
    engine.push(READINGS[:3], now=0.0)
    engine.advance(59.0)
    assert [stream.idle for stream in engine.streams()] == [True]
    engine.advance(60.0)
    assert engine.streams() == []
    assert engine.push(READINGS[3], now=61.0)[0]["x_rate"] is None


def test_ticks_between_messages_change_nothing():
    ticking, quiet = Engine(line_config()), Engine(line_config())
    with_ticks, without, now = [], [], 0.0
    for index, reading in enumerate(READINGS):
        for _ in range(50 if index % 7 == 0 else 1):
            with_ticks += ticking.advance(now := now + 1)
        with_ticks += ticking.push(reading, now=now)
        without += quiet.push(reading, now=now)
    assert with_ticks == without


def test_a_numerical_failure_restarts_that_stream_alone():
    broken = [
        r | {"stream": "broken"} for r in (*READINGS[:9], at(START + 8.5, 1e300), *READINGS[9:])
    ]
    estimates, stats = run(line_config(), [*broken[:15], *READINGS, *broken[15:]])
    assert [e for e in estimates if e["stream"] == "default"] == run(line_config(), READINGS)[0]
    assert [e for e in estimates if e["stream"] == "broken"][-1]["x"] == pytest.approx(29, abs=3)
    assert stats.received == 61
