"""The filter where double precision is at its limits, judged in 120 digits."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsmooth import Config, smooth
from tests import reference
from tests.helpers import FILTER, LAG, WHOLE, assert_moments, line_config

VAGUE = 1e40  # a variance
POSITION = np.array([[1.0, 0.0]])


def line_posterior(t, y, sd, density, prior_variance):
    readings = [
        reference.Reading(ti, np.array([yi]), POSITION, np.array([[sd**2]]))
        for ti, yi in zip(t, y, strict=True)
    ]
    move = reference.kinematic(2, [density])
    return reference.posterior(move, [0, 0], prior_variance * np.eye(2), readings, digits=120)


@pytest.mark.parametrize(
    ("t", "sd", "density", "prior_sd", "scale"),
    [
        pytest.param([0, 1, 2, 604_800, 604_801, 604_802], 0.01, 1, 100, 1, id="a week's gap"),
        pytest.param([0, 1e-6, 1, 1.000001, 2, 3], 0.1, 0.5, 10, 1, id="microsecond pairs"),
        pytest.param([0, 1e-6, 1, 1.000001, 2, 3], 0.1, 0.5, None, 1, id="the same, diffuse"),
        pytest.param(range(6), 0.01, 1, 1e6, 1, id="a vague prior"),
        pytest.param(range(6), 0.1, 0, 1e5, 1, id="no process noise"),
        pytest.param(range(6), 0, 0.5, 5, 1, id="an exact sensor"),
        pytest.param(range(6), 0, 0.5, None, 1, id="an exact sensor, diffuse"),
        pytest.param(range(6), 1e-9, 1e-18, None, 1e-9, id="tiny units, diffuse"),
        pytest.param(range(6), 1e12, 1e24, None, 1e12, id="huge units, diffuse"),
    ],
)
def test_hard_cases(t, sd, density, prior_sd, scale):
    y = scale * np.random.default_rng(1).normal(size=len(t)).cumsum()
    prior = {"prior": {"mean": [0, 0], "sd": prior_sd}} if prior_sd else {}
    model = {"process_noise": density, **prior}
    result = smooth(line_config(LAG | {"delay": "9 steps"}, sensor={"sd": sd}, model=model), t, y)
    exact = line_posterior(t, y, sd, density, prior_sd**2 if prior_sd else VAGUE * scale**2)
    got = result.mean / scale, result.cov / scale**2
    assert_moments(*got, exact.mean / scale, exact.cov / scale**2, 1e-6)


def three_states(F, Q, H, output=WHOLE, **model):
    return Config.from_dict(
        {
            "model": {"type": "linear", "states": [*"abc"], "transition": F, "noise": Q, **model},
            "sensors": [
                {"name": "s", "fields": ["u", "v"], "matrix": H, "cov": [[1, 0.5], [0.5, 1]]}
            ],
            "outputs": [output],
        }
    )


small = st.sampled_from([0.0, 0.0, 1.0, -1.0, 0.5, 0.3])


@settings(max_examples=60)
@given(st.lists(small, min_size=15, max_size=15), st.integers(1, 4), st.integers(0, 99))
def test_a_diffuse_start_is_the_limit_even_if_states_are_forgotten_or_never_seen(
    entries, steps, seed
):
    F, H = np.reshape(entries[:9], (3, 3)), np.reshape(entries[9:], (2, 3))
    Q, R = np.eye(3) + 0.2, np.array([[1, 0.5], [0.5, 1]])
    y = np.random.default_rng(seed).normal(size=(steps, 2))
    y[0, 1] = np.nan
    result = smooth(three_states(F, Q, H), range(steps), y)
    readings = [reference.Reading(t, y[t], H, R) for t in range(steps)]
    model = reference.discrete(F, Q), np.zeros(3), 1e16 * np.eye(3)
    exact = reference.posterior(*model, readings, digits=60)
    variances = np.diagonal(exact.cov, axis1=1, axis2=2)
    known = variances < 1e9
    assert (np.isfinite(result.mean) == known).all()
    assert result.mean[known] == pytest.approx(exact.mean[known], abs=1e-6, rel=1e-6)
    assert np.diagonal(result.cov, axis1=1, axis2=2)[known] == pytest.approx(variances[known])


def test_the_rate_is_unknown_until_the_second_reading():
    result = smooth(line_config(FILTER), [0, 2], [5e6, 5e6 + 3])
    assert result.mean[0, 0] == 5e6
    assert np.isnan(result.mean[0, 1])
    assert result.mean[1] == pytest.approx([5e6 + 3, 1.5], abs=1e-9)


def test_the_log_likelihood_is_the_joint_density():
    t, y = [0, 1, 2.5, 3, 7], [0.3, 1.2, 2.0, 4.4, 9.0]
    config = line_config(model={"prior": {"mean": [0, 0], "sd": 3}})
    exact = line_posterior(t, y, 1, 0.5, 9).log_likelihood
    assert smooth(config, t, y).log_likelihood == pytest.approx(exact, abs=1e-10)


def test_the_diffuse_log_likelihood_is_that_of_the_rest_given_the_first_readings():
    t, y = [0, 1, 2.5, 3, 7], [0.3, 1.2, 2.0, 4.4, 9.0]
    whole, start = (line_posterior(t[:k], y[:k], 1, 0.5, VAGUE).log_likelihood for k in (5, 2))
    assert smooth(line_config(), t, y).log_likelihood == pytest.approx(whole - start, abs=1e-9)


def test_a_noiseless_dying_mode_stays_exact_over_a_long_lag():
    F = np.array([[0.75, 0.25, 0], [0.25, 0.75, 0], [0, 0.1, 0.5]])
    H, R, Q = np.eye(2, 3), np.array([[1, 0.5], [0.5, 1]]), np.zeros((3, 3))
    y = np.random.default_rng(0).normal(size=(90, 2))
    prior, output = {"mean": [0, 0, 0], "sd": 2}, LAG | {"delay": "89 steps"}
    result = smooth(three_states(F, Q, H, output, prior=prior), range(90), y)
    readings = [reference.Reading(t, y[t], H, R) for t in range(90)]
    exact = reference.posterior(reference.discrete(F, Q), np.zeros(3), 4 * np.eye(3), readings)
    assert_moments(result.mean, result.cov, exact.mean, exact.cov)
