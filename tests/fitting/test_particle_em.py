import numpy as np
import pytest
from scipy.optimize import minimize

from experiments import plugin_logs
from experiments.nonlinear import exact
from experiments.nonlinear.running import plugin_config
from streamsmooth.fitting.methods.particle_em import _pieces, fit_particle
from streamsmooth.fitting.result import with_values
from tests.inference.nonlinear.models import config_of, plugin


def fitted(config, *streams):
    series = {str(i): (np.arange(len(y), dtype=float), y[:, None]) for i, y in enumerate(streams)}
    return fit_particle(config, series, lambda number, height: None)


def test_em_reaches_the_exact_maximum_with_its_standard_errors():
    logs = [plugin_logs.tanh(np.random.default_rng(seed), 60)["y"] for seed in (0, 1)]
    logs[0][20:23] = np.nan

    def misfit(x):
        model = exact.tanh(*np.exp(x))._replace(grid=np.linspace(-6, 6, 101))
        return -sum(exact.Posterior(model, y).log_likelihood for y in logs)

    best = minimize(misfit, [-1, 0], options={"gtol": 1e-3})
    steps = 0.05 * np.eye(2)
    curvature = [
        [
            misfit(best.x + a + b)
            + misfit(best.x - a - b)
            - misfit(best.x + a - b)
            - misfit(best.x - a + b)
            for a in steps
        ]
        for b in steps
    ]
    errors = np.exp(best.x) * np.linalg.inv(np.array(curvature) / 0.01).diagonal() ** 0.5
    found = fitted(plugin_config("tanh", {}, {"q": 2.0, "r": 0.3}), *logs)
    assert found.converged
    assert np.abs((list(found.values.values()) - np.exp(best.x)) / errors).max() < 0.4
    assert list(found.errors.values()) == pytest.approx(errors, rel=0.4)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=0.5)


def test_a_model_without_a_density_is_searched(tmp_path):
    source = """
        states = ["x"]
        def prior(): return 0, 1
        def move(x): return x
        def noise(): return 0
    """
    y = np.random.default_rng(0).normal(0.5, 2.0, 100)
    found = fitted(
        config_of(plugin(tmp_path, source), {"measures": {"x": "y"}, "sd": 0.7}, method="particle"),
        y,
    )
    assert found.values["sensors", 0, "sd"] == pytest.approx(y.std(ddof=1), rel=0.03)
    assert "searched" in found.notes[0]


def test_without_a_period_an_empty_row_is_a_step():
    y = plugin_logs.tanh(np.random.default_rng(0), 30)["y"]
    y[10:13] = np.nan
    config, series = plugin_config("tanh", {}), {"a": (np.arange(30.0), y[:, None])}
    (with_period, _), *_ = _pieces(config, series)
    (without, _), *_ = _pieces(with_values(config, {("model", "period"): None}), series)
    assert (len(with_period), len(without)) == (27, 30)
