import numpy as np
import pytest
from scipy.signal import lfilter

from streamsmooth import Config, smooth
from streamsmooth.fitting import fit
from streamsmooth.fitting.assessment.advice import advice
from streamsmooth.fitting.assessment.held_out import HeldOut
from tests.fitting.simulated import moving
from tests.helpers import WHOLE, line_config

T = np.arange(3_000.0)


def lasting(sd, steps, seed):
    kept = np.exp(-1 / steps)
    draws = np.random.default_rng(seed).normal(size=len(T))
    return sd * lfilter([np.sqrt(1 - kept**2)], [1, -kept], draws)


def with_wheel(**keys):
    tables = line_config(WHOLE, sensor=keys).to_dict()
    tables["sensors"].append({"name": "wheel", "measures": {"x_rate": "v"}, "sd": 0.2})
    return Config.from_dict(tables)


def filtered_fixes():
    """Good positions, and a speed whose error lasts: a bias would take up the drift of its sum."""
    speed = np.random.default_rng(0).normal(0, 0.3, len(T)).cumsum()
    x = np.append(0, (speed[1:] + speed[:-1]) / 2).cumsum()
    white = np.random.default_rng(1).normal(0, 0.05, len(T))
    return x, np.column_stack([x + white, speed + lasting(0.1, 30, seed=2)])


def error_after_fitting(config, x, y):
    result = fit(config, {"a": (T, y)})
    return np.std(smooth(result.applied_to(config), T, y).mean[:, 0] - x), result


def test_the_error_on_a_hidden_reading_is_the_one_that_theory_gives():
    _, _, y = moving(3_000)
    config = line_config(
        WHOLE | {"residuals": True}, model={"process_noise": 0.3}, sensor={"sd": 2}
    )
    errors = HeldOut.of(config, {"a": (T, y[:, None])}).errors_for(config, 1)
    left_out = smooth(config, T, y).columns["x_loo_sd"][100]
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(left_out, rel=0.1)


def test_a_right_model_keeps_its_likeliest_values_whatever_the_guess():
    _, _, y = moving(3_000)
    result = fit(line_config(model={"process_noise": 1e-9}, sensor={"sd": 1e3}), {"a": (T, y)})
    assert list(result.values.values()) == pytest.approx([0.3, 2], rel=0.15)
    assert result.notes == ()


def test_a_bias_that_explains_the_track_away_is_not_advised():
    (_, y), config = filtered_fixes(), with_wheel()
    series = {"a": (T, y)}
    first, *_ = advice(fit(config, series).applied_to(config), series)
    assert 'sensor "s" are correlated' in first and "bias = {" not in first


def test_nor_is_it_fitted():
    error, result = error_after_fitting(
        with_wheel(bias={"sd": 0.1, "time": "60s"}), *filtered_fixes()
    )
    assert error < 1 and "likeliest values were not taken" in result.notes[0]
