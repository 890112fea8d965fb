"""`smooth` keeps its cores between calls, and no call may feel an earlier one."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from streamsmooth import Config, ConfigError, smooth
from tests.helpers import FILTER, LAG, WHOLE, line_config

T = np.array([0, 1, 2, 3, 3, 900, 4, 5, 2.5, 6, 7, 8, -500, -499, -498, -497, -496.0])
Y = np.random.default_rng(0).normal(size=len(T))


@pytest.mark.parametrize(
    "config",
    [
        line_config(sensor={"gate": 0.9}),
        line_config(LAG | {"grid": "500ms", "punctual": True}),
        line_config(FILTER | {"ahead": "2s"}),
        line_config(time={"backlog": "1h"}),
        line_config(WHOLE, limits={"window_steps": 5}),
    ],
)
def test_a_call_gives_the_same_after_another_and_leaves_the_earlier_result_alone(config):
    first = smooth(config, T, Y)
    kept = first.mean.copy()
    smooth(config, T[:6] + 7, 50 * Y[:6])
    again = smooth(config, T, Y)
    np.testing.assert_array_equal([first.mean, again.mean], [kept, kept])
    assert (again.dropped, again.log_likelihood) == (first.dropped, first.log_likelihood)


def test_a_config_that_was_changed_in_place_is_a_new_one():
    config = line_config(model={"process_noise": [0.5]})
    before = smooth(config, T[:4], Y[:4]).log_likelihood
    config.model.process_noise[0] = 50.0
    assert smooth(config, T[:4], Y[:4]).log_likelihood != before


def test_threads_may_share_a_config():
    t, ys = np.arange(3_000.0), np.random.default_rng(1).normal(size=(8, 3_000))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda y: smooth(line_config(), t, y).mean, ys))
    np.testing.assert_array_equal(together, [smooth(line_config(), t, y).mean for y in ys])


def test_estimates_may_outgrow_the_room_that_was_lent_for_them():
    result = smooth(line_config(WHOLE | {"grid": "100ms"}), np.arange(9_000.0), np.arange(9_000.0))
    np.testing.assert_allclose(result.mean[:, 0], np.arange(89_991) / 10, atol=1e-6)


def test_a_model_too_large_for_the_stack_is_refused():
    model = {"type": "linear", "states": [f"s{i}" for i in range(201)], "noise": np.eye(201)}
    tables = {"sensors": [{"name": "s", "measures": {"s0": "y"}, "sd": 1}], "outputs": [WHOLE]}
    config = Config.from_dict(tables | {"model": model | {"transition": np.eye(201, k=1)}})
    with pytest.raises(ConfigError, match="at most 200"):
        smooth(config, [0], [0])
