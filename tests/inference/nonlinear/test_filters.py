import numpy as np
import pytest
from scipy.optimize import minimize

from streamsmooth import Engine, smooth
from streamsmooth.errors import ConfigError
from tests.helpers import assert_moments
from tests.inference.nonlinear.models import (
    POSITION,
    SPRING,
    SPRING_PLUGIN,
    config_of,
    distance,
    plane_case,
    plugin,
    spring_posterior,
    spring_readings,
)

METHODS = ["extended", "iterated", "unscented"]
FIELD = {"fields": ["y"]}
CURVED = """
    from math import cos, exp, sin
    states = ["x"]
    def prior(): return 0.5, 0.3
    def move(x, t): return 0.8 * x + 0.4 * sin(x + t)
    def noise(): return 0.05
    def measure(x): return exp(x / 2)
    def sensor_noise(): return 0.04
"""
JACOBIANS = """
    def move_jacobian(x, t): return 0.8 + 0.4 * cos(x + t)
    def measure_jacobian(x): return exp(x / 2) / 2
"""
READINGS = np.array([1.6, 2.1, 1.5, 1.1, 0.9, 1.0])


def move(x, t):
    return 0.8 * x + 0.4 * np.sin(x + t)


def tangent(function, mean, variance):
    """The mean, variance and covariance with x of function(x)."""
    slope = function(mean + 1e-30j).imag * 1e30
    return function(mean), slope**2 * variance, slope * variance


def sigma_points(function, mean, variance):
    """The same by the scaled unscented transform, with alpha 1, beta 2 and kappa 0."""
    offsets = np.sqrt(variance) * np.array([0, 1, -1])
    images, weights = function(mean + offsets), np.array([2, 0.5, 0.5])
    centre = images[1:].mean()
    return centre, weights @ (images - centre) ** 2, weights @ (offsets * (images - centre))


def textbook_smoother(transform):
    predicted, filtered = [(0.5, 0.3, 0.0)], []
    for t, y in enumerate(READINGS):
        mean, variance, _ = predicted[-1]
        expected, spread, shared = transform(lambda x: np.exp(x / 2), mean, variance)
        gain = shared / (spread + 0.04)
        filtered.append((mean + gain * (y - expected), variance - gain * shared))
        mean, spread, shared = transform(lambda x, t=t: move(x, t), *filtered[-1])
        predicted.append((mean, spread + 0.05, shared))
    smoothed = [filtered[-1]]
    for (mean, variance), (ahead, spread, shared) in zip(
        filtered[-2::-1], predicted[-2:0:-1], strict=True
    ):
        gain, (later, later_variance) = shared / spread, smoothed[0]
        smoothed.insert(
            0, (mean + gain * (later - ahead), variance + gain**2 * (later_variance - spread))
        )
    means, variances = np.array(smoothed).T
    return means[:, None], variances[:, None, None]


def run_curved(folder, method, source=CURVED, output=(), y=READINGS):
    config = config_of(plugin(folder, source), FIELD, output, method=method)
    return smooth(config, np.arange(len(y)), y[:, None])


@pytest.mark.parametrize("method", METHODS)
def test_a_linear_model_gives_the_exact_posterior(method):
    model, sensor, t, y, exact = plane_case()
    found = smooth(config_of(model, sensor, method=method), t, y)
    assert_moments(found.mean, found.cov, exact.mean, exact.cov)
    assert found.log_likelihood == pytest.approx(exact.log_likelihood)


@pytest.mark.parametrize("prior", ["flat", "propagated"])
def test_two_filters_give_the_exact_posterior_of_a_linear_model(prior):
    model, sensor, t, y, exact = plane_case()
    output = {"algorithm": "two_filter", "options": {"artificial_prior": prior}}
    found = smooth(config_of(model, sensor, output, method="unscented"), t, y)
    assert_moments(found.mean, found.cov, exact.mean, exact.cov)


@pytest.mark.parametrize("prior", ["flat", "propagated"])
def test_two_filters_are_close_to_one_pass_on_a_curved_model(tmp_path, prior):
    output = {"algorithm": "two_filter", "options": {"artificial_prior": prior}}
    both, one = (run_curved(tmp_path, "unscented", output=keys) for keys in (output, ()))
    assert 1e-4 < distance(both, one) < 0.25


@pytest.mark.parametrize(
    ("method", "source", "transform"),
    [
        ("extended", CURVED, tangent),
        ("extended", CURVED + JACOBIANS, tangent),
        ("unscented", CURVED, sigma_points),
    ],
)
def test_a_curved_model_matches_the_textbook(tmp_path, method, source, transform):
    found = run_curved(tmp_path, method, source)
    assert_moments(found.mean, found.cov, *textbook_smoother(transform))


def test_a_given_jacobian_is_what_the_extended_filter_uses(tmp_path):
    blind = run_curved(tmp_path, "extended", CURVED + "    def measure_jacobian(): return 0")
    assert blind.mean[0, 0] == 0.5


def test_the_iterated_filter_finds_the_likeliest_pair_of_states(tmp_path):
    def misfit(x):
        moved, read = x[1] - move(x[0], 0), 2.6 - np.exp(x[1] / 2)
        return (
            (x[0] - first.mean[0, 0]) ** 2 / first.cov[0, 0, 0] + moved**2 / 0.05 + read**2 / 0.04
        )

    first = run_curved(tmp_path, "iterated", y=np.array([1.6]))
    found = run_curved(tmp_path, "iterated", y=np.array([1.6, 2.6]))
    assert found.mean[:, 0] == pytest.approx(minimize(misfit, [1, 1]).x, abs=1e-4)


def test_a_diffusion_is_integrated_to_second_order(tmp_path):
    (t, y), errors = spring_readings(), []
    for step in ("0.01", "0.1"):
        model = plugin(tmp_path, SPRING_PLUGIN.replace("0.01", step))
        errors.append(distance(smooth(config_of(model, POSITION), t, y), spring_posterior(t, y)))
    assert errors[0] < 1e-4
    assert errors[1] > 50 * errors[0]


def test_a_grid_falls_between_the_steps():
    t, y = spring_readings()
    found = smooth(config_of(SPRING, POSITION, {"grid": "1s"}, method="unscented"), t, y)
    exact = spring_posterior(t, y, found.t.tolist())
    assert_moments(found.mean, found.cov, *map(np.array, zip(*map(exact.at, found.t), strict=True)))


def test_a_gap_takes_one_move_for_each_period(tmp_path):
    config = config_of(plugin(tmp_path, CURVED) | {"period": "1s"}, FIELD, method="extended")
    found = smooth(config, [0, 3], [[1.6], [1.2]])
    x = run_curved(tmp_path, "extended", y=np.array([1.6])).mean[0, 0]
    expected = move(move(move(x, 0), 1), 2)
    unsurprised = smooth(config, [0, 3], [[1.6], [np.exp(expected / 2)]])
    assert unsurprised.mean[:, 0] == pytest.approx([x, expected])
    assert found.mean[1, 0] != pytest.approx(expected)


@pytest.mark.parametrize("method", [*METHODS, "particle"])
def test_angles_wrap_in_residuals_and_means(tmp_path, method):
    source = """
        states, fields = ["heading"], ["compass"]
        angles = {{"heading": "degrees", "compass": "degrees"}}
        def prior(): return {}, 100
        def move(heading): return (heading + 1) % 360
        def noise(): return 4
        def measure(heading): return heading % 360
    """
    y, found = np.array([-3.0, 2, -1, 4, 0, 5])[:, None], []
    for start in (180, 0):
        config = config_of(plugin(tmp_path, source.format(start)), FIELD | {"sd": 3}, method=method)
        found.append(smooth(config, np.arange(6), (y + start) % 360))
    assert found[1].mean == pytest.approx((found[0].mean + 180) % 360, abs=1e-5)
    assert found[1].cov == pytest.approx(found[0].cov, rel=1e-5)


def test_a_linear_model_without_a_prior_still_starts_diffuse():
    model, (t, y) = {k: v for k, v in SPRING.items() if k != "prior"}, spring_readings()
    found, kalman = (
        smooth(config_of(model, POSITION, **m), t, y) for m in ({"method": "extended"}, {})
    )
    assert np.array_equal(found.mean, kalman.mean)


def test_a_failure_of_the_model_restarts_the_stream(tmp_path):
    source = CURVED.replace("0.4 * sin(x + t)", "(2.5 - t) ** 0.5")
    engine, events = Engine(config_of(plugin(tmp_path, source), FIELD)), []
    engine.on_notice = lambda event, stream: events.append(event)
    estimates = [e for t in range(5) for e in engine.push({"t": t, "y": 1.0})] + engine.flush()
    assert events == ["numerical_restart"]
    assert [np.isfinite(e["x"]) for e in estimates] == [True] * 5


@pytest.mark.parametrize(
    ("source", "output", "inference", "words"),
    [
        (CURVED, {}, {"method": "extended", "seed": 1}, "inference.seed: does not apply"),
        (CURVED, {"algorithm": "two_filters"}, {}, 'Did you mean "two_filter"'),
        (CURVED, {"algorithm": "two_filter", "options": {"artificial_prior": 1}}, {}, "flat"),
        (CURVED, {"grid": "1s"}, {}, "grid"),
        (CURVED.replace("def prior", "def unused"), {}, {}, "model.prior: the unscented method"),
        (CURVED + "    def log_likelihood(x): return x", {}, {"method": "unscented"}, '"particle"'),
    ],
)
def test_what_cannot_run_is_refused(tmp_path, source, output, inference, words):
    with pytest.raises(ConfigError, match=words):
        Engine(config_of(plugin(tmp_path, source), FIELD, output, **inference))
