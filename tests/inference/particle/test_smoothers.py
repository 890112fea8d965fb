import numpy as np
import pytest

from experiments import plugin_logs
from experiments.nonlinear import exact
from experiments.nonlinear.running import estimate, plugin_config, rms
from streamsmooth import Engine, smooth
from streamsmooth.errors import ConfigError
from tests import reference
from tests.inference.nonlinear.models import (
    POSITION,
    SPRING,
    SPRING_PLUGIN,
    config_of,
    distance,
    plane_case,
    plugin,
    sd_of,
    spring_posterior,
    spring_readings,
)

PARTICLES = {"method": "particle", "particles": 2000}
MEANS = [None, "forward_backward", "backward_simulation", "two_filter"]
PATHS = ["viterbi", "maximum_likelihood"]


def scalar_case(name, steps=25):
    """Readings with a gap of two steps, and the exact posterior."""
    y = getattr(plugin_logs, name)(np.random.default_rng(3), steps)["y"]
    y[10:12] = np.nan
    return y, exact.Posterior(getattr(exact, name)(), y)


@pytest.mark.parametrize("algorithm", MEANS)
@pytest.mark.parametrize("name", ["growth", "tanh", "stochastic_volatility"])
def test_the_shipped_models_match_the_exact_posterior(name, algorithm):
    y, posterior = scalar_case(name)
    mean, sd = posterior.moments(posterior.smoothed)
    found = estimate(plugin_config(name, {"algorithm": algorithm}, **PARTICLES), y)
    assert rms((np.array(found) - [mean, sd]) / sd) < (0.2 if name == "growth" else 0.08)


@pytest.mark.parametrize("proposal", ["prior", "unscented"])
@pytest.mark.parametrize("name", ["growth", "tanh"])
def test_the_filter_and_its_likelihood_match_the_exact_ones(name, proposal):
    y, posterior = scalar_case(name)
    (mean, sd), heights = posterior.moments(posterior.filtered), []
    for seed in range(10):
        # With 2,000 particles the growth model's log-likelihood scatters by 1.
        inference = PARTICLES | {"proposal": proposal, "seed": seed, "particles": 20_000}
        config = plugin_config(name, {"smoother": "filter"}, **inference)
        found = smooth(config, np.arange(25), y[:, None])
        assert rms((found.mean[:, 0] - mean) / sd) < 0.25
        heights.append(found.log_likelihood)
    assert np.mean(heights) == pytest.approx(posterior.log_likelihood, abs=0.25)


@pytest.mark.parametrize("algorithm", MEANS + PATHS)
def test_a_linear_model_matches_the_kalman_smoother(algorithm):
    t, y = spring_readings()
    found = smooth(config_of(SPRING, POSITION, {"algorithm": algorithm}, **PARTICLES), t, y)
    assert distance(found, spring_posterior(t, y)) < 0.1


@pytest.mark.parametrize("seed", range(10))
def test_the_likeliest_path_states_its_sd_under_little_process_noise(seed):
    t = np.random.default_rng(seed).uniform(0.2, 1.8, 15).cumsum().round(3)
    y, model = spring_readings(seed=seed)[1], SPRING | {"diffusion": [[0, 0], [0, 0.8]]}
    config = config_of(model, POSITION, {"algorithm": PATHS[1]}, method="particle", seed=seed)
    ratios = sd_of(smooth(config, t, y)) / sd_of(smooth(config_of(model, POSITION), t, y))
    assert 0.8 < ratios.min() <= ratios.max() < 1.25


def test_each_widened_sum_is_reported():
    engine = Engine(config_of(SPRING, POSITION, {"algorithm": PATHS[1]}, **PARTICLES))
    events, (t, y) = [], spring_readings()
    engine.on_notice = lambda event, stream: events.append(event)
    engine.push([{"t": stamp, "y": value} for stamp, value in zip(t, y[:, 0], strict=True)])
    widened = sum(estimate["widening"] > 0 for estimate in engine.flush())
    assert events.count("kernels_widened") == widened > 0


@pytest.mark.parametrize("proposal", ["prior", "unscented"])
def test_correlated_and_missing_fields_at_equal_times(proposal):
    model, sensor, t, y, posterior = plane_case()
    config = config_of(model, sensor, method="particle", particles=20_000, proposal=proposal)
    found, kalman = (smooth(c, t, y, innovations=True) for c in (config, config_of(model, sensor)))
    assert distance(found, posterior) < 0.05
    assert found.log_likelihood == pytest.approx(posterior.log_likelihood, abs=0.2)
    assert found.innovations == pytest.approx(kalman.innovations, abs=0.1, nan_ok=True)


def test_the_unscented_proposal_follows_a_sharp_sensor():
    (t, y), sensor = spring_readings(), POSITION | {"sd": 1e-4}
    found = smooth(config_of(SPRING, sensor, **PARTICLES, proposal="unscented"), t, y)
    assert found.mean[:, :1] == pytest.approx(y, abs=5e-5)
    assert sd_of(found)[:, 0] == pytest.approx(1e-4, rel=0.3)


@pytest.mark.parametrize("algorithm", [None, "undriven", "symmetric", "backward_simulation"])
def test_a_diffusion_is_simulated_between_steps(tmp_path, algorithm):
    model, (t, y) = plugin(tmp_path, SPRING_PLUGIN.replace("0.01", "0.1")), spring_readings()
    found = smooth(config_of(model, POSITION, {"algorithm": algorithm}, **PARTICLES), t, y)
    assert distance(found, spring_posterior(t, y)) < 0.12


def test_the_default_smoother_does_not_collapse_on_a_long_log():
    y = plugin_logs.tanh(np.random.default_rng(0), 3000)["y"]
    _, sd = estimate(plugin_config("tanh", {}, **PARTICLES), y)
    posterior = exact.Posterior(exact.tanh(), y[:60])
    assert sd[:20] == pytest.approx(posterior.moments(posterior.smoothed)[1][:20], rel=0.2)


def test_drawn_paths_have_the_joint_posterior():
    t, y = spring_readings(2)
    output = {"algorithm": "backward_simulation", "options": {"draws": 1000}}
    columns = smooth(config_of(SPRING, POSITION, output, **PARTICLES), t, y).columns
    first_v, second_x = (np.array([columns[f"{s}_draw{i + 1}"] for i in range(1000)]) for s in "vx")
    F, Q, _ = reference.diffusion(SPRING["drift"], SPRING["diffusion"])(*t)
    joint = np.block([[4 * np.eye(2), 4 * F.T], [4 * F, 4 * F @ F.T + Q]])
    cov = np.linalg.inv(np.linalg.inv(joint) + np.diag([1, 0, 1, 0]) / 0.49)
    assert np.cov(first_v[:, 0], second_x[:, 1]) == pytest.approx(cov[1:3, 1:3], rel=0.15)


@pytest.mark.parametrize("iteration", ["newton", "em_gradient", "bhhh"])
def test_each_iteration_finds_the_likeliest_states(iteration):
    y, posterior = scalar_case("tanh", 14)  # the full log ends on two equal peaks
    output = {"algorithm": "maximum_likelihood", "options": {"iteration": iteration}}
    found, sd = estimate(plugin_config("tanh", output, method="particle"), y)
    assert found == pytest.approx(posterior.likeliest(), abs=0.06)
    assert sd == pytest.approx(posterior.likeliest_sd(), rel=0.15)


def test_repeated_sampling_approaches_the_kalman_smoother_with_an_input():
    model = {"type": "linear", "states": ["x"], "transition": [[0.8]], "noise": [[0.3]]}
    model |= {"inputs": ["u"], "input_matrix": [[1.0]], "prior": {"mean": [0], "sd": 1.0}}
    y = np.column_stack([[0.2, 2.2, 0.7, 0.9, 3.5, 3.0], [2, -1, 0, 3, 0, 0]])
    readings = [reference.Reading(t, y[t, :1], np.eye(1), 0.49 * np.eye(1)) for t in range(6)]
    posterior = reference.posterior(
        lambda start, end: (0.8 * np.eye(1), 0.3 * np.eye(1), y[start, 1:]), [0], [[1]], readings
    )
    output = {"algorithm": "maximum_likelihood", "options": {"repeats": 16}}
    config = config_of(model, POSITION | {"supplies": {"u": "u"}}, output, **PARTICLES)
    found = smooth(config, np.arange(6), y)
    assert distance(found, posterior) < 0.01
    assert 0 < found.columns["x_repeat_sd"].max() < 0.05


def test_noise_that_misses_a_state_leaves_the_family_tree():
    model = {"type": "linear", "states": ["x", "v"], "transition": [[1, 1], [0, 0.5]]}
    model |= {"noise": [[0, 0], [0, 1]], "prior": {"mean": [0, 0], "sd": 1.0}}
    t, y = np.arange(5), np.array([[0.1], [0.9], [1.2], [2.5], [2.4]])
    readings = [reference.Reading(k, y[k], np.eye(1, 2), 0.49 * np.eye(1)) for k in range(5)]
    move = reference.discrete(model["transition"], model["noise"])
    for algorithm in MEANS[:3]:
        found = smooth(config_of(model, POSITION, {"algorithm": algorithm}, **PARTICLES), t, y)
        assert distance(found, reference.posterior(move, [0, 0], np.eye(2), readings)) < 0.1
    with pytest.raises(ConfigError, match="noise on every state"):
        Engine(config_of(model, POSITION, {"algorithm": "two_filter"}, **PARTICLES))


@pytest.mark.parametrize(
    ("sensor", "output", "inference", "words"),
    [
        ({"sd": 0}, {}, {}, "exact reading"),
        ({"bias": {"sd": 1, "time": "1s"}}, {}, {}, "make the bias a state"),
        ({}, {}, {"particles": 1}, "inference.particles"),
        ({}, {"algorithm": "rts"}, {}, "no particle algorithm"),
        ({}, {"algorithm": "viterbi", "options": {"draws": 1}}, {}, "no viterbi option"),
        ({}, {"algorithm": PATHS[1], "options": {"iteration": "newtn"}}, {}, 'mean "newton"'),
        ({}, {"algorithm": PATHS[1], "options": {"repeats": 0}}, {}, "from 1 to 1000"),
        ({}, {"residuals": True}, {}, "residuals"),
    ],
)
def test_what_cannot_run_is_refused(sensor, output, inference, words):
    with pytest.raises(ConfigError, match=words):
        Engine(config_of(SPRING, POSITION | sensor, output, **PARTICLES | inference))
