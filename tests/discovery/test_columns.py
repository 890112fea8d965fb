import json

import numpy as np
import pytest

from streamsmooth import Message, StreamsmoothError, Table
from streamsmooth.discovery import Choices
from streamsmooth.discovery.findings import examine
from streamsmooth.formats import read_log
from tests.discovery.known import readings

K = np.arange(60)
NOISE = np.random.default_rng(0).normal(size=60)


def of_table(**columns):
    return examine([Table(columns)]).columns


def test_a_phone_app():
    columns = {"Time": K * 1.1, "Latitude (°)": 48 + NOISE / 1e4, "Longitude (°)": 11 + K / 1e4}
    found = of_table(**columns, **{"lat_err": NOISE**2, "Horizontal Accuracy (m)": NOISE**2})
    assert (found.kind, found.time) == ("globe", "Time")
    assert found.measures == {"lat": "Latitude (°)", "lon": "Longitude (°)"}


def test_a_station_that_stays_put_tracks_its_values():
    found = of_table(t=K, lat=K * 0 + 50.0, lon=K * 0 + 8.0, temp=NOISE, seq=K, index=2 * K)
    assert found.measures == {"temp": "temp"}


def test_coordinates_leave_the_truth_alone():
    found = of_table(t=K, X=NOISE, Y=NOISE, true_x=NOISE)
    assert (found.kind, found.measures) == ("space", {"x": "X", "y": "Y"})


def test_state_names_do_not_clash_with_published_keys():
    found = of_table(time=K, T=NOISE, flow=NOISE, flow_rate=NOISE)
    assert list(found.measures) == ["t_value", "flow", "flow_rate_value"]


@pytest.mark.parametrize(
    ("name", "cells", "unit"),
    [
        ("recorded", [f"2024-03-02T11:09:{k:02}" for k in K], None),
        ("millis", K * 20 + 5_000, "ms"),
        ("elapsed", K / 2, None),
    ],
)
def test_a_clock_beats_numbered_rows(name, cells, unit):
    found = of_table(t=K, level=NOISE, **{name: cells})
    assert (found.time, found.sensor("s", {}).time_unit, found.measures) == (
        name,
        unit,
        {"level": "level"},
    )


@pytest.mark.parametrize(("name", "labels"), [("MMSI", [7, 8]), ("room", ["hall", "shed"])])
def test_streams(name, labels):
    found = of_table(t=K // 2, level=NOISE + 50 * (K % 2), **{name: labels * 30})
    assert (found.stream, found.measures) == (name, {"level": "level"})


def test_a_status_or_a_heading_is_no_stream():
    found = of_table(t=K, x=K + NOISE, y=NOISE, fix=["2d", "3d"] * 30, track=[90, 91, 92] * 20)
    assert found.stream is None


def test_topics_and_nested_fields():
    items = [
        Message(json.dumps({"BME280": {"Temperature": z}}), f"tele/room{k % 3}/SENSOR", float(k))
        for k, z in enumerate(NOISE)
    ]
    found = examine([*items, Message("junk{"), Message('{"up": 1}', "other", 1.0)]).columns
    assert (found.topic, found.time) == ("tele/{stream}/SENSOR", None)
    assert found.measures == {"bme280_temperature": "BME280.Temperature"}


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ([], "no readings"),
        ([Message({"t": k, "note": "hi"}) for k in range(9)], "nothing to track"),
        ([Message({"level": z}) for z in NOISE], "is a time"),
    ],
)
def test_refusals(items, message):
    with pytest.raises(StreamsmoothError, match=message):
        examine(items)


def test_a_position_that_cannot_be_read_is_not_passed_over(log):
    rows = (f"{r.t},{r.lat},({r.lon}),{r.level}" for r in readings())
    with pytest.raises(StreamsmoothError, match='"lon" cannot be read as an angle'):
        examine(read_log(log("t,lat,lon,speed", rows)))


def test_decimals_that_come_as_text_name_no_streams():
    maps = [
        {"t": r.t, "lat": r.lat + r.k % 2, "lon": r.lon, "climb": f"{r.k % 2}.5"}
        for r in readings()
    ]
    assert examine(list(map(Message, maps))).columns.labels == []


@pytest.mark.parametrize("choice", ["time_unit", "time_zone"])
def test_a_mistyped_option_is_named(log, choice):
    with pytest.raises(StreamsmoothError, match=f'--{choice.replace("_", "-")}: "soon" is not'):
        examine(read_log(log("t,x", ["0,1", "1,2"])), Choices(**{choice: "soon"}))
