"""The array entry points give what the engine gives."""

import numpy as np
import pytest

from streamsmooth import Config, Engine, Message, Model, Output, Sensor, smooth
from streamsmooth.arrays.likelihood import log_likelihood
from streamsmooth.messages.inspection.tabulate import tabulate
from tests.helpers import FILTER, LAG, WHOLE, line_config, run, walk

READINGS = walk(2_500)
T, Y = np.array([[r["t"], r["x"]] for r in READINGS]).T
PASSES = {"name": "out", "smoother": "intermittent", "every": "3s", "span": "9s"}
POINTS = {"name": "out", "smoother": "fixed_point", "at": [3.5, 2_000], "duration": "9s"}


@pytest.mark.parametrize("output", [FILTER, LAG, LAG | {"grid": "200ms"}, WHOLE, PASSES, POINTS])
def test_smooth_gives_the_last_estimate_of_each_instant(output):
    config = line_config(output | {"covariance": True}, model={"prior": {"mean": [0, 0], "sd": 9}})
    last = list({e["t"]: e for e in run(config, READINGS)[0]}.values())
    result = smooth(config, T, Y)
    assert result.t.tolist() == [e["t"] for e in last]
    assert result.mean.tolist() == [[e["x"], e["x_rate"]] for e in last]
    assert result.cov.tolist() == [e["cov"] for e in last]


def test_smooth_counts_the_rows_that_it_cannot_use():
    result = smooth(line_config(), [0, 1, 1, 2, np.nan, 3, 4], [0, 1, 1, np.nan, 1, np.inf, 4])
    assert result.t.tolist() == [0, 1, 4]
    assert result.dropped == {"duplicate": 1, "empty": 1, "unreadable": 2}


def test_smooth_takes_no_rows_and_datetimes():
    assert smooth(line_config(), [], []).cov.shape == (0, 2, 2)
    t = np.array(["2024-01-01T00:00:00.5"], dtype="datetime64[ns]")
    assert smooth(line_config(), t, [1]).t.tolist() == [1_704_067_200.5]


def test_a_wrong_shape_says_what_is_wanted():
    with pytest.raises(ValueError, match=r"\(rows, 1\)"):
        smooth(line_config(), [0, 1], np.ones((2, 3)))


def test_a_config_built_in_python_equals_one_from_tables():
    built = Config(
        model=Model(type="constant_velocity", axes=["x"], process_noise=np.float64(0.5)),
        sensors=[Sensor(name="s", measures={"x": "x"}, sd=1)],
        outputs=[Output(name="out", smoother="fixed_lag", delay="5s")],
    )
    assert (smooth(built, T, Y).mean == smooth(line_config(), T, Y).mean).all()


def test_the_likelihood_of_a_tabulated_log_sums_over_its_streams():
    messages = [Message(r | {"stream": name}) for r in READINGS[:50] for name in "ab"]
    series = tabulate(line_config(), messages)
    one = smooth(line_config(), T[:50], Y[:50]).log_likelihood
    assert log_likelihood(line_config(), series) == pytest.approx(2 * one)


def test_innovations_are_standard_when_the_model_is_right():
    random = np.random.default_rng(0)
    y = random.normal(0, 0.5**0.5, 20_000).cumsum() + random.normal(size=20_000)
    config = line_config(model={"type": "random_walk"})
    innovations = smooth(config, np.arange(20_000), y, innovations=True).innovations[1:, 0]
    assert innovations.std() == pytest.approx(1, abs=0.02)


def test_columns_hold_what_maps_do_and_a_watcher_sees_every_reading():
    outputs = [FILTER | {"name": "now"}, LAG | {"residuals": True, "covariance": True}]
    engine, seen = Engine(line_config(outputs)), []
    engine.watch(lambda trace, estimates: seen.append(trace))
    estimates = engine.feed(map(Message, [*READINGS[:9], READINGS[0]]))
    columns = estimates.columns()
    assert list(columns) == engine.columns
    for row, estimate in enumerate(estimates.maps()):
        for key in ("t", "x", "x_rate", "x_loo"):
            number = columns[key][row]
            assert estimate.get(key) == (None if np.isnan(number) else number)
    assert seen[0].outcome.tolist() == ["used"] * 9 + ["duplicate"]
    assert (seen[0].filtered["x"][:9] == columns["x"][columns["output"] == "now"]).all()


@pytest.mark.parametrize(
    "t, advice", [(1.7e12 + np.arange(60), "in seconds"), (-np.arange(60.0), "Sort them")]
)
def test_losing_most_rows_gets_a_warning(t, advice, caplog):
    smooth(line_config(), t, np.arange(60.0))
    assert advice in caplog.text
