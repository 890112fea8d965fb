"""Particles through the engine: repeatable, and able to survive."""

import numpy as np
import pytest

from experiments import plugin_logs
from experiments.nonlinear.running import plugin_config
from streamsmooth import Engine
from tests.helpers import run
from tests.inference.nonlinear.models import POSITION, SPRING, config_of, plugin

LAG = {"smoother": "fixed_lag", "delay": "4 steps"}


def tanh(output=LAG, **inference):
    return plugin_config("tanh", output, method="particle", particles=2000, **inference)


def messages(stream, seed=0, count=14):
    y = plugin_logs.tanh(np.random.default_rng(seed), count)["y"]
    return [{"stream": stream, "t": t, "y": value} for t, value in enumerate(y.tolist())]


def with_notices(config, messages):
    engine, events = Engine(config), []
    engine.on_notice = lambda event, stream: events.append(event)
    return [e for message in messages for e in engine.push(message)] + engine.flush(), events


def test_the_seed_fixes_a_stream_however_others_interleave():
    alone, _ = run(tanh(seed=5), messages("a"))
    mixed = [m for pair in zip(messages("b", 1), messages("a"), strict=True) for m in pair]
    assert [e for e in run(tanh(seed=5), mixed)[0] if e["stream"] == "a"] == alone
    assert run(tanh(seed=6), messages("a"))[0] != alone


@pytest.mark.parametrize("algorithm", [None, "backward_simulation"])
def test_a_restart_changes_nothing(algorithm):
    config, log = tanh(LAG | {"algorithm": algorithm}), messages("a")
    first, second = Engine(config), Engine(config)
    estimates = [e for message in log[:8] for e in first.push(message)]
    second.restore(first.snapshot())
    estimates += [e for message in log[8:] for e in second.push(message)] + second.flush()
    assert estimates == run(config, log)[0]


def test_late_readings_give_the_same_particles():
    log = messages("a")
    assert run(tanh({}), log[:3] + log[6:] + log[3:6])[0] == run(tanh({}), log)[0]


def test_a_collapse_is_reported_and_survived():
    log = messages("a", count=40)
    calm, quiet = with_notices(tanh(), log)
    log[5]["y"] = 1e6
    shaken, events = with_notices(tanh(), log)
    assert (quiet, events) == ([], ["particle_collapse"])
    assert [e["x"] for e in shaken[25:]] == pytest.approx([e["x"] for e in calm[25:]], abs=0.25)


@pytest.mark.parametrize(
    "algorithm",
    [
        None,
        "forward_backward",
        "backward_simulation",
        "two_filter",
        "viterbi",
        "maximum_likelihood",
    ],
)
def test_a_reading_that_no_particle_explains_is_left_out(tmp_path, algorithm):
    source = """
        from math import inf
        states, fields = ["x"], ["y"]
        def prior(): return 0, 1
        def move(x): return x
        def noise(): return 0.01
        def log_likelihood(x, y): return -(x - y) ** 2 if abs(x - y) < 5 else -inf
    """
    output, log = {"algorithm": algorithm}, [{"t": t, "y": y} for t, y in enumerate([1, 1, 99, 1])]
    config = config_of(plugin(tmp_path, source), {"fields": ["y"]}, output, particles=2000)
    estimates, events = with_notices(config, log)
    assert [event for event in events if event != "kernels_widened"] == ["particle_collapse"]
    assert [e["x"] for e in estimates] == pytest.approx([6 / 7] * 4, abs=0.1)


def test_a_long_gap_costs_bounded_work():
    estimates, events = with_notices(tanh(), [{"t": 0, "y": 0.1}, {"t": 1e9, "y": 0.1}])
    assert events == ["gap_shortened"]
    assert 0.5 < estimates[-1]["x_sd"] < 1.5


def test_the_gate_drops_an_outlier():
    config = config_of(SPRING, POSITION | {"gate": 0.999}, LAG, method="particle", particles=2000)
    _, stats = run(config, [{"t": t, "y": 50.0 * (t == 4)} for t in range(8)])
    assert stats.dropped["outlier"] == 1
