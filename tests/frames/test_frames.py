"""A frame in, and a frame of the same kind out."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from streamsmooth import StreamsmoothError, smooth, smooth_frame
from tests.helpers import LAG, line_config

INDEX = pd.date_range("2024-03-31 01:59", periods=200, freq="s", tz="Europe/Berlin")
X = np.arange(200) + np.random.default_rng(0).normal(size=200)


def wanted():
    return smooth(line_config(), INDEX, X).mean[:, 0].tolist()


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"x": X}, INDEX),
        pd.DataFrame({"x": X}, INDEX.rename("when")),
        pd.DataFrame({"x": X, "time": INDEX}),
        pl.DataFrame({"x": X, "time": INDEX.to_pydatetime().tolist()}),
    ],
)
def test_dates_come_back_in_their_zone(frame):
    out = smooth_frame(frame, line_config())
    assert type(out) is type(frame)
    assert list(out["x"]) == wanted()
    assert [time.isoformat() for time in out["t"]] == [time.isoformat() for time in INDEX]


def test_local_times_take_the_configs_zone_and_come_back_as_they_were():
    local = INDEX.tz_localize(None)
    out = smooth_frame(pd.DataFrame({"x": X}, local), line_config(sensor={"time_zone": "CET"}))
    assert (out["x"].tolist(), out["t"].tolist()) == (wanted(), local.tolist())


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_streams_are_kept_apart_and_a_covariance_is_flat(kind):
    frame = kind({"stream": ["a", "b"] * 200, "t": np.arange(400) // 2, "x": np.repeat(X, 2)})
    out = smooth_frame(frame, line_config(LAG | {"covariance": True}))
    assert np.array(out["x"])[np.array(out["stream"]) == "b"].tolist() == wanted()
    np.testing.assert_allclose(out["cov_x_x"], np.square(np.array(out["x_sd"])))


def test_dropped_rows_are_counted(caplog):
    frame = pd.DataFrame({"x": pd.array([1, None, 3, 4], "Int64")})
    out = smooth_frame(frame, line_config())
    assert (out["t"].tolist(), out.attrs["dropped"]) == ([0, 2, 3], {"empty": 1})
    assert "4 readings: 3 used; dropped 1 empty" in caplog.text


def test_rows_that_were_filtered_out_leave_their_gaps(caplog):
    out = smooth_frame(pd.DataFrame({"x": X}).iloc[[0, 1, 5]], line_config())
    assert out["t"].tolist() == [0, 1, 5]
    assert "has no time" in caplog.text


def test_a_frame_that_runs_backwards_is_sorted():
    out = smooth_frame(pd.DataFrame({"x": X}, INDEX)[::-1], line_config())
    assert (out["x"].tolist(), out.attrs["dropped"]) == (wanted(), {})


def test_what_cannot_be_smoothed_says_why():
    with pytest.raises(StreamsmoothError, match=r'names "x", which the frame lacks.*"east"'):
        smooth_frame(pd.DataFrame({"east": X}), line_config())
    with pytest.raises(StreamsmoothError, match="Nothing in the frame could be used"):
        smooth_frame(pd.DataFrame({"x": [np.nan]}), line_config())
    with pytest.raises(StreamsmoothError, match="takes a pandas or Polars frame"):
        smooth_frame(X, line_config())


@pytest.mark.parametrize("order", [1, -1])
def test_without_a_config_one_is_fitted(order):
    truth = 20 * np.sin(np.arange(200) / 20)
    out = smooth_frame(pd.DataFrame({"level": truth + X - np.arange(200)}, INDEX)[::order])
    assert out["t"].tolist() == INDEX.tolist()
    assert np.std(out["level"] - truth) < 0.5


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame])
def test_local_times_may_be_in_a_zone_that_is_a_bare_offset(kind):
    local = INDEX.tz_convert("UTC").tz_localize(None)
    frame = kind({"time": local.to_numpy(), "x": X})
    out = smooth_frame(frame, line_config(sensor={"time_zone": "+05:30"}))
    assert (list(out["x"]), list(out["t"])) == (wanted(), local.tolist())


def test_the_rows_numbers_do_not_compete_with_a_time_that_only_the_data_show():
    elapsed = np.random.default_rng(0).uniform(0.05, 0.3, 200).cumsum().round(3)
    assert smooth_frame(pd.DataFrame({"elapsed": elapsed, "x": X}))["t"].tolist() == list(elapsed)


def test_columns_of_several_levels_are_joined():
    frame = pd.concat({"paw": pd.DataFrame({"x": X}, INDEX)}, axis=1)
    config = line_config(sensor={"measures": {"x": "paw x"}})
    assert smooth_frame(frame, config)["x"].tolist() == wanted()
