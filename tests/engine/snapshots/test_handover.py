"""A changed config carries on."""

import numpy as np
import pytest

from streamsmooth import Config, Engine
from streamsmooth.errors import StreamsmoothError
from tests.engine.feeds import BOX, START, drive, live, outage
from tests.families import family_config, swell
from tests.helpers import FILTER, LAG, WHOLE, line_config, run, walk

READINGS = walk(60)
POINT = {"name": "point", "smoother": "fixed_point", "at": [10, 27, 40], "duration": "30s"}
OTHER_STATES = line_config(model={"axes": ["z"]}, sensor={"measures": {"z": "x"}})
SPEED = {"name": "speed", "measures": {"x_rate": "v"}, "sd": 1.0}


def with_sensors(config, *sensors):
    tables = config.to_dict()
    return Config.from_dict(tables | {"sensors": [*sensors, *tables["sensors"]]})


def changed(old, new, readings=READINGS, at=30):
    """The estimates before the change, at it and after it, and the new engine."""
    first, second = Engine(old), Engine(new)
    before = first.push(readings[:at])
    owed = second.take_over(first).maps()
    return before, owed, second.push(readings[at:]) + second.flush(), second


def of(name, estimates):
    return [estimate for estimate in estimates if estimate["output"] == name]


def same(estimates, expected, tolerance=1e-9):
    return estimates == [pytest.approx(estimate, abs=tolerance) for estimate in expected]


@pytest.mark.parametrize(
    ("new", "early", "keeps_state"),
    [
        (line_config(model={"process_noise": 2.0}), 0, True),
        (line_config(sensor={"sd": 3.0, "gate": 0.99999}), 0, True),
        (line_config(LAG | {"delay": "2s"}), 0, True),
        (line_config(LAG | {"delay": "12 steps"}), 0, True),
        (line_config(WHOLE), 0, True),
        (with_sensors(line_config(), SPEED), 0, True),
        (line_config(sensor={"name": "renamed"}), 5, True),
        (OTHER_STATES, 5, False),
    ],
)
def test_no_step_goes_without_its_estimate(new, early, keeps_state):
    before, owed, after, engine = changed(line_config(), new)
    assert [e["t"] for e in before + owed + after] == list(range(60))
    assert same(before + owed, run(line_config(), READINGS[:30])[0][: 25 + early])
    assert same(after, run(new, READINGS[30:])[0]) != keeps_state
    assert after[-1] == pytest.approx(run(new, READINGS)[0][-1], abs=1e-4)
    assert engine.stats[:4] == (60, 60, {}, 60)


def test_outputs_that_stay_go_on_exactly_and_new_ones_join_in():
    grid = LAG | {"name": "grid", "grid": "500ms", "delay": "2s"}
    late = POINT | {"name": "late", "at": [5, 45]}
    old = line_config([POINT, LAG, LAG | {"name": "gone"}])
    new = with_sensors(line_config([grid, LAG, late, POINT]), SPEED)
    before, owed, after, _ = changed(old, new)
    expected = run(new, READINGS)[0]
    for name in ("out", "point"):
        assert same(of(name, before + after), of(name, expected))
    assert same(of("grid", after), [e for e in of("grid", expected) if e["t"] > 27])
    assert same(of("late", after), [e for e in of("late", expected) if e["t"] == 45])
    assert [(e["output"], e["t"]) for e in owed] == [("gone", t) for t in range(25, 30)]


def test_a_mark_that_came_before_any_reading_follows_its_output():
    marked = {"name": "p", "smoother": "fixed_point", "marks": "m/{stream}", "duration": "3s"}
    old, new = Engine(line_config([LAG, marked])), Engine(line_config(marked))
    old.push({"t": 2}, topic="m/default")
    new.take_over(old)
    assert [(e["t"], e["as_of"]) for e in new.push(READINGS) if e["final"]] == [(2, 5)]


def test_an_output_that_changes_its_instants_first_publishes_the_old_ones():
    before, owed, after, _ = changed(line_config(), line_config(LAG | {"grid": "2s"}))
    assert [e["t"] for e in before + owed + after] == [*range(30), *range(30, 60, 2)]


def test_the_belief_outlasts_a_change_of_the_fields_that_are_read():
    readings = [reading | {"error": 1.0} for reading in READINGS]
    old, new = line_config(FILTER), line_config(FILTER, sensor={"sd": "error"})
    before, _, after, _ = changed(old, new, readings)
    assert same(before + after, run(old, READINGS)[0])


@pytest.mark.parametrize("first_y", [0, 26, 40])
def test_a_belief_is_regrouped_when_a_sensor_ties_two_axes(first_y):
    plane = {"model": {"axes": ["x", "y"]}, "sensor": {"measures": {"x": "x", "y": "y"}}}
    readings = [r | ({"y": -r["x"]} if r["t"] >= first_y else {}) for r in READINGS]
    old = line_config([LAG, FILTER | {"name": "now"}], **plane)
    new = with_sensors(old, {"name": "sum", "fields": ["sum"], "matrix": [[1, 1, 0, 0]], "sd": 1.0})
    for config in ((old, new), (new, old)):
        before, owed, after, _ = changed(*config, readings)
        assert same(of("now", before + owed + after), of("now", run(old, readings)[0]), 1e-7)


def test_a_new_bias_starts_at_its_usual_size():
    new = line_config(FILTER, sensor={"bias": {"sd": 3.0, "time": "1m"}})
    _, _, after, _ = changed(line_config(FILTER), new)
    assert np.abs([estimate["x"] - estimate["t"] for estimate in after]).max() < 3
    assert 2.5 < after[-1]["x_sd"] < run(new, READINGS)[0][-1]["x_sd"]  # it once knew x better


@pytest.mark.parametrize("family", ["wgs84", "gpb2", "markov", "unscented", "particle", "grid"])
def test_every_family_keeps_its_state_when_an_output_is_added(family):
    lag, readings = {"smoother": "fixed_lag", "delay": "3s"}, swell(20)
    old, new = family_config(family, lag), family_config(family, {"smoother": "filter"}, lag)
    before, owed, after, _ = changed(old, new, readings, at=12)
    assert owed == []
    assert same(of("fixed_lag", before + after), run(old, readings)[0])


@pytest.mark.parametrize("time", [{"backlog": "2d"}, {}])
def test_a_waiting_backlog_is_kept_or_published(time):
    readings, _, arrivals = outage("interleaved")
    old = Engine(line_config(time={"backlog": "1d"}))
    new = Engine(line_config(model={"process_noise": 1.0}, time=time))
    estimates = [e for now, reading in arrivals[:720] for e in old.push(reading, now=now)]
    estimates += new.take_over(old).maps()
    estimates += [e for now, reading in arrivals[720:] for e in new.push(reading, now=now)]
    assert sorted(e["t"] for e in estimates + new.flush()) == [r["t"] for r in readings]


def test_an_output_that_becomes_punctual_counts_from_the_last_arrival():
    old, new = Engine(line_config()), Engine(line_config(LAG | {"punctual": True}))
    drive(old, live(walk(10, START)), 11)
    new.take_over(old)
    assert new.deadline == BOX + 10.25


def test_a_snapshot_is_adapted_only_if_its_windows_can_go_on():
    old, new = line_config(), line_config(model={"process_noise": 2.0})
    first, second = Engine(old), Engine(new)
    first.push(READINGS[:30])
    second.restore(first.snapshot(), adapt=True)
    assert second.push(READINGS[30:]) + second.flush() == changed(old, new)[2]
    with pytest.raises(StreamsmoothError, match="different model"):
        Engine(OTHER_STATES).restore(first.snapshot(), adapt=True)
