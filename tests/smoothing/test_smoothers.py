"""Every smoother against a joint Gaussian, on random models and random orders of arrival."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsmooth import Config, Engine, Message
from tests import reference
from tests.helpers import LAG, WHOLE, assert_moments, line_config, run, walk

STATES, FIELDS = ["a", "b", "c"], ["u", "v"]

units = st.sampled_from(["s", "steps"])
spans = st.tuples(st.integers(0, 9), units)
grids = st.sampled_from([{}, {}, {"grid": 2}, {"grid": 3}])


@st.composite
def outputs(draw, continuous):
    grid = draw(grids) if continuous else {}
    every, unit = draw(st.integers(1, 5)), draw(units)
    at = draw(st.just("start") | st.integers(0, 20)) if continuous else "start"
    return [
        {"smoother": "filter"},
        {"smoother": "fixed_lag", "delay": draw(spans), **grid},
        {"smoother": "fixed_lag", "delay": draw(spans)},
        {"smoother": "fixed_point", "at": at, "duration": (draw(st.integers(0, 30)), draw(units))},
        {
            "smoother": "intermittent",
            "every": (every, unit),
            "span": (every + draw(st.integers(0, 6)), unit),
            **grid,
        },
        {"smoother": "fixed_interval", **grid},
    ]


def spelt(output, name):
    table = {k: f"{v[0]} {v[1]}" if isinstance(v, tuple) else v for k, v in output.items()}
    grid = {"grid": f"{output['grid']}s"} if "grid" in output else {}
    return {**table, **grid, "name": name, "covariance": True}


def random_covariance(random, size, rank):
    root = random.normal(size=(size, rank))
    return root @ root.T


@st.composite
def problems(draw):
    """A config, its move and prior, and readings in their order of arrival."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    continuous, lateness = draw(st.booleans()), draw(st.sampled_from([0, 0, 3, 12]))
    A = random.normal(size=(3, 3))
    Q, P = (random_covariance(random, 3, draw(st.integers(0, 3))) for _ in range(2))
    H, R, mean = random.normal(size=(2, 3)), random_covariance(random, 2, 4), random.normal(size=3)
    if continuous:
        A = 0.3 * (A - A.T) - 0.1 * np.eye(3)
        motion, move = {"drift": A, "diffusion": Q}, reference.diffusion(A, Q)
    else:
        A /= np.abs(np.linalg.eigvals(A)).max()
        motion, move = {"transition": A, "noise": Q}, reference.discrete(A, Q)
    times = np.cumsum(random.choice([0, 1, 1, 1, 2, 5], size=draw(st.integers(1, 22))))
    times = times[np.argsort(times + random.uniform(0, lateness, len(times)), kind="stable")]
    values = 3 * random.normal(size=(len(times), 2))
    values[np.arange(len(times)), random.integers(2, size=len(times))] += random.choice(
        [0, 0, np.nan], len(times)
    )
    wanted = draw(outputs(continuous))
    config = Config.from_dict(
        {
            "model": {"type": "linear", "states": STATES, "prior": {"mean": mean, "cov": P}}
            | motion,
            "sensors": [{"name": "s", "fields": FIELDS, "matrix": H, "cov": R}],
            "outputs": [spelt(output, str(i)) for i, output in enumerate(wanted)],
            "time": {"lateness": f"{lateness}s"},
        }
    )
    readings = [reference.Reading(int(t), y, H, R) for t, y in zip(times, values, strict=True)]
    return config, wanted, (move, mean, P), readings


def messages(readings):
    return [{"t": r.t, **dict(zip(FIELDS, r.y.tolist(), strict=True))} for r in readings]


@settings(max_examples=120)
@given(problems())
def test_each_estimate_is_the_posterior_when_it_falls_due(problem):
    config, wanted, model, readings = problem
    estimates, stats = run(config, messages(readings))
    assert stats.used == len(readings)
    grid = range(min(r.t for r in readings), max(r.t for r in readings) + 1)

    @cache
    def exact(count):
        start, is_continuous = min(r.t for r in readings[:count]), config.model.drift is not None
        between = [t for t in grid if t > start and is_continuous]
        return reference.posterior(*model, readings[:count], between)

    for index, output in enumerate(wanted):
        got = [estimate for estimate in estimates if estimate["output"] == str(index)]
        owed = reference.publications(output, [r.t for r in readings])
        assert [(e["t"], e["final"]) for e in got] == [(t, final) for t, _, final in owed]
        for estimate, (t, count, _) in zip(got, owed, strict=True):
            mean, cov = exact(count).at(t)
            assert estimate["as_of"] == max(r.t for r in readings[:count])
            assert_moments([estimate[s] for s in STATES], estimate["cov"], mean, cov, 1e-5)


@settings(max_examples=60)
@given(problems(), st.data())
def test_neither_batching_nor_a_restart_changes_a_bit(problem, data):
    config, *_, readings = problem
    cuts = sorted(data.draw(st.lists(st.integers(0, len(readings)), max_size=4)))
    engine, estimates = Engine(config), []
    for first, stop in zip([0, *cuts], [*cuts, len(readings)], strict=True):
        estimates += engine.feed(map(Message, messages(readings[first:stop]))).maps()
        if data.draw(st.booleans()):
            saved, engine = engine.snapshot(), Engine(config)
            engine.restore(saved)
    assert (estimates + engine.flush(), engine.stats) == run(config, messages(readings))


@settings(max_examples=40)
@given(st.permutations(walk(14)), st.sampled_from([{}, {"lateness": "20s"}]))
def test_any_order_within_lateness_ends_in_the_posterior_of_time_order(shuffled, time):
    config = line_config(WHOLE, time=time)
    assert run(config, shuffled) == run(config, walk(14))


def test_a_late_reading_at_a_fixed_point_does_not_shorten_its_duration():
    output = {"name": "out", "smoother": "fixed_point", "at": 2, "duration": "2 steps"}
    estimates, _ = run(line_config(output), [walk(7)[t] for t in (0, 3, 2, 5, 6)])
    assert [(e["as_of"], e["final"]) for e in estimates] == [(3, False), (3, False), (5, True)]


@pytest.mark.parametrize("lag", [1, 7, 64, 300])
def test_a_long_run_does_not_drift_from_the_backward_sweep(lag):
    readings = walk(3_000)
    lagged, _ = run(line_config(LAG | {"delay": f"{lag} steps"}), readings)
    for step in (0, 1_500, 2_999 - lag):
        swept, _ = run(line_config(WHOLE), readings[: step + lag + 1])
        for key in ("x", "x_rate", "x_sd", "x_rate_sd"):
            assert lagged[step][key] == pytest.approx(swept[step][key], abs=1e-10)


def test_the_ring_holds_only_the_lag_even_under_a_long_fixed_point():
    point = {"name": "point", "smoother": "fixed_point", "at": "start", "duration": "1d"}
    engine = Engine(line_config([LAG, point]))
    engine.push(walk(2_000))
    assert engine.streams()[0].window <= 8


def test_a_full_window_publishes_early_and_says_so():
    engine, notices = Engine(line_config(WHOLE, limits={"window_steps": 40})), []
    engine.on_notice = lambda event, stream: notices.append(event)
    early = engine.push(walk(100))
    assert engine.streams()[0].window <= 40
    assert len(early) >= 60
    assert set(notices) == {"window_full"}
    estimates = early + engine.flush()
    exact, _ = run(line_config(WHOLE), walk(100))
    assert [e["x"] for e in estimates] == pytest.approx([e["x"] for e in exact], abs=1e-5)


def test_no_grid_estimate_falls_inside_a_jump():
    estimates, _ = run(line_config(LAG | {"grid": "500ms"}), walk(3) + walk(3, start=1_000))
    assert [e["t"] for e in estimates] == [0, 0.5, 1, 1.5, 2, 1_000, 1_000.5, 1_001, 1_001.5, 1_002]


def test_a_mark_pins_an_instant_that_has_passed():
    point = {"name": "out", "smoother": "fixed_point", "duration": "6s"}
    engine = Engine(line_config(point | {"marks": "marks/{stream}"}))
    readings = walk(20)
    assert engine.push(readings[:10]) == []
    engine.push({"t": 5.5}, topic="marks/default")
    engine.push({"t": 5.5}, topic="marks/default")
    engine.push({"t": 0.5}, topic="marks/default")
    marked = engine.push(readings[10:])
    assert marked == run(line_config(point | {"at": 5.5}), readings)[0][-3:]
    assert engine.stats.dropped == {"duplicate": 1, "too_late": 1}
