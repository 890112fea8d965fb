"""The three smoothers of a linear diffusion, against its joint Gaussian."""

import numpy as np
import pytest
from scipy.linalg import expm

from streamsmooth import Config, smooth
from streamsmooth.errors import ConfigError
from tests.inference.chain_reference import enumerate_modes

DRIFT, DIFFUSION = np.array([[0.0, 1.0], [-2.0, -0.3]]), np.diag([0.0, 0.8])
SPRING = {"type": "linear", "states": ["x", "v"], "drift": DRIFT, "diffusion": DIFFUSION}
GAUGE = {"name": "sensor", "measures": {"x": "x"}, "sd": 0.5}
T = np.cumsum(np.random.default_rng(0).exponential(1.0, 15)).round(3)
Y = np.random.default_rng(1).normal(size=15)


def spring(sensor, algorithm, smoother="fixed_interval"):
    model = SPRING | {"prior": {"mean": [1.0, 0.0], "sd": 2.0}}
    output = {"name": "out", "smoother": smoother, "algorithm": algorithm}
    return Config.from_dict({"model": model, "sensors": [sensor], "outputs": [output]})


def move(dt):
    """By Van Loan's exponential."""
    both = expm(np.block([[-DRIFT, DIFFUSION], [np.zeros((2, 2)), DRIFT.T]]) * dt)
    return both[2:, 2:].T, both[2:, 2:].T @ both[:2, 2:]


@pytest.mark.parametrize("algorithm", ["symmetric", "reverse_likelihood", "undriven"])
@pytest.mark.parametrize("as_events", [False, True])
def test_readings_and_events_that_carry_a_position(algorithm, as_events, caplog):
    sensor, y = (GAUGE | {"type": "events"}, np.c_[Y, np.ones(15)]) if as_events else (GAUGE, Y)
    result = smooth(spring(sensor, algorithm), T, y)
    moves, prior = [[move(dt)] for dt in np.diff(T)], ([1, 0], 4 * np.eye(2))
    mean, sd, *_ = enumerate_modes(prior, [1], [[[1]]] * 14, moves, [1, 0], 0.25, Y)
    np.testing.assert_allclose(result.mean, mean, atol=1e-9)
    np.testing.assert_allclose(result.cov.diagonal(axis1=1, axis2=2), sd**2, atol=1e-9)
    assert "loses too many digits" not in caplog.text  # else the default's answer stood in


def test_what_they_cannot_do_is_refused():
    with pytest.raises(ConfigError, match="a sensor here is exact"):
        smooth(spring(GAUGE | {"sd": 0.0}, "symmetric"), T, Y)
    with pytest.raises(ConfigError, match="an algorithm for fixed_interval"):
        smooth(spring(GAUGE, "undriven", "filter"), T, Y)
