"""Many series at once, and a long run as a block, give what the engine gives one step at a time."""

import numpy as np
import pytest

from streamsmooth import Engine, Table, smooth
from streamsmooth.arrays.steady_runs import SteadyRuns
from streamsmooth.inference.gaussian.sharing.shared_gains import SharedGains
from tests.helpers import FILTER, LAG, WHOLE, line_config

PRIOR = {"prior": {"mean": [5, -1], "sd": 3}}
PASSES = {"name": "out", "smoother": "intermittent", "every": "3s", "span": "9s"}
PLANE = {"model": {"axes": ["x", "y"]}, "sensor": {"measures": {"x": "x", "y": "y"}}}


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture
def calls(monkeypatch):
    """What each use of shared gains returned."""
    seen = []
    for owner, name in ((SteadyRuns, "smooth_block"), (SharedGains, "smoother_of")):
        original = getattr(owner, name)

        def watched(*arguments, method=original):
            seen.append(method(*arguments))
            return seen[-1]

        monkeypatch.setattr(owner, name, watched)
    return seen


def assert_each_is_as_alone(config, t, y, **options):
    many = smooth(config, t, y, **options)
    for index, series in enumerate(y):
        one = smooth(config, t, series, at=many.t)
        np.testing.assert_allclose(many.mean[index], one.mean, rtol=0, atol=1e-9)
        np.testing.assert_allclose(many.cov[index], one.cov, rtol=1e-9)
        np.testing.assert_array_equal(many.as_of[index], one.as_of)
        np.testing.assert_allclose(many.columns["x_sd"][index], one.columns["x_sd"], rtol=1e-9)
        assert many.log_likelihood[index] == pytest.approx(one.log_likelihood, rel=1e-10)
    return many


@pytest.mark.parametrize("output", [FILTER, LAG, LAG | {"delay": "0s"}, WHOLE, PASSES])
@pytest.mark.parametrize("model", [{}, PRIOR])
def test_series_with_the_same_gaps_share_their_gains(output, model, calls, random):
    t, y = random.uniform(0.2, 2, 60).cumsum(), random.normal(size=(10, 60, 1)).cumsum(axis=1)
    y[:, [20, 21, 59]] = np.nan
    many = assert_each_is_as_alone(line_config(output, model=model), t, y)
    assert (many.mean.shape, len(calls)) == ((10, 60, 2), 1)


def test_groups_of_gaps_and_odd_series_keep_their_places(calls, random):
    t, y = np.arange(40.0), random.normal(size=(21, 40, 2))
    y[0:20:2, 7, 1] = y[1:20:2, :3] = y[4, 30] = np.nan
    y[5, 9, 0] = np.inf
    many = assert_each_is_as_alone(line_config(**PLANE), t, y)
    assert (len(calls), many.dropped) == (2, {"unreadable": 1})
    assert_each_is_as_alone(line_config(**PLANE), t, y, at=[50, 7.5, -1])


def test_rules_of_time_apply_to_each_series(random):
    t, y = [0, 1, 2, 2, 30, 3, 31], random.normal(size=(9, 7, 1))
    y[0, 3] = y[0, 2]
    many = smooth(line_config(), t, y, innovations=True)
    assert many.dropped == {"duplicate": 1, "too_late": 9}
    assert many.mean[3].tolist() == smooth(line_config(), t, y[3]).mean.tolist()
    assert many.innovations.shape == (9, 5, 1)


def test_threads_give_each_series_its_own_answer(random):
    t, y = np.arange(100.0), random.normal(size=(500, 100, 2))
    y[::7, :2] = y[1::7, 50] = np.nan
    y[np.arange(500), np.arange(500) % 100, np.arange(500) // 100 % 2] = np.nan
    many = smooth(line_config(**PLANE), t, y)
    for index in (0, 1, 250, 499):
        alone = smooth(line_config(**PLANE), t, y[index], at=t)
        np.testing.assert_array_equal(many.mean[index], alone.mean)
        np.testing.assert_array_equal(many.cov[index], alone.cov)
        assert many.log_likelihood[index] == alone.log_likelihood


def assert_is_as_the_engine(config, t, y):
    engine = Engine(config)
    table = Table({"t": t, "x": y[:, 0], "y": y[:, 1]})
    parts = engine.feed([table]).columns(), engine.finish().columns()
    wanted = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    result = smooth(config, t, y)
    assert result.t.tolist() == wanted["t"].tolist()
    assert result.as_of.tolist() == wanted["as_of"].tolist()
    assert result.dropped == engine.stats.dropped
    for name, column in result.columns.items():
        np.testing.assert_allclose(column, wanted[name], rtol=1e-13, atol=1e-7)
    stepwise = smooth(config, t, y, innovations=True).log_likelihood
    assert result.log_likelihood == pytest.approx(stepwise, rel=1e-9)


@pytest.mark.parametrize("output", [FILTER, LAG | {"delay": "0.55s"}, LAG | {"delay": "700 steps"}])
def test_settled_runs_pass_as_blocks(output, calls, random):
    t = 1.7e9 + np.append(np.arange(14_000) * 0.1, 1_400 + np.arange(7_000) * 0.25)
    y = 5e6 + random.normal(size=(len(t), 2)).cumsum(axis=0)
    y[7_000, 1] = np.nan
    assert_is_as_the_engine(line_config(output, **PLANE), t, y)
    assert calls == [True] * 3


def test_after_a_block_a_late_reading_and_a_duplicate_are_known_for_what_they_are(calls, random):
    t, y = np.arange(6_000.0), random.normal(size=(6_003, 2))
    t, y[6_001] = np.append(t, [5_997.5, 5_500, 6_000]), y[5_500]
    assert_is_as_the_engine(line_config(**PLANE), t, y)
    assert calls == [True]


def test_a_block_that_overflows_is_left_to_the_engine(calls, random):
    t, y = np.arange(6_000.0), random.normal(size=(6_000, 2))
    y[3_000] = 1e300
    assert_is_as_the_engine(line_config(**PLANE), t, y)
    assert calls == [False]


@pytest.mark.parametrize("output", [LAG | {"delay": "4 steps"}, WHOLE])
@pytest.mark.parametrize(
    ("gaps", "model", "sensor"),
    [
        ([1, 1, 604_800, 1], {}, {}),
        ([1e-6, 1], {}, {}),
        ([1], {"prior": {"mean": [0, 0], "sd": 1e9}}, {}),
        ([1], {"process_noise": 0}, {}),
        ([1, 2], {}, {"sd": 0}),
    ],
    ids=["a week's gap", "microsecond pairs", "a vague prior", "no process noise", "exact sensor"],
)
def test_shared_gains_keep_their_digits_in_the_hard_cases(
    output, gaps, model, sensor, calls, random
):
    t, y = np.resize(gaps, 24).cumsum(), 1e6 + random.normal(size=(8, 24, 1))
    config = line_config(output, model=model, sensor=sensor, time={"jump": "30d"})
    many, alone = smooth(config, t, y), smooth(config, t, y[5])
    sd = np.sqrt(np.maximum(alone.cov.diagonal(axis1=1, axis2=2), 1e-4))
    assert np.abs((many.mean[5] - alone.mean) / sd).max() < 1e-6
    assert len(calls) == 1
