"""Converged gains change nothing but the speed."""

import numpy as np
import pytest

from streamsmooth import Config, Engine, smooth
from streamsmooth.arrays.series import SeriesRunner
from tests import reference
from tests.helpers import LAG, WHOLE, assert_moments, line_config, run, walk

PRIOR = {"prior": {"mean": [0, 0], "sd": 3}}


def test_a_regular_stream_settles_and_an_irregular_one_does_not():
    for jitter, kept in ((0.0, 1_000_000), (0.1, 0)):
        runner = SeriesRunner(line_config())
        t = np.arange(200) + np.random.default_rng(0).uniform(0, jitter, 200)
        runner.run(t, t[:, None])
        assert runner.core.family.model["steady"]["micros"] == kept


def test_a_settled_stream_is_exact_through_a_gap_a_missing_field_and_another_rate():
    A, Qc, R = [[0, 1], [-2, -0.9]], np.diag([0.1, 0.8]), np.array([[1, 0.4], [0.4, 2]])
    model = {"type": "linear", "states": ["x", "v"], "drift": A, "diffusion": Qc, **PRIOR}
    sensor = {"name": "s", "measures": {"x": "x", "v": "v"}, "cov": R}
    config = Config.from_dict({"model": model, "sensors": [sensor], "outputs": [WHOLE]})
    t = np.concatenate([np.arange(50.0), np.arange(53.0, 103.0), np.arange(104.0, 204.0, 2)])
    y = np.random.default_rng(1).normal(size=(len(t), 2))
    y[[40, 140], 1] = np.nan
    readings = [reference.Reading(s, row, np.eye(2), R) for s, row in zip(t, y, strict=True)]
    exact = reference.posterior(reference.diffusion(A, Qc), [0, 0], 9 * np.eye(2), readings)
    result = smooth(config, t, y)
    assert_moments(result.mean, result.cov, exact.mean, exact.cov, 1e-11)
    assert result.log_likelihood == pytest.approx(exact.log_likelihood, abs=1e-9)


def test_results_do_not_depend_on_what_other_streams_have_left_kept():
    config, own = line_config(LAG | {"covariance": True}), walk(200)
    slower = [{"stream": "other", "t": 3 * r["t"], "x": r["x"]} for r in own]
    mixed, _ = run(config, [reading for pair in zip(own, slower, strict=True) for reading in pair])
    assert [e for e in mixed if e["stream"] == "default"] == run(config, own)[0]


def test_a_restart_in_the_settled_state_changes_no_bit():
    config, readings = line_config(), walk(200)
    first, second = Engine(config), Engine(config)
    first.push(readings[:150])
    second.restore(first.snapshot())
    assert second.push(readings[150:]) == first.push(readings[150:])
