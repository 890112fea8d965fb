from pathlib import Path

import numpy as np
import pytest

from streamsmooth import Config, StreamsmoothError, smooth
from streamsmooth.arrays.likelihood import log_likelihood
from streamsmooth.fitting import fit
from streamsmooth.fitting.preparation import prepared
from streamsmooth.fitting.result import with_values
from tests.fitting.simulated import moving, stepping
from tests.helpers import FILTER, LAG, WHOLE, line_config

DATA = Path(__file__).parents[2] / "replay_data"
Q, SD = ("model", "process_noise"), ("sensors", 0, "sd")


def assert_recovered(result, truth):
    for path, value in truth.items():
        errors = np.array(result.errors[path])
        assert (np.abs(np.array(result.values[path]) - value) <= 3.5 * errors).all(), path
        assert (errors < 0.3 * np.abs(value).max()).all(), path


@pytest.mark.parametrize("guess", [(1.0, 1.0), (1e-9, 1e9), (1e10, 1e-6)])
def test_the_nile_from_any_guess(guess):
    variance = ("sensors", 0, "cov")
    config = with_values(Config.load(DATA / "nile.toml"), {Q: guess[0], variance: guess[1]})
    result = fit(config, {"nile": np.loadtxt(DATA / "nile.csv", delimiter=",", skiprows=1).T})
    assert result.values == pytest.approx({Q: 1469.1, variance: 15099}, rel=1e-3)
    assert result.errors == pytest.approx({Q: 1280, variance: 3145}, rel=0.01)
    assert result.converged and not result.notes


@pytest.mark.parametrize("output", [FILTER, LAG, WHOLE])
def test_known_noise_is_recovered_and_the_intervals_cover(output):
    config, (t, x, y) = line_config(output), moving(30_000, uneven=True)
    result = fit(config, {"a": (t, y)})
    assert_recovered(result, {Q: 0.3, SD: 2.0})
    assert not result.notes
    columns = smooth(result.applied_to(config), t, y).columns
    assert 0.94 < np.mean(np.abs(columns["x"] - x) < 1.96 * columns["x_sd"]) < 0.96


def test_standard_errors_match_the_scatter_of_estimates():
    fits = [fit(line_config(), {"a": moving(400, seed=seed)[::2]}) for seed in range(25)]
    for path in (Q, SD):
        scatter = np.std([result.values[path] for result in fits], ddof=1)
        assert np.mean([result.errors[path] for result in fits]) == pytest.approx(scatter, rel=0.3)


def test_many_short_streams_are_pooled():
    series = {str(seed): moving(30, seed=seed)[::2] for seed in range(200)}
    assert_recovered(fit(line_config(), series), {Q: 0.3, SD: 2.0})


def test_a_clock_reset_and_shuffled_rows_do_no_harm():
    (t, _, y), (_, _, other) = moving(1_000), moving(1_000, seed=1)
    apart = fit(line_config(), {"a": (t, y), "b": (t, other)})
    reset = fit(line_config(), {"a": (np.tile(t, 2), np.concatenate([y, other]))})
    order = np.random.default_rng(0).permutation(1_000)
    shuffled = fit(line_config(), {"a": (t[order], y[order]), "b": (t, other)})
    assert reset.values == pytest.approx(apart.values) == shuffled.values


def test_a_few_wild_readings_are_left_out():
    t, _, y = moving(2_000)
    y[[0, 300, 301, 302, 900, 1500, 1999]] += [500, 4e6, 4e6, 4e6, -60, 45, 1e3]
    result = fit(line_config(sensor={"gate": 0.999}), {"a": (t, y)})
    assert_recovered(result, {Q: 0.3, SD: 2.0})
    assert result.notes == ("7 of 2,000 readings were wild, and were left out of the fit.",)


def test_the_fit_under_heavy_tails_is_the_highest_point_around():
    t, x, _ = moving(1_000, process_noise=1.0)
    y = x + np.random.default_rng(0).standard_t(4, 1_000) * np.where(t % 200 < 40, 15.0, 0.5)
    config = line_config(sensor={"tails": 4})
    result, used = fit(config, {"a": (t, y)}), prepared(config, {"a": (t, y)}).series
    for q, sd in np.exp(np.mgrid[-0.6:0.7:0.2, -0.3:0.4:0.1].reshape(2, -1).T):
        other = with_values(config, {Q: result.values[Q] * q, SD: result.values[SD] * sd})
        assert log_likelihood(other, used) < result.log_likelihood + 0.5


def test_a_moored_ship_gets_a_small_noise_and_a_warning():
    t, _, y = moving(1_000, process_noise=0.0)
    result = fit(line_config(), {"a": (t, y)})
    assert 0 < result.values[Q] < 1e-8 and np.isnan(result.errors[Q])
    assert_recovered(result, {SD: 2.0})
    assert "model.process_noise fits to 0" in result.notes[0]


def test_a_sensor_is_no_better_than_its_rounding():
    t = np.arange(100.0)
    result = fit(line_config(), {"a": (t, 0.5 * t)})
    assert result.values[SD] == pytest.approx(0.5 / np.sqrt(12))
    assert "rounding" in result.notes[0]


def test_a_frozen_stream_does_not_drag_the_others_down():
    t, _, y = moving(1_000)
    result = fit(line_config(), {"moving": (t, y), "frozen": (t, np.full(1_000, 7.0))})
    assert_recovered(result, {Q: 0.3, SD: 2.0})
    assert "never change" in result.notes[0]


def test_a_bias_is_fitted_with_its_time():
    t, _, y = moving(20_000, process_noise=1e-6, sd=1.0)
    kept = np.exp(-1 / 10)
    y += stepping([[kept]], [[9 * (1 - kept**2)]], len(t), seed=1)[:, 0]
    result = fit(line_config(sensor={"bias": {"sd": 1.0, "time": "60s"}}), {"a": (t, y)})
    assert_recovered(result, {SD: 1.0, ("sensors", 0, "bias", "sd"): 3.0})
    assert float(result.values["sensors", 0, "bias", "time"][:-1]) == pytest.approx(10, rel=0.2)


def test_noise_that_a_field_carries_is_no_unknown():
    t, _, y = moving(1_000)
    result = fit(line_config(sensor={"sd": "acc"}), {"a": (t, np.column_stack([y, t * 0 + 2]))})
    assert_recovered(result, {Q: 0.3})
    assert list(result.values) == [Q] and not result.notes


def test_kept_keys_and_exact_sensors_stay():
    series = {"a": moving(300)[::2]}
    assert list(fit(line_config(), series, keep=["sd"]).values) == [Q]
    assert list(fit(line_config(), series, keep=["model"]).values) == [SD]
    exact = fit(line_config(sensor={"sd": 0.0}), series)
    assert list(exact.values) == [Q] and "sensors[0].sd" in exact.notes[0]


@pytest.mark.parametrize(
    ("y", "keep", "message"),
    [
        ([1.0, 2.0, 4.0], [], "too few readings"),
        ([3.0] * 50, [], "never change"),
        (moving(50)[2], ["proces_noise"], 'Did you mean "process_noise"'),
        (moving(50)[2], ["model", "sensors"], "Nothing is left to fit"),
    ],
)
def test_refusals(y, keep, message):
    with pytest.raises(StreamsmoothError, match=message):
        fit(line_config(), {"a": (np.arange(len(y)), y)}, keep=keep)


def test_a_switching_model():
    random, is_rough = np.random.default_rng(0), [False]
    for draw in random.random(3_999):
        is_rough.append(is_rough[-1] ^ (draw < 0.02))
    y = random.normal(scale=np.where(is_rough, 2.0, 0.1)).cumsum() + random.normal(0, 0.5, 4_000)
    modes = [
        {"name": name, "type": "random_walk", "axes": ["x"], "process_noise": noise}
        for name, noise in (("calm", 0.1), ("rough", 1.0))
    ]
    model = {"type": "switching", "modes": modes, "transition": [[0.9, 0.1], [0.1, 0.9]]}
    config = Config.from_dict({**line_config().to_dict(), "model": model})
    truth = {("model", "modes", 1, "process_noise"): 4.0, SD: 0.5}
    truth["model", "transition"] = [[0.98, 0.02], [0.02, 0.98]]
    assert_recovered(fit(config, {"a": (np.arange(4_000), y)}), truth)


def test_an_unreadable_row_keeps_its_step_and_shifts_no_season():
    flip = {"type": "linear", "states": ["x"], "transition": [[-1]], "noise": [[0.1]]}
    config = Config.from_dict(line_config().to_dict() | {"model": flip})
    t, sign = np.arange(120.0), (-1.0) ** np.arange(120)
    y = 10 * sign + np.random.default_rng(0).normal(size=120)
    gap, junk = (fit(config, {"a": (t, np.where(t == 50, bad, y))}) for bad in (np.nan, np.inf))
    assert junk.values == gap.values and junk.values[SD] == pytest.approx(1.0, rel=0.2)


def test_bearings_from_two_sites_give_their_noise_with_a_standard_error():
    config = Config.load(DATA.parent / "examples" / "bearings.toml")
    log = np.loadtxt(DATA.parent / "examples" / "bearings.csv", delimiter=",", skiprows=1)
    result = fit(config, {"a": (log[:, 0], log[:, [3, 1, 2]])})
    assert_recovered(result, {SD: 0.5})
    assert result.values[Q] < 1 and not result.notes
