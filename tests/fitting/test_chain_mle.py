"""Fitting a chain: the maximum of a likelihood that shares no code with it."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

from streamsmooth import Config, fitting, smooth
from streamsmooth.errors import StreamsmoothError
from streamsmooth.fitting.methods.chain_mle import Likelihood, fit_chain
from tests.inference.finite.test_smoothers import EVENTS, IN_STEPS, IN_TIME, LEVELS, MEAN, SD, chain

CONFUSION = [[0.9, 0.1], [0.3, 0.7], [1.0, 0.0]]
LAMP = {"name": "lamp", "type": "categories", "fields": ["lamp"], "categories": ["off", "on"]}


def fit(config, *series):
    return fit_chain(config, dict(enumerate(series)), lambda round, total: None)


def test_it_recovers_a_simulated_chain_within_its_errors():
    truth = np.array([[0.95, 0.05, 0.0], [0.03, 0.95, 0.02], [0.04, 0.0, 0.96]])
    rng, series = np.random.default_rng(0), []
    for _ in range(2):
        path = [0]
        for draw in rng.random(2_999):
            path.append(np.searchsorted(truth[path[-1]].cumsum(), draw))
        series.append((np.arange(3_000.0), rng.normal(MEAN[path], SD[path])[:, None]))
    start = {"transition": [[0.7, 0.3, 0], [0.2, 0.6, 0.2], [0.3, 0, 0.7]]}
    config = chain(start, LEVELS | {"mean": [-1, 1, 4], "sd": [1, 1, 1]})
    found = fit(config, *series)
    assert found.converged
    assert not found.notes
    for path, true in zip(found.values, (truth, MEAN, SD), strict=True):
        assert (np.abs(found.values[path] - true) <= 3 * np.array(found.errors[path])).all()
        assert np.max(found.errors[path]) < 0.04
    fitted = found.applied_to(config)
    total = sum(smooth(fitted, t, y).log_likelihood for t, y in series)
    assert found.log_likelihood == pytest.approx(total)


def test_the_coal_mines_reach_the_maximum_and_its_curvature():
    data = Path(__file__).parents[2] / "replay_data"
    years = np.loadtxt(data / "coal-mines.csv", skiprows=1)
    gaps = np.diff(years)[:, None, None]

    def cost(logs):
        change, *rates = np.exp(logs)
        belief = np.array([rates[0], 0.0])
        for move in expm(([[-change, change], [0, 0]] - np.diag(rates)) * gaps):
            belief = belief @ move * rates
        return -np.log(belief.sum())

    best = minimize(cost, np.log([0.03, 3, 1]))
    tables = Config.load(data / "coal-mines.toml").to_dict()
    tables["model"]["rates"], tables["sensors"][0]["rate"] = [[-1, 1], [0, 0]], [2, 1]
    found = fit(Config.from_dict(tables), (years, np.ones((len(years), 1))))
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    np.testing.assert_allclose(found.values["sensors", 0, "rate"], np.exp(best.x[1:]), rtol=1e-3)
    errors = np.exp(best.x) * np.sqrt(best.hess_inv.diagonal())
    np.testing.assert_allclose(found.errors["sensors", 0, "rate"], errors[1:], rtol=0.05)


@pytest.mark.parametrize(
    "config",
    [
        chain(IN_STEPS, LEVELS | {"tails": 4, "sd": 0.8}),
        chain(IN_STEPS, EVENTS),
        chain(IN_TIME, LEVELS | {"sd": None, "density": 0.4}),
        chain({"rates": [[-1, 1, 0], [0, -1, 1], [1, 0, -1]]}, EVENTS),
        chain({"rates": [[-1, 1, 0], [0, -1, 1], [0, 0, 0]]}, LEVELS),
        chain(IN_TIME, LAMP | {"confusion": CONFUSION}, LEVELS | {"sd": "doubt"}, EVENTS),
    ],
)
def test_every_slope_is_that_of_the_likelihood(config):
    rng, slots = np.random.default_rng(0), 4 if len(config.sensors) > 1 else 1
    y = rng.integers(0, 2, (30, slots)) + np.array([0, 0.3, 0.5, 0])[:slots]
    likelihood = Likelihood(config, {"a": (rng.exponential(0.5, 30).cumsum().round(1), y)})
    steps, start = 1e-5 * np.eye(len(likelihood.start)), likelihood.start
    slopes = [(likelihood(start + step)[0] - likelihood(start - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(likelihood(start)[1], slopes, atol=1e-4)


def test_a_state_that_closes_in_on_one_value_is_reported():
    y = np.r_[np.random.default_rng(0).normal(0.7, 1, 60), np.full(10, 3.0)]
    found = fit(chain(IN_STEPS, LEVELS), (np.arange(70.0), y[:, None]))
    assert "shrank to nothing" in found.notes[0]


def test_impossible_readings_are_refused():
    with pytest.raises(StreamsmoothError, match="impossible"):
        fit(chain(IN_STEPS, EVENTS, prior=[0, 0, 1]), (np.arange(3.0), np.ones((3, 1))))


def test_a_late_sensor_is_fitted_at_the_instants_that_it_describes():
    rng, t = np.random.default_rng(0), np.arange(600) / 10
    path = np.repeat(rng.integers(3, size=60), 10)
    y = rng.normal(MEAN[path], 0.5, (2, 600)).T
    other = LEVELS | {"name": "other", "fields": ["z"]}
    on_time = fitting.fit(chain(IN_TIME, LEVELS, other), {"a": (t, y)})
    gap = np.full((20, 1), np.nan)
    late = np.hstack([np.vstack([y[:, :1], gap]), np.vstack([gap, y[:, 1:]])])
    config = chain(IN_TIME, LEVELS, other | {"latency": "2s"})
    found = fitting.fit(config, {"a": (np.arange(620) / 10, late)})
    assert found.log_likelihood == pytest.approx(on_time.log_likelihood)
    assert found.values["sensors", 1, "sd"] == pytest.approx([0.5] * 3, rel=0.15)
