"""Each kind of evidence about a state that stands still, against a sum over a grid."""

import numpy as np
import pytest
from scipy import stats

from streamsmooth import Engine
from tests.inference.nonlinear.models import config_of, plugin

STILL = {"type": "random_walk", "axes": ["x"], "process_noise": 0, "prior": {"mean": [0], "sd": 1}}
DIRECT = {"measures": {"x": "y"}}
X = np.linspace(-8, 8, 4001)


def assert_posterior(sensor, messages, log_likelihood, model=STILL, **inference):
    engine = Engine(config_of(model, sensor, particles=20_000, **inference))
    for message in messages:
        engine.push(message)
    weights = stats.norm.pdf(X) * np.exp(log_likelihood - log_likelihood.max())
    mean = np.average(X, weights=weights)
    sd = np.average((X - mean) ** 2, weights=weights) ** 0.5
    last = engine.flush()[-1]
    assert (last["x"], last["x_sd"]) == pytest.approx((mean, sd), abs=0.04 * sd)


@pytest.mark.parametrize("proposal", ["prior", "unscented"])
def test_heavy_tails(proposal):
    messages = [{"t": t, "y": y} for t, y in enumerate([0.5, 30.0, 1.0])]
    logs = sum(stats.t(3, scale=0.5).logpdf(m["y"] - X) for m in messages)
    sensor = DIRECT | {"sd": 0.5, "tails": 3}
    assert_posterior(sensor, messages, logs, method="particle", proposal=proposal)


def test_noise_that_the_message_carries():
    messages = [{"t": 0, "y": 1, "acc": 2.0}, {"t": 1, "y": -1, "acc": 0.5}]
    logs = sum(stats.norm(X, m["acc"]).logpdf(m["y"]) for m in messages)
    assert_posterior(DIRECT | {"sd": "acc"}, messages, logs, method="particle")


def test_noise_as_a_density():
    messages = [{"t": 0, "y": 9.0}, {"t": 4, "y": 1.0}]
    logs = stats.norm(X, 0.5).logpdf(1.0)
    assert_posterior(DIRECT | {"density": 1.0}, messages, logs, method="particle")


def test_noise_that_grows_with_the_state(tmp_path):
    source = """
        def measure(x): return x
        def sensor_noise(x): return 0.1 + x * x
    """
    logs, sensor = stats.norm(X, (0.1 + X**2) ** 0.5).logpdf(1.5), {"fields": ["y"]}
    assert_posterior(
        sensor | plugin(tmp_path, source), [{"t": 0, "y": 1.5}], logs, method="particle"
    )


def test_a_likelihood_of_the_second_sensor_makes_particles_the_default(tmp_path):
    source = """
        fields, parameters = ["is_above"], {"gain": 1.0}
        def log_likelihood(is_above, x, gain):
            return -np.log1p(np.exp(-gain * x * (2 * is_above - 1)))
        import numpy as np
    """
    switch = plugin(tmp_path, source) | {"fields": ["on"], "parameters": {"gain": 3}}
    logs = stats.norm(X, 2).logpdf(-1) - np.log1p(np.exp(-3 * X))
    assert_posterior([DIRECT | {"sd": 2}, switch], [{"t": 0, "y": -1}, {"t": 1, "on": 1}], logs)


def test_events_and_the_silence_between_them(tmp_path):
    rate = plugin(tmp_path, "from math import exp\ndef rate(x, t): return exp(x) * t")["type"]
    messages = [{"t": 0, "count": 0}, {"t": 1}, {"t": 1.5, "count": 3}, {"t": 3, "count": 0}]
    messages = [{"sensor": "s0", **message} for message in messages]
    assert_posterior({"type": "events", "rate": rate}, messages, 4 * X - 4.5 * np.exp(X))
