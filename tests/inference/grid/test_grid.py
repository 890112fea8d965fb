"""The grid against a fine birth-and-death chain, against fixed cells, and against Kalman."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from streamsmooth import Config, Engine, smooth
from streamsmooth.errors import ConfigError

ALGORITHMS = ["symmetric", "reverse_likelihood", "undriven"]
DOUBLE_WELL = """
from math import exp

states = ["x"]
max_step = 0.02

def prior():
    return 0.5, 0.36

def drift(x):
    return x - x**3

def diffusion():
    return 0.5

def measure(x):
    return x + x * x / 4

def rate(x):
    return 2 * exp(x)
"""
T = np.array([0.0, 0.31, 0.33, 1.2, 2.5, 2.6, 4.0])
WALK = {"type": "random_walk", "axes": ["x"], "prior": {"mean": [0.0], "sd": 3.0}}
GAUGE = {"name": "gauge", "measures": {"x": "y"}, "sd": 0.5}


def on_grid(model, sensor, method="grid", **output):
    tables = {"model": model, "sensors": [sensor], "inference": {"method": method}}
    output = {"name": "out", "smoother": "fixed_interval", **output}
    return Config.from_dict(tables | {"outputs": [output]})


@pytest.fixture(scope="module")
def double_well(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "well.py"
    path.write_text(DOUBLE_WELL)
    return {"type": str(path)}


def dense_smoother(x, prior, moves, likelihoods):
    """Means and sds on fixed cells, by the textbook's two passes."""
    forward, backward = [prior * likelihoods[0]], [np.ones(len(x))]
    for move, likelihood in zip(moves, likelihoods[1:], strict=True):
        forward.append(forward[-1] @ move * likelihood)
    for move, likelihood in zip(moves[::-1], likelihoods[:0:-1], strict=True):
        backward.insert(0, move @ (likelihood * backward[0]))
    p = np.array(forward) * backward
    p /= p.sum(axis=1, keepdims=True)
    return p @ x, np.sqrt(p @ x**2 - (p @ x) ** 2), np.log(forward[-1].sum())


@pytest.fixture(scope="module", params=["noise", "events"])
def observed_well(request):
    """A sensor, its readings, and the answer from the diffusion's finite-difference generator."""
    x, h = np.linspace(-3, 3.6, 331, retstep=True)
    up, down = (0.25 / h**2 + sign * (x - x**3) / (2 * h) for sign in (1, -1))
    flow = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
    flow -= np.diag(flow.sum(axis=1))
    if request.param == "events":
        sensor, y = {"name": "clicks", "type": "events"}, np.array([1.0, 1, 2, 1, 0, 1, 0])
        flow, likelihoods = flow - np.diag(2 * np.exp(x)), (2 * np.exp(x)) ** y[:, None]
    else:
        sensor = {"name": "gauge", "fields": ["y"], "sd": 0.4}
        y = np.array([1.1, 0.8, 1.4, 0.1, -0.9, -0.5, 0.2])
        likelihoods = norm.pdf(y[:, None], x + x * x / 4, 0.4)
    moves = [expm(flow * dt) for dt in np.diff(T)]
    return sensor, y, dense_smoother(x, norm.pdf(x, 0.5, 0.6) * h, moves, likelihoods)


def assert_near(result, mean, sd, total, tolerance):
    np.testing.assert_allclose((result.mean[:, 0] - mean) / sd, 0, atol=tolerance)
    np.testing.assert_allclose(result.cov[:, 0, 0] ** 0.5, sd, rtol=tolerance)
    assert result.log_likelihood == pytest.approx(total, abs=tolerance * len(mean))


def test_the_three_smoothers_of_a_nonlinear_diffusion_agree(double_well, observed_well):
    sensor, y, answer = observed_well
    results = [smooth(on_grid(double_well, sensor, algorithm=name), T, y) for name in ALGORITHMS]
    for result in results:
        assert_near(result, *answer, tolerance=3e-3)
        np.testing.assert_allclose(result.mean, results[0].mean, atol=1e-9)
        np.testing.assert_allclose(result.cov, results[0].cov, atol=1e-9)


def test_the_growth_model_with_its_two_peaks():
    rng, state, y = np.random.default_rng(3), 1.0, []
    for t in range(15):
        y.append(state**2 / 20 + rng.normal(0, 0.1**0.5))
        state = (
            state / 2 + 25 * state / (1 + state**2) + 8 * np.cos(1.2 * t) + rng.normal(0, 5**0.5)
        )
    x, h = np.linspace(-30, 30, 1201, retstep=True)
    means = [x / 2 + 25 * x / (1 + x * x) + 8 * np.cos(1.2 * t) for t in range(14)]
    moves = [norm.pdf(x, mean[:, None], 5**0.5) * h for mean in means]
    likelihoods = norm.pdf(np.array(y)[:, None], x * x / 20, 0.1**0.5)
    model = {"type": str(Path(__file__).parents[3] / "plugins" / "growth.py")}
    result = smooth(on_grid(model, {"name": "sensor", "fields": ["y"]}), np.arange(15), y)
    assert_near(result, *dense_smoother(x, norm.pdf(x, 0, 5**0.5) * h, moves, likelihoods), 1e-3)


@pytest.mark.parametrize(("noise", "sd"), [(1.0, 0.5), (1.0, 1e-5), (1e-3, 2.0), (0.0, 1.0)])
@pytest.mark.parametrize("output", [{}, {"smoother": "fixed_lag", "delay": "3 steps"}])
def test_the_cells_follow_a_walk_wherever_and_however_sharply(noise, sd, output):
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.choice([0, 0.1, 1, 500], 40, p=[0.1, 0.4, 0.4, 0.1]))
    y = np.cumsum(rng.normal(0, np.sqrt(noise * np.diff(t, prepend=0)))) + rng.normal(0, sd, 40)
    model, sensor = WALK | {"process_noise": noise}, GAUGE | {"sd": sd}
    result, kalman = (smooth(on_grid(model, sensor, m, **output), t, y) for m in ("grid", "kalman"))
    answer = kalman.mean[:, 0], kalman.cov[:, 0, 0] ** 0.5, kalman.log_likelihood
    # With no noise to hide it, the half cell of blur from each regridding shows.
    assert_near(result, *answer, tolerance=5e-3 if noise else 1e-2)


def test_a_reading_far_out_is_reported_and_survived():
    engine, notices = Engine(on_grid(WALK | {"process_noise": 1.0}, GAUGE)), []
    engine.on_notice = lambda event, stream: notices.append(event)
    for t in range(30):
        engine.push({"t": t, "y": 130.0 if t == 10 else 0.0})
    estimates = engine.flush()
    assert notices[0] == "beyond_grid"
    assert all(e["x"] is not None and e["x_sd"] is not None for e in estimates)
    assert estimates[-1]["x"] == pytest.approx(0, abs=1e-3)


def test_a_gate_judges_by_the_prediction():
    config = on_grid(WALK | {"process_noise": 1.0}, GAUGE | {"gate": 0.999})
    assert smooth(config, np.arange(5), [0, 0.5, 9, 0.2, 0]).dropped == {"outlier": 1}


def test_more_than_one_state_is_refused():
    model = {"type": "constant_velocity", "axes": ["x"], "process_noise": 1.0}
    with pytest.raises(ConfigError, match=r'has x, x_rate\. Use method = "particle"'):
        Engine(on_grid(model, GAUGE))
