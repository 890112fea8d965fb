"""Switching models against every path of modes, and against the Kalman smoother that twins are."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

from experiments import bernoulli_gauss, manoeuvre
from streamsmooth import Config, smooth
from tests.inference.chain_reference import enumerate_modes, textbook_filter

RINGING = np.array([[1.51, -0.55], [1.0, 0.0]])
JOLTS = [(RINGING, np.diag([0.25, 0.0])), (RINGING, np.zeros((2, 2)))]
CHANCES = [[0.2, 0.8], [0.2, 0.8]]
Y = np.array([0.1, -0.2, 0.3, 1.2, 1.7, 1.6, 2.1, 1.1])


def jolting(method, chances=CHANCES, sd=0.25, **output):
    model = bernoulli_gauss.SWITCHING | {"transition": chances, "mode_prior": [0.2, 0.8]}
    tables = bernoulli_gauss.config(model, "fixed_interval").to_dict()
    tables["sensors"][0]["sd"] = sd
    tables["outputs"][0] |= output
    return Config.from_dict(tables | {"inference": {"method": method}})


def exact(y, chances=CHANCES, variance=0.0625):
    prior, moves = ([0, 0], np.eye(2) / 4), len(y) - 1
    return enumerate_modes(
        prior, [0.2, 0.8], [chances] * moves, [JOLTS] * moves, [1, 0], variance, y
    )


def errors(result, answer, rows=slice(None)):
    """The worst of the means' and sds' errors in sd, and of the probabilities'."""
    mean, sd, modes = (part[rows] for part in answer[:3])
    own_sd = np.sqrt(result.cov.diagonal(axis1=1, axis2=2))[rows]
    states = max(np.abs((result.mean[rows] - mean) / sd).max(), np.abs(own_sd / sd - 1).max())
    return states, np.abs(result.columns["p_jolt"][rows] - modes[:, 0]).max()


@pytest.mark.parametrize("method", ["gpb2", "imm"])
def test_the_filters_are_the_textbook_ones(method):
    prior = [0, 0], np.eye(2) / 4
    mean, modes = textbook_filter(method, prior, [0.2, 0.8], CHANCES, JOLTS, [1, 0], 0.0625, Y)
    result = smooth(jolting(method, smoother="filter"), np.arange(8), Y)
    np.testing.assert_allclose(result.mean, mean, atol=1e-10)
    np.testing.assert_allclose(result.columns["p_jolt"], modes[:, 0], atol=1e-10)


# Both merge their mixtures, and so approximate. IMM merges sooner.
@pytest.mark.parametrize(("method", "worst", "odds"), [("gpb2", 0.25, 0.1), ("imm", 0.3, 0.15)])
def test_singular_noise_comes_close_to_all_paths(method, worst, odds):
    result, answer = smooth(jolting(method, algorithm="two_filter"), np.arange(8), Y), exact(Y)
    states, modes = errors(result, answer)
    assert states < worst
    assert modes < odds
    assert result.log_likelihood == pytest.approx(answer[3], abs=0.3)


def test_gpb2_is_exact_until_it_has_merged():
    result, answer = smooth(jolting("gpb2"), [0, 1], Y[2:4]), exact(Y[2:4])
    assert max(errors(result, answer)) < 1e-9
    assert result.log_likelihood == pytest.approx(answer[3])


@pytest.mark.parametrize("method", ["gpb2", "imm"])
@pytest.mark.parametrize("chances", [[[1, 0], [0, 1]], [[0, 1], [1, 0]]])
def test_two_possible_paths_are_exact(method, chances):
    result = smooth(jolting(method, chances), np.arange(8), Y / 3)
    assert max(errors(result, exact(Y / 3, chances))) < 1e-6


def test_fixed_lag_is_the_smoother_of_the_readings_so_far():
    lagged = smooth(jolting("gpb2", smoother="fixed_lag", delay="2 steps"), np.arange(8), Y)
    for k in range(6):
        so_far = smooth(jolting("gpb2"), np.arange(k + 3), Y[: k + 3])
        np.testing.assert_allclose(lagged.mean[k], so_far.mean[k])


def test_exact_readings_tell_the_modes_apart():
    y = [0.3, 0.5]
    for jolt in (0.0, 0.4, 0.0, 0.0, -0.01, 0.0):
        y.append(1.51 * y[-1] - 0.55 * y[-2] + jolt)
    result = smooth(jolting("gpb2", sd=0.0), np.arange(8), y)
    np.testing.assert_allclose(result.mean[:, 0], y, atol=1e-7)
    np.testing.assert_allclose(result.columns["p_jolt"][2:], [0, 1, 0, 0, 1, 0], atol=1e-4)


def test_a_reading_far_out_leaves_no_nan():
    y = np.concatenate([Y, [1e4], Y])
    result = smooth(jolting("gpb2"), np.arange(len(y)), y)
    assert np.isfinite(result.mean).all()
    assert np.isfinite(result.cov).all()
    assert result.columns["mode"][8] == "jolt"


def ship(noises, **output):
    tables = Config.load(manoeuvre.EXAMPLE).to_dict()
    for mode, noise in zip(tables["model"]["modes"], noises, strict=True):
        mode["process_noise"] = noise
    tables["outputs"][0] |= output
    return tables


def fixes(seed, steps, lat=50.0, lon=179.99):
    """Of a voyage that crosses the date line; the true ones, then the measured."""
    metres = np.array([111_229.0, 71_696.0]) * [1, np.cos(np.radians(lat)) / np.cos(np.radians(50))]
    places = (track[:, ::-1] / metres + [lat, lon] for track in manoeuvre.voyage(seed, steps))
    west = np.array([0, 180])
    return metres, *((place + west) % [np.inf, 360] - west for place in places)


@pytest.mark.parametrize("output", [{}, {"grid": "2500ms"}])
def test_twin_modes_without_a_prior_are_one_kalman_smoother_near_the_pole(output):
    rng = np.random.default_rng(0)
    t, y = np.sort(rng.uniform(0, 400, 400)), fixes(1, 400, lat=89.9)[2]
    t[100], t[300:], y[200:203] = t[99], t[300:] + 50, np.nan
    twins = ship([0.5, 0.5], **output)
    single = {"type": "constant_velocity", "frame": "wgs84", "axes": ["lat", "lon"]}
    kalman = smooth(Config.from_dict(twins | {"model": single | {"process_noise": 0.5}}), t, y)
    result = smooth(Config.from_dict(twins), t, y)
    np.testing.assert_allclose(result.mean, kalman.mean, atol=1e-6)
    np.testing.assert_allclose(result.cov, kalman.cov, atol=1e-6)
    rates = np.array(twins["model"]["rates"])
    chances = [([0.85, 0.15] @ expm(rates * (when - t[0])))[0] for when in result.t]
    np.testing.assert_allclose(result.columns["p_cruise"], chances, atol=1e-6)


def test_a_rate_that_no_reading_has_settled_is_unknown():
    config = Config.from_dict(ship([0.001, 1.0], smoother="filter", delay=None))
    result = smooth(config, [0, 1], [[50, 1], [50.0001, 1]])
    np.testing.assert_allclose(result.mean[0], [50, 1, np.nan, np.nan])
    assert result.columns["speed"][1] == pytest.approx(11.12, abs=0.01)


def test_the_shipped_config_beats_every_single_model_at_the_same_delay():
    metres, truth, y = fixes(0, 1_500)

    def error(noises):
        result = smooth(Config.from_dict(ship(noises)), np.arange(len(y)), y)
        gaps = (result.mean[:, :2] - truth + 180) % 360 - 180
        return np.sqrt(np.mean((gaps * metres) ** 2))

    assert error([0.001, 1.0]) < 0.9 * min(error([q, q]) for q in np.geomspace(0.01, 1, 7))


def test_the_shipped_config_follows_a_real_ship():
    log = Path(__file__).parents[3] / "replay_data" / "solent.csv"
    rows = [line.split(",") for line in log.read_text().splitlines() if ",235013375," in line]
    t, y = np.array([row[0][:-1] for row in rows], "M8[ms]"), np.array(rows)[:, 2:4].astype(float)
    result = smooth(Config.load(manoeuvre.EXAMPLE), t, y)
    assert set(result.columns["mode"]) == {"cruise", "manoeuvre"}
    assert np.abs(result.mean[[0, -1], :2] - y[[0, -1]]).max() < 3e-4
