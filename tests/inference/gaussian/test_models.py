"""Each kind of motion and sensor against the joint Gaussian that defines it."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import block_diag

from streamsmooth import Config, smooth
from tests import reference
from tests.helpers import LAG, WHOLE, assert_moments, line_config, run, walk
from tests.reference import Reading

RANDOM = np.random.default_rng(7)
T = np.round(RANDOM.uniform(0.2, 2, 12).cumsum(), 3)
Y = RANDOM.normal(size=(12, 2)).cumsum(axis=0)
PRIOR = {"prior": {"mean": [0, 0], "sd": 3}}
POSITION, ONE = np.array([[1.0, 0.0]]), np.eye(1)


def build(model, *sensors, output=WHOLE):
    named = [{"name": f"s{i}", **sensor} for i, sensor in enumerate(sensors)]
    return Config.from_dict({"model": model, "sensors": named, "outputs": [output]})


def assert_exact(result, move, readings, variances=(9, 9)):
    size, shown = len(variances), result.mean.shape[1]
    exact = reference.posterior(move, np.zeros(size), np.diag(variances), readings)
    assert_moments(result.mean, result.cov, exact.mean[:, :shown], exact.cov[:, :shown, :shown])
    assert result.log_likelihood == pytest.approx(exact.log_likelihood)


@pytest.mark.parametrize(
    ("kind", "order"), [("random_walk", 1), ("constant_velocity", 2), ("constant_acceleration", 3)]
)
def test_independent_axes_with_missing_fields(kind, order):
    prior = {"mean": [0] * 2 * order, "sd": 3}
    model = {"type": kind, "axes": ["x", "y"], "process_noise": [0.1, 2], "prior": prior}
    y = Y.copy()
    y[3, 0] = y[4, 1] = y[0, 1] = np.nan
    result = smooth(build(model, {"measures": {"x": "e", "y": "n"}, "sd": [1, 2]}), T, y)
    H, R = np.eye(2, 2 * order), np.diag([1.0, 4.0])
    readings = [Reading(t, row, H, R) for t, row in zip(T, y, strict=True)]
    assert_exact(result, reference.kinematic(order, [0.1, 2]), readings, [9] * 2 * order)
    assert result.states[:4] == ["x", "y", "x_rate", "y_rate"][: 2 * order]


def test_an_input_holds_from_its_time_on():
    A, Qc = [[0, 1], [-2, -0.3]], [[0, 0], [0, 0.8]]
    model = {"type": "linear", "states": ["x", "v"], "drift": A, "diffusion": Qc, **PRIOR}
    model |= {"inputs": ["push"], "input_matrix": [[0], [1]]}
    config = build(model, {"measures": {"x": "x"}, "sd": 1}, {"supplies": {"push": "force"}})
    y = Y.copy()
    y[[2, 7], 0] = np.nan
    y[[0, 1, 3, 4, 6, 8, 9, 10, 11], 1] = np.nan

    def push(t):
        return [0, [0, *y[[2, 5, 7], 1]][np.searchsorted(T[[2, 5, 7]], t, "right")]]

    readings = [Reading(t, row[:1], POSITION, ONE) for t, row in zip(T, y, strict=True)]
    assert_exact(smooth(config, T, y), reference.diffusion(A, Qc, push), readings)


def test_a_discrete_model_moves_once_for_each_period():
    F, Q = np.array([[0.9, 0.4], [-0.2, 0.8]]), np.diag([0.3, 0.1])
    model = {"type": "linear", "states": ["x", "v"], "transition": F, "noise": Q, **PRIOR}
    config = build(model | {"period": "1s"}, {"measures": {"x": "x"}, "sd": 1})
    result = smooth(config, [0, 1.1, 3.9, 5, 12.2], Y[:5, 0])
    steps = [0, 1, 4, 5, 12]
    readings = [Reading(t, Y[i, :1], POSITION, ONE) for i, t in enumerate(steps)]
    exact = reference.posterior(
        reference.discrete(F, Q), [0, 0], 9 * np.eye(2), readings, range(13)
    )
    assert_moments(result.mean, result.cov, exact.mean[steps], exact.cov[steps])


def test_a_bias_is_a_hidden_gauss_markov_state():
    config = line_config(WHOLE, model=PRIOR, sensor={"bias": {"sd": 2, "time": "5s"}})
    line, wander = reference.kinematic(2, [0.5]), reference.diffusion([[-0.2]], [[2 * 4 / 5]])

    def move(start, end):
        (F, Q, _), (f, q, _) = line(start, end), wander(start, end)
        return block_diag(F, f), block_diag(Q, q), np.zeros(3)

    readings = [Reading(t, y[:1], np.array([[1.0, 0, 1]]), ONE) for t, y in zip(T, Y, strict=True)]
    assert_exact(smooth(config, T, Y[:, 0]), move, readings, (9, 9, 4))


@pytest.mark.parametrize(("key", "power"), [("sd", 2), ("cov", 1)])
def test_noise_carried_in_the_message(key, power):
    carried = np.linspace(0.5, 4, len(T))
    config = line_config(WHOLE, model=PRIOR, sensor={"sd": None, key: "acc"})
    readings = [Reading(T[k], Y[k, :1], POSITION, ONE * carried[k] ** power) for k in range(len(T))]
    result = smooth(config, T, np.column_stack([Y[:, 0], carried]))
    assert_exact(result, reference.kinematic(2, [0.5]), readings)


def test_a_density_is_divided_by_the_time_since_the_last_reading():
    config = line_config(WHOLE, model=PRIOR, sensor={"sd": None, "density": 0.7})
    readings = [Reading(T[0], np.array([np.nan]), POSITION, ONE)]
    readings += [
        Reading(T[k], Y[k, :1], POSITION, ONE * 0.7 / (T[k] - T[k - 1])) for k in range(1, 12)
    ]
    assert_exact(smooth(config, T, Y[:, 0]), reference.kinematic(2, [0.5]), readings)


@pytest.mark.parametrize(("unit", "turn"), [("degrees", 360), ("radians", 2 * np.pi)])
def test_an_angle_is_smoothed_across_its_seam(unit, turn):
    y, sensor = turn / 2 + Y[:, 0] / 4 + np.arange(12) * turn / 12, {"sd": 0.3}
    plain = smooth(line_config(sensor=sensor), np.arange(12), y)
    wrapped = smooth(line_config(sensor=sensor | {"angles": {"x": unit}}), np.arange(12), y % turn)
    difference = (wrapped.mean[:, 0] - plain.mean[:, 0]) / turn
    assert difference == pytest.approx(np.round(difference), abs=1e-12)
    assert np.abs(wrapped.mean[:, 0]).max() < turn
    assert wrapped.mean[:, 1] == pytest.approx(plain.mean[:, 1])


def test_heavy_tails_discount_a_spike_and_follow_a_real_jump():
    readings = walk(80)
    readings[20]["x"] += 500
    for reading in readings[50:]:
        reading["x"] += 60
    estimates, counts = run(line_config(sensor={"tails": 4}), readings)
    assert counts.used == 80
    assert abs(estimates[20]["x"] - 20) < 2
    assert abs(estimates[-1]["x"] - 139) < 3


@pytest.mark.parametrize("degrees", [1, 4, 30])
@pytest.mark.parametrize("y", [0.5, 9.0, 2_000.0])
def test_a_reading_with_heavy_tails_has_the_likelihood_of_student_noise(degrees, y):
    result = smooth(line_config(model=PRIOR, sensor={"tails": degrees}), [0], [y])
    density = quad(
        lambda x: stats.norm.pdf(x, 0, 3) * stats.t.pdf(y - x, degrees), -30, 30, epsabs=0
    )
    assert result.log_likelihood == pytest.approx(np.log(density[0]), abs=5e-3)


def test_intervals_cover_the_truth_under_heavy_tails():
    random, steps = np.random.default_rng(1), 20_000
    jolts = random.multivariate_normal([0, 0], [[1 / 6, 1 / 4], [1 / 4, 1 / 2]], steps)
    x = (jolts[:, 1].cumsum() - jolts[:, 1] + jolts[:, 0]).cumsum()
    y = x + random.standard_t(4, steps)
    result = smooth(line_config(sensor={"tails": 4}), np.arange(steps), y)
    assert 0.94 < np.mean(np.abs(result.mean[:, 0] - x) < 1.96 * result.columns["x_sd"]) < 0.96


def test_very_light_tails_are_gaussian():
    plain = smooth(line_config(), T, Y[:, 0])
    light = smooth(line_config(sensor={"tails": 1e8}), T, Y[:, 0])
    assert_moments(light.mean, light.cov, plain.mean, plain.cov, 1e-6)
    assert light.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-4)


@pytest.mark.parametrize("output", [WHOLE, LAG | {"delay": "99 steps"}])
def test_residuals_with_two_sensors_at_shared_times(output):
    model = {"type": "constant_velocity", "axes": ["x"], "process_noise": 0.5, **PRIOR}
    sensors = {"measures": {"x": "x"}, "sd": 1}, {"measures": {"x_rate": "v"}, "sd": 0.5}
    config = build(model, *sensors, output=output | {"residuals": True})
    apart = [{"t": t, key: y[i]} for t, y in zip(T, Y, strict=True) for i, key in enumerate("xv")]
    estimates, _ = run(config, apart)
    R, move = np.diag([1, 0.25]), reference.kinematic(2, [0.5])
    readings = [Reading(t, y, np.eye(2), R) for t, y in zip(T, Y, strict=True)]
    exact = reference.posterior(move, [0, 0], 9 * np.eye(2), readings).mean
    assert estimates[0]["x_disturbance"] is None
    for k, got in enumerate(estimates):
        others = readings[:k] + readings[k + 1 :]
        mean, cov = reference.posterior(move, [0, 0], 9 * np.eye(2), others, [T[k]]).at(T[k])
        assert [got["x_residual"], got["v_residual"]] == pytest.approx(Y[k] - exact[k])
        assert [got["x_loo"], got["v_loo"]] == pytest.approx(Y[k] - mean)
        assert [got["x_loo_sd"], got["v_loo_sd"]] == pytest.approx(np.sqrt(np.diag(cov + R)))
        if k:
            pushed = exact[k] - move(T[k - 1], T[k])[0] @ exact[k - 1]
            assert [got["x_disturbance"], got["x_rate_disturbance"]] == pytest.approx(pushed)
