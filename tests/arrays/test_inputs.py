"""Frames go by name, and times may be written in any usual way."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

from streamsmooth import Config, Sensor
from streamsmooth.arrays.inputs import ArrayReader, as_seconds, as_series
from streamsmooth.models.slots import slots_of
from tests.helpers import FILTER

GPS = slots_of([Sensor(name="gps", measures={"x": "east", "y": "north"}, sd=1.0)])
NOON = datetime(2024, 3, 31, 12, tzinfo=ZoneInfo("Europe/Berlin"))
TIMES = [NOON, NOON + timedelta(seconds=1.5)]


def values(y, slots=GPS):
    return as_series(slots, [0, 1], y)[1].tolist()


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, dict])
@pytest.mark.parametrize(
    "columns",
    [
        {"north": [3, 4], "east": [1, 2]},
        {"note": ["a", "b"], "NORTH": [3.0, 4.0], "East": [1, 2]},
        {"y": [3, 4], "x": [1, 2]},  # the states that they measure
        {"Y": [3, 4], "X": [1, 2]},
        {"b": [1, 2], "a": [3, 4]},  # none of the names, so by position
    ],
)
def test_columns_go_by_name(kind, columns):
    assert values(kind(columns)) == [[1, 3], [2, 4]]


def test_a_missing_or_doubled_column_is_named():
    with pytest.raises(ValueError, match=r'no column "north".*y has "east", "nord"'):
        values(pd.DataFrame({"east": [1, 2], "nord": [3, 4]}))
    with pytest.raises(ValueError, match='more than one column "east"'):
        values(pd.DataFrame(np.ones((2, 3)), columns=["east", "east", "north"]))
    with pytest.raises(ValueError, match='column "east" of y must hold numbers'):
        values(pd.DataFrame({"east": ["a", "b"], "north": [3, 4]}))


def test_a_field_of_two_sensors_is_named_with_each_sensor():
    slots = slots_of([Sensor(name=name, measures={"x": "x"}, sd=1.0) for name in "ab"])
    assert values(pd.DataFrame({"b_x": [3, 4], "a_x": [1, 2]}), slots) == [[1, 3], [2, 4]]
    with pytest.raises(ValueError, match='no column "a_x"'):
        values(pd.DataFrame({"x": [1, 2]}), slots)


@pytest.mark.parametrize(
    "y",
    [
        pd.DataFrame({"east": [1, None], "north": [3, 4]}, dtype="Int64"),
        pl.DataFrame({"east": [1, None], "north": [3, 4]}),
        np.ma.masked_equal([[1, 3], [-999, 4]], -999),
    ],
)
def test_a_null_or_a_masked_value_is_missing(y):
    np.testing.assert_array_equal(values(y), [[1, 3], [np.nan, 4]])


@pytest.mark.parametrize(
    "t",
    [
        TIMES,
        pd.DatetimeIndex(TIMES),
        pd.Series(TIMES),
        pl.Series(TIMES),
        [time.isoformat() for time in TIMES],
        pd.DatetimeIndex([time.astimezone(UTC).replace(tzinfo=None) for time in TIMES]),
        pd.to_timedelta([time.timestamp() for time in TIMES], unit="s"),
    ],
)
def test_times_become_seconds(t):
    assert as_seconds(t).tolist() == [1_711_879_200.0, 1_711_879_201.5]


def test_a_missing_time_is_nan():
    assert np.isnan(as_seconds(pd.DatetimeIndex([NOON, None]))).tolist() == [False, True]


FIX = {"measures": {"lat": "lat", "lon": "lon"}, "sd": "accuracy"}
LAMP = {"type": "categories", "fields": ["lamp"], "categories": ["off", "on"]}
GLOBE = {"type": "constant_velocity", "frame": "wgs84", "process_noise": 1}
CHAIN = {"type": "markov", "states": ["a", "b"], "transition": np.eye(2)}


@pytest.mark.parametrize(
    ("model", "sensor", "good", "bad"),
    [
        (GLOBE, FIX, [[90, 181, 0], [np.nan, 0, 1]], [[91, 0, 1], [0, 999, 1], [0, 0, -1]]),
        (GLOBE, {"measures": {"lat": "lat", "speed": "v"}, "sd": 1}, [[0, -0.1]], [[91, 1]]),
        (CHAIN, LAMP | {"confusion": np.eye(2)}, [[0], [1], [np.nan]], [[2], [-1], [0.5]]),
    ],
)
def test_a_value_that_no_message_could_hold_is_unreadable(model, sensor, good, bad):
    tables = {"model": model, "sensors": [sensor | {"name": "s"}], "outputs": [FILTER]}
    y = np.array(good + bad, float)
    _, read = ArrayReader(Config.from_dict(tables)).read(np.arange(len(y)), y)
    assert np.isinf(read).any(axis=1).tolist() == [False] * len(good) + [True] * len(bad)
    assert not np.isinf(y).any()
