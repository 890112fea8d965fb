"""Every way to smooth a chain, against the enumeration of all its paths."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.stats import norm
from scipy.stats import t as student

from streamsmooth import Config, Engine, smooth
from tests.inference.chain_reference import enumerate_chain

STATES = ["idle", "busy", "broken"]
PRIOR = [0.7, 0.3, 0.0]
TRANSITION = [[0.8, 0.2, 0.0], [0.15, 0.75, 0.1], [0.0, 0.0, 1.0]]
RATES = np.array([[-0.3, 0.3, 0.0], [0.2, -0.25, 0.05], [0.1, 0.0, -0.1]])
MEAN, SD, EVENT_RATE = np.array([0.0, 1.5, 3.0]), np.array([0.7, 0.9, 0.6]), np.array([0.5, 4, 0.0])
LEVELS = {"name": "gauge", "type": "levels", "fields": ["y"], "mean": MEAN, "sd": SD}
EVENTS = {"name": "clicks", "type": "events", "rate": EVENT_RATE}
IN_STEPS, IN_TIME = {"transition": TRANSITION}, {"rates": RATES}
BRIERS = [None, "forward_backward", "two_filter", "artificial_two_filter"]
CONTINUOUS = ["symmetric", "reverse_likelihood", "undriven"]
T = np.array([0.3, 1.1, 1.2, 3.0, 7.5, 7.9, 8.4])
Y = np.array([0.2, 1.9, 1.1, 2.7, 3.2, 0.4, 1.3])
COUNTS = np.array([1.0, 1, 2, 0, 1, 1, 3])


def chain(motion, *sensors, prior=PRIOR, **output):
    model = {"type": "markov", "states": STATES, "prior": prior, **motion}
    outputs = [{"name": "out", "smoother": "fixed_interval", **output}]
    return Config.from_dict({"model": model, "sensors": list(sensors), "outputs": outputs})


def level_logs(y):
    return norm.logpdf(np.asarray(y)[:, None], MEAN, SD)


def event_answer(t, counts):
    moves = [expm((RATES - np.diag(EVENT_RATE)) * dt) for dt in np.diff(t)]
    with np.errstate(divide="ignore"):
        return enumerate_chain(PRIOR, moves, np.log(EVENT_RATE ** counts[:, None]))


def assert_matches(result, answer):
    np.testing.assert_allclose(result.mean, answer[0], atol=1e-11)
    assert result.log_likelihood == pytest.approx(answer[1], rel=1e-11)


@pytest.mark.parametrize("algorithm", BRIERS)
@settings(max_examples=25)
@given(st.lists(st.floats(-2, 5) | st.floats(-100, 100), min_size=1, max_size=6))
def test_steps_with_zeros_and_wild_readings(algorithm, y):
    result = smooth(chain(IN_STEPS, LEVELS, algorithm=algorithm), np.arange(len(y)), y)
    assert_matches(result, enumerate_chain(PRIOR, [TRANSITION] * (len(y) - 1), level_logs(y)))


@pytest.mark.parametrize("algorithm", CONTINUOUS)
def test_continuous_time_in_gaussian_noise(algorithm):
    answer = enumerate_chain(PRIOR, [expm(RATES * dt) for dt in np.diff(T)], level_logs(Y))
    assert_matches(smooth(chain(IN_TIME, LEVELS, algorithm=algorithm), T, Y), answer)


@pytest.mark.parametrize("algorithm", CONTINUOUS)
def test_continuous_time_through_events(algorithm):
    result = smooth(chain(IN_TIME, EVENTS, algorithm=algorithm), T, COUNTS)
    assert_matches(result, event_answer(T, COUNTS))


def test_undriven_solves_the_backward_equation_of_anderson_and_rhodes():
    config = chain(IN_TIME, EVENTS, prior=[0.5, 0.3, 0.2], algorithm="undriven")
    smoothed = smooth(config, [0.0, 2.0], [0.0, 1.0]).mean

    def slope(t, p):
        f = [0.5, 0.3, 0.2] @ expm((RATES - np.diag(EVENT_RATE)) * t)
        return p / f * (f @ RATES) - f * (RATES @ (p / f))

    solved = solve_ivp(slope, (2.0, 0.0), smoothed[1], rtol=1e-10, atol=1e-12).y[:, -1]
    np.testing.assert_allclose(smoothed[0], solved, atol=1e-8)


def test_fixed_lag_uses_the_readings_up_to_its_delay():
    result = smooth(chain(IN_TIME, EVENTS, smoother="fixed_lag", delay="2 steps"), T, COUNTS)
    for k in range(len(T)):
        answer = event_answer(T[: k + 3], COUNTS[: k + 3])[0]
        np.testing.assert_allclose(result.mean[k], answer[k], atol=1e-11)


def test_grid_times_between_events_know_the_silence():
    result = smooth(chain(IN_TIME, EVENTS, grid="2s"), T[:5], COUNTS[:5])
    times = np.sort([*T[:5], 2.0, 4.0, 6.0])
    counts = np.zeros(len(times))
    counts[np.isin(times, T)] = COUNTS[:5]
    np.testing.assert_allclose(result.mean, event_answer(times, counts)[0][times % 2 == 0])


def test_viterbi_gives_the_best_path_even_from_a_short_window():
    y = np.array([1.0, 2.4, 0.1, 2.3, 2.2, 1.0, 2.6, 2.4])
    paths = [
        enumerate_chain(PRIOR, [TRANSITION] * k, level_logs(y[: k + 1]))[2] for k in range(len(y))
    ]
    whole = smooth(chain(IN_STEPS, LEVELS, algorithm="viterbi"), np.arange(len(y)), y)
    assert list(whole.columns["state"]) == [STATES[i] for i in paths[-1]]
    config = chain(IN_STEPS, LEVELS, algorithm="viterbi", smoother="fixed_lag", delay="1 steps")
    lagged = smooth(config, np.arange(len(y)), y).columns["state"]
    assert list(lagged) == [STATES[paths[min(k + 1, len(y) - 1)][k]] for k in range(len(y))]


@pytest.mark.parametrize("algorithm", BRIERS)
def test_a_state_comes_back_from_below_the_smallest_float(algorithm):
    # The first 400 readings make "broken", which is final, about exp(780) times the likelier.
    y = np.concatenate([[1.5], np.full(400, 3.0), np.zeros(200)])
    result = smooth(chain(IN_STEPS, LEVELS, algorithm=algorithm), np.arange(len(y)), y)
    assert result.mean[:401, 2].max() < 1e-100
    assert result.mean[200, 1] > 0.99


def test_a_very_long_gap_ends_in_the_stationary_distribution():
    result = smooth(chain(IN_TIME, LEVELS, smoother="filter"), [0.0, 9e10], [0.0, 1.0])
    answer = expm(RATES * 1e3)[0] * np.exp(level_logs([1.0])[0])
    np.testing.assert_allclose(result.mean[1], answer / answer.sum(), atol=1e-12)


@pytest.mark.parametrize("algorithm", CONTINUOUS)
def test_an_event_after_a_silence_too_long_for_floats(algorithm):
    # The silence favours the final, mute state by exp(700,000), and then the event rules it out.
    rates = [[-0.3, 0.3, 0.0], [0.2, -0.25, 0.05], [0.0, 0.0, 0.0]]
    result = smooth(chain({"rates": rates}, EVENTS, algorithm=algorithm), [0.0, 1e6], [1.0, 1.0])
    flow = (rates - np.diag(EVENT_RATE))[:2, :2]
    shift = np.linalg.eigvals(flow).max()
    move = np.pad(expm((flow - shift * np.eye(2)) * 100), (0, 1))
    with np.errstate(divide="ignore"):
        marginals, total, _ = enumerate_chain(PRIOR, [move], np.log([EVENT_RATE] * 2))
    np.testing.assert_allclose(result.mean, marginals, atol=1e-9)
    assert result.log_likelihood == pytest.approx(total + shift * 1e6, rel=1e-9)


def test_a_million_steps_stay_exact():
    y = np.random.default_rng(0).normal(1.5, 1.2, 1_000_000)
    config = chain(IN_TIME, LEVELS)
    result, tail = (smooth(config, np.arange(len(part)), part) for part in (y, y[-500:]))
    np.testing.assert_allclose(result.mean.sum(axis=1), 1.0)
    np.testing.assert_allclose(result.mean[-100:], tail.mean[-100:], atol=1e-12)


def test_an_impossible_reading_starts_the_stream_anew():
    engine, notices = Engine(chain(IN_TIME, EVENTS, prior=[0, 0, 1])), []
    engine.on_notice = lambda event, stream: notices.append(event)
    engine.push({"t": 0.0, "count": 0})
    estimates = engine.push({"t": 0.0}) + engine.flush()
    assert notices == ["numerical_restart"]
    assert estimates[-1]["p_busy"] == pytest.approx(4 / 4.5)


def test_heavy_tails():
    logs = student.logpdf(Y[:, None], 4, MEAN, SD)
    result = smooth(chain(IN_STEPS, LEVELS | {"tails": 4}), T, Y)
    assert_matches(result, enumerate_chain(PRIOR, [TRANSITION] * 6, logs))


def test_a_density_is_spread_over_the_time_since_the_last_reading():
    logs = np.vstack(
        [np.zeros(3), norm.logpdf(Y[1:, None], MEAN, (0.4 / np.diff(T))[:, None] ** 0.5)]
    )
    result = smooth(chain(IN_TIME, LEVELS | {"sd": None, "density": 0.4}), T, Y)
    assert_matches(result, enumerate_chain(PRIOR, [expm(RATES * dt) for dt in np.diff(T)], logs))


def test_counts_on_a_chain_that_moves_by_steps_are_poisson():
    seconds = np.diff(T, prepend=T[0])[:, None]
    with np.errstate(divide="ignore"):
        logs = np.log(EVENT_RATE ** COUNTS[:, None]) - EVENT_RATE * seconds
    result = smooth(chain(IN_STEPS, EVENTS), T, COUNTS)
    assert_matches(result, enumerate_chain(PRIOR, [TRANSITION] * 6, logs))


def test_three_sensors_with_a_late_reading_across_a_snapshot():
    confusion = np.array([[0.9, 0.1], [0.3, 0.7], [1.0, 0.0]])
    lamp = {"name": "lamp", "type": "categories", "fields": ["lamp"], "categories": ["off", "on"]}
    gauge = LEVELS | {"sd": "doubt"}
    config = chain(IN_TIME, lamp | {"confusion": confusion}, gauge, EVENTS)
    engine, restored = Engine(config), Engine(config)
    engine.push({"t": 0, "lamp": "on"})
    engine.push({"t": 2, "y": 1.0, "doubt": 0.5})
    restored.restore(engine.snapshot())
    restored.push({"t": 2, "lamp": "off"})
    restored.push({"t": 1, "sensor": "clicks"})
    with np.errstate(divide="ignore"):
        logs = np.log([confusion[:, 1], EVENT_RATE, confusion[:, 0] * norm.pdf(1.0, MEAN, 0.5)])
    answer = enumerate_chain(PRIOR, [expm(RATES - np.diag(EVENT_RATE))] * 2, logs)[0]
    estimates = restored.flush()
    np.testing.assert_allclose([[e[f"p_{s}"] for s in STATES] for e in estimates], answer)
    assert [e["state"] for e in estimates] == [STATES[i] for i in answer.argmax(axis=1)]


def test_a_gate_drops_a_wild_reading_and_lets_a_rare_state_through():
    rare = {"transition": [[0.9999, 0.0, 0.0001], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]}
    config = chain(rare, LEVELS | {"gate": 0.999, "sd": 0.1}, prior=[1, 0, 0])
    result = smooth(config, np.arange(5), [0.0, 0.1, 40.0, 0.0, 3.0])
    assert result.dropped == {"outlier": 1}
    assert list(result.columns["state"]) == ["idle"] * 4 + ["broken"]  # its step stays
