"""In a model in steps, a row with no values is a step. The answers are statsmodels' own."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from streamsmooth import Config, Engine, Table, smooth, smooth_frame
from streamsmooth.models.stepping import is_in_steps
from tests.arrays.seasonal import matrices, seasonal_config

CO2 = pd.read_csv(Path(__file__).with_name("co2.csv"), index_col="date", parse_dates=True)
READINGS = CO2[["co2"]]


def assert_is_statsmodels(columns):
    for name in ("level", "season"):
        sd = CO2[f"{name}_sd"].to_numpy()
        assert np.abs((np.array(columns[name]) - CO2[name].to_numpy()) / sd).max() < 1e-6
        assert np.abs(np.array(columns[f"{name}_sd"]) / sd - 1).max() < 1e-6


@pytest.mark.parametrize("t", [CO2.index, CO2.index.to_period("M"), np.arange(len(CO2))])
def test_smooth_fills_the_gaps_in_monthly_co2(t):
    assert READINGS["co2"].isna().sum() == 5
    result = smooth(seasonal_config(), t, READINGS)
    assert result.dropped == {}
    assert_is_statsmodels(result.columns)


def test_a_frame_and_a_table_fill_them_too():
    assert_is_statsmodels(smooth_frame(READINGS, seasonal_config()))
    engine = Engine(seasonal_config())
    engine.feed([Table({"t": np.arange(len(CO2)), "co2": READINGS["co2"].to_numpy()})])
    assert_is_statsmodels(engine.finish().columns())
    assert engine.stats.used == len(CO2)


@pytest.mark.parametrize(
    ("path", "wanted"),
    [
        ("plugins/growth.toml", True),
        ("plugins/coordinated_turn.toml", False),
        ("plugins/tanh.toml", True),
        ("replay_data/coal-mines.toml", False),
        ("replay_data/solent.toml", False),
        ("examples/manoeuvre.toml", False),
    ],
)
def test_the_parser_knows_which_models_are_in_steps(path, wanted):
    assert is_in_steps(Config.load(Path(__file__).parents[2] / path)) == wanted


def test_a_gate_lets_a_gap_through():
    wide = seasonal_config(sensor={"gate": 1 - 1e-15})
    assert_is_statsmodels(smooth(wide, CO2.index, READINGS).columns)


def test_an_unreadable_row_is_counted_and_keeps_the_season_in_step():
    result = smooth(seasonal_config(), CO2.index, READINGS.fillna(np.inf))
    assert result.dropped == {"unreadable": 5}
    assert_is_statsmodels(result.columns)


def test_a_message_with_no_values_is_still_no_step():
    engine = Engine(seasonal_config())
    engine.push([{"t": 0, "co2": 315.0}, {"t": 1, "co2": None}])
    assert engine.stats.dropped == {"empty": 1}


def test_a_forecast_counts_steps_at_the_pace_of_the_series():
    F, Q, *_ = matrices(12)
    whole = smooth(seasonal_config(), CO2.index, READINGS)
    mean, cov = whole.mean[-1], whole.cov[-1]
    for _ in range(18):
        mean, cov = F @ mean, F @ cov @ F.T + Q
    later = CO2.index[-1] + pd.DateOffset(months=18)
    result = smooth(seasonal_config(), CO2.index, READINGS, at=[later, CO2.index[3]])
    assert result.t.tolist() == [later.timestamp(), CO2.index[3].timestamp()]
    assert result.as_of.tolist() == [whole.t[-1]] * 2
    np.testing.assert_allclose(result.mean, [mean, whole.mean[3]], atol=1e-9)
    np.testing.assert_allclose(result.cov[0], cov, atol=1e-9)


def test_with_a_period_a_step_that_was_left_out_can_be_asked_for():
    config, t = seasonal_config(model={"period": "1s"}), np.arange(len(CO2))
    kept = READINGS["co2"].notna().to_numpy()
    assert_is_statsmodels(smooth(config, t[kept], READINGS[kept], at=t).columns)


@pytest.mark.parametrize("model", [{}, {"period": "1s"}])
def test_there_is_no_state_between_steps(model):
    with pytest.raises(ValueError, match=r"at has 3\.5, but this model has no state between"):
        smooth(seasonal_config(model=model), np.arange(len(CO2)), READINGS, at=[3.5])
