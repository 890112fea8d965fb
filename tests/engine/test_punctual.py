"""Outputs that publish by the clock, and predict."""

import numpy as np
import pytest

from streamsmooth import Config, Engine, Message, Table
from streamsmooth.errors import ConfigError
from streamsmooth.messages.items import Outage, Tick
from tests import reference
from tests.engine.feeds import BOX, START, TICK, drive, live
from tests.families import family_config, swell
from tests.helpers import FILTER, LAG, WHOLE, assert_moments, line_config, run, walk

PUNCTUAL = {"punctual": True}
NAVIGATION = FILTER | PUNCTUAL | {"grid": "1s"}
TUNNEL = [r for r in walk(60, START + 0.5) if not 20 < r["t"] - START < 40]


def lateness(estimate, delay=0.0, latency=0.25):
    return estimate["at"] - (BOX + estimate["t"] - START + latency + delay)


def posterior_at(t, readings):
    """Of the line model, from a joint Gaussian."""
    move = reference.diffusion(np.array([[0.0, 1.0], [0.0, 0.0]]), np.diag([0.0, 0.5]))
    seen = [
        reference.Reading(r["t"] - START, np.array([r["x"]]), np.eye(1, 2), np.eye(1))
        for r in readings
    ]
    return reference.posterior(move, np.zeros(2), 100 * np.eye(2), seen, [t - START]).at(t - START)


def assert_exact(estimate, readings):
    mean, cov = posterior_at(estimate["t"], [r for r in readings if r["t"] <= estimate["as_of"]])
    assert_moments([estimate["x"], estimate["x_rate"]], estimate["cov"], mean, cov, 1e-5)


def with_prior(output):
    return line_config(output | {"covariance": True}, model={"prior": {"mean": [0, 0], "sd": 10}})


@pytest.mark.parametrize("period", [30, 600])
def test_a_slow_tracker_gets_its_estimates_after_the_delay(period):
    readings = [{"t": START + period * k, "x": float(k)} for k in range(4)]
    estimates = drive(Engine(line_config(LAG | PUNCTUAL)), live(readings), 3 * period + 9)
    assert [(e["t"], e["as_of"], e["final"]) for e in estimates] == [
        (r["t"], r["t"], True) for r in readings
    ]
    assert all(0 <= lateness(estimate, 5) <= TICK for estimate in estimates)


@pytest.mark.parametrize(("output", "delay"), [(NAVIGATION, 0), (NAVIGATION | LAG, 5)])
def test_a_grid_goes_on_through_a_tunnel(output, delay):
    estimates = drive(Engine(with_prior(output)), live(TUNNEL), 60 + delay)
    assert [e["t"] - START for e in estimates] == list(range(1, 60))
    assert all(0 <= lateness(estimate, delay) <= TICK for estimate in estimates)
    blind = [e for e in estimates if e["as_of"] == START + 19.5 and e["t"] > e["as_of"]]
    assert len(blind) == 21 - delay
    assert np.all(np.diff([estimate["x_sd"] for estimate in blind]) > 0)
    for estimate in estimates[10:50:3]:
        assert_exact(estimate, TUNNEL)


def test_instants_beyond_the_coast_are_skipped():
    estimates = drive(Engine(line_config(NAVIGATION | {"coast": "5s"})), live(TUNNEL), 60)
    assert [e["t"] - START for e in estimates] == [*range(1, 25), *range(41, 60)]


def test_the_coast_is_the_jump_unless_it_is_stated():
    engine = Engine(line_config(NAVIGATION))
    engine.push(walk(9, START), now=BOX)
    assert [e["t"] - START for e in engine.advance(BOX + 1_000)] == list(range(9, 109))


def test_a_coast_longer_than_the_jump_leaves_no_instant_out():
    config = line_config(NAVIGATION | LAG | {"coast": "1m"}, time={"jump": "10s"})
    estimates = drive(Engine(config), live(TUNNEL), 65)
    assert [e["t"] - START for e in estimates] == list(range(1, 60))


def test_ahead_predicts_from_each_newest_step():
    readings = walk(12, START)
    estimates, _ = run(with_prior(FILTER | {"ahead": "10s"}), readings)
    assert [(e["t"], e["as_of"]) for e in estimates] == [(r["t"] + 10, r["t"]) for r in readings]
    for estimate in estimates:
        assert_exact(estimate, readings)


def test_a_punctual_grid_can_run_ahead():
    estimates = drive(Engine(line_config(NAVIGATION | {"ahead": "3s"})), live(TUNNEL), 60)
    assert [e["t"] - START for e in estimates] == list(range(1, 63))
    assert all(0 <= lateness(estimate, -3) <= TICK for estimate in estimates[3:])


@pytest.mark.parametrize(
    ("output", "owed"),
    [
        ({"smoother": "fixed_point", "at": "start", "duration": "8s"}, [(0, 8)]),
        ({"smoother": "intermittent", "every": "2s", "span": "6s"}, [(0, 4), (1, 6), (2, 6)]),
    ],
)
def test_the_other_smoothers_become_final_by_the_clock(output, owed):
    estimates = drive(Engine(line_config(FILTER | output | PUNCTUAL)), live(walk(3, START)), 20)
    finals = [(e["t"] - START, round(e["at"] - BOX - 0.25)) for e in estimates if e["final"]]
    assert finals == owed


def test_the_deadline_is_when_the_next_estimate_is_due():
    engine = Engine(line_config(LAG | PUNCTUAL))
    engine.push(walk(2, START), now=100.0)
    assert engine.deadline == engine.wake_at == 104.0
    assert engine.advance(103.999) == []
    assert [estimate["t"] for estimate in engine.advance(104.0)] == [START]
    engine.feed([Outage(50.0)])  # the next readings may be waiting at the broker
    assert engine.deadline == 155.0


def test_a_reading_that_is_just_on_time_comes_before_the_estimate():
    readings, engine = walk(20, START), Engine(line_config(LAG | PUNCTUAL))
    estimates = [e for now, r in live(readings) for e in engine.push(r, now=now)] + engine.flush()
    assert estimates == run(line_config(), readings)[0]


def test_in_a_log_each_reading_arrives_at_its_stamp_unless_that_is_wild():
    config, wild = line_config(NAVIGATION), {"t": START + 9e5, "x": 0.0}
    engine, log = Engine(config), [*TUNNEL[:9], wild, *TUNNEL[9:]]
    table = Table({key: [reading[key] for reading in log] for key in ("t", "x")})
    as_live = Engine(config).feed(Message(r, now=r["t"]) for r in TUNNEL).maps()
    assert engine.feed([table]).maps() == as_live


def test_many_streams_fire_in_the_order_of_their_times_however_the_clock_is_read():
    random, config = (
        np.random.default_rng(0),
        line_config([NAVIGATION, LAG | PUNCTUAL | {"name": "b"}]),
    )
    items = [
        Message({"stream": str(s), "t": t + 100 * s, "x": 1.0}, now=t + random.uniform(0, 0.3))
        for s in range(40)
        for t in np.sort(random.uniform(0, 30, 6)).tolist()
    ]
    items.sort(key=lambda message: message.now)
    ticks = [Tick(now) for now in random.uniform(0, 300, 500).tolist()]
    often = sorted([*items, *ticks], key=lambda item: item.now)
    seldom = Engine(config).feed([*items, Tick(300.0)]).maps()
    assert Engine(config).feed([*often, Tick(300.0)]).maps() == seldom
    pieces = list(Engine(config).feed_in_pieces([*items, Tick(300.0)], size=100))
    assert [estimate for piece in pieces for estimate in piece.maps()] == seldom
    assert max(map(len, pieces)) < 110


@pytest.mark.parametrize("family", ["wgs84", "gpb2", "markov", "unscented", "particle", "grid"])
def test_every_family_predicts_what_it_would_filter_in_that_gap(family):
    readings = swell(6)
    engine = Engine(family_config(family, {"smoother": "filter", "grid": "1s"} | PUNCTUAL))
    engine.push(readings, now=0.0)
    predicted = engine.advance(1.0)
    ahead = run(family_config(family, {"smoother": "filter", "ahead": "1s"}), readings)[0]
    assert predicted == ahead[-1:]
    assert (predicted[0]["t"], predicted[0]["as_of"]) == (6, 5)
    assert None not in predicted[0].values()


IN_STEPS = {"type": "linear", "states": ["x"], "transition": [[1.0]], "noise": [[1.0]]}


@pytest.mark.parametrize(
    ("output", "model", "place"),
    [
        (LAG | PUNCTUAL | {"delay": "5 steps"}, {}, "punctual"),
        (WHOLE | PUNCTUAL, {}, "punctual"),
        (LAG | {"ahead": "1s"}, {}, "ahead"),
        (FILTER | {"grid": "1s", "coast": "9s"}, {}, "coast"),
        (FILTER | {"grid": "1ms", "ahead": "1h"}, {}, "ahead"),
        (FILTER | {"ahead": "1s"}, IN_STEPS | {"axes": None, "process_noise": None}, "ahead"),
    ],
)
def test_keys_that_cannot_apply_are_refused(output, model, place):
    with pytest.raises(ConfigError) as refusal:
        Engine(line_config(output, model=model))
    assert refusal.value.place == f"outputs[0].{place}"


def test_the_future_is_not_taken_for_a_time_without_events():
    model = {"type": "markov", "states": ["rare", "often"], "rates": [[-1, 1], [1, -1]]}
    sensor = {"name": "s", "type": "events", "rate": [1, 3]}
    tables = {"model": model, "sensors": [sensor], "outputs": [FILTER | {"ahead": "5s"}]}
    with pytest.raises(ConfigError, match="without events"):
        Engine(Config.from_dict(tables))
