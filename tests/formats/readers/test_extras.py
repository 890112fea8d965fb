"""Parquet and MCAP, on files that their own libraries wrote."""

import gzip
import io
import sys
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from mcap.writer import Writer
from mcap_ros2.writer import Writer as RosWriter

from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.items import Message
from streamsmooth.messages.stamping.stamps import parse_stamp
from tests.discovery.known import assert_right, readings

RULE = "\n" + "=" * 80 + "\nMSG: "
NAV_SAT_FIX = (
    "std_msgs/Header header\nsensor_msgs/NavSatStatus status\nfloat64 latitude\nfloat64 longitude\n"
    "float64 altitude\nfloat64[9] position_covariance\nuint8 position_covariance_type"
    f"{RULE}std_msgs/Header\nbuiltin_interfaces/Time stamp\nstring frame_id"
    f"{RULE}sensor_msgs/NavSatStatus\nint8 status\nuint16 service"
)


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_parquet_with_stamps_structs_and_nulls(read, pack):
    times = pa.array([1700000000_000001_000, 1700000001_500000_000], pa.timestamp("ns", "UTC"))
    log = parquet(time=times, stream=["007", "b"], gps=[{"x": 1.5}, {"x": None}])
    assert read(pack(log)) == [
        {"time": 1700000000.000001, "stream": "007", "gps.x": 1.5},
        {"time": 1700000001.5, "stream": "b"},
    ]


def test_parquet_stamps_without_a_zone_are_left_for_the_configs(read, config_for):
    log = parquet(t=[datetime(2023, 11, 14, 22, 13, 20)], x=[1])
    (row,) = read(log, config_for(time_zone="Asia/Tokyo"))
    assert isinstance(row["t"], str)
    assert parse_stamp(row["t"]) == 1700000000_000000


def test_cut_parquet_is_refused(read):
    with pytest.raises(StreamsmoothError, match="not valid Parquet"):
        read(parquet(t=[1])[:-9])


def test_a_missing_extra_is_named(read, monkeypatch):
    monkeypatch.delitem(sys.modules, "streamsmooth.formats.readers.parquet", raising=False)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(StreamsmoothError, match='"parquet" extra'):
        read(b"PAR1")


@pytest.mark.parametrize("cut", [0, 60])
def test_mcap_json_with_or_without_its_index(read_items, caplog, cut):
    writer = Writer(file := io.BytesIO())
    writer.start()
    for topic, encoding in [("gps", "json"), ("camera", "protobuf")]:
        channel = writer.register_channel(topic, encoding, 0)
        writer.add_message(channel, 2_500_000_000, b'{"x":1}', 0)
    writer.finish()
    assert read_items(file.getvalue()[: -cut or None]) == [Message(b'{"x":1}', "gps", 2.5)]
    assert "camera holds no JSON" in caplog.text


def test_mcap_nav_sat_fix(read):
    writer = RosWriter(file := io.BytesIO())
    schema = writer.register_msgdef("sensor_msgs/msg/NavSatFix", NAV_SAT_FIX)
    for status in (-1, 0):
        fix = {
            "header": {"stamp": {"sec": 1700000000, "nanosec": 250_000_000}},
            "status": {"status": status},
            **{"latitude": 48.1, "longitude": 11.5, "altitude": 520.0},
            **{"position_covariance": [4.0, 0, 0, 0, 9.0, 0, 0, 0, 16.0]},
            **{"position_covariance_type": 2},
        }
        writer.write_message("/fix", schema, fix, log_time=1)
    writer.finish()
    place = {"t": 1700000000.25, "lat": 48.1, "lon": 11.5, "alt": 520.0}
    assert read(file.getvalue()) == ["no_fix", place | {"lon_sd": 2, "lat_sd": 3, "alt_sd": 4}]


@pytest.mark.parametrize("name", ["timestamp_ms", "Time (ms)", "__index_level_0__"])
def test_parquet_stamps_are_found_and_read_whatever_their_name(tmp_path, name):
    series = readings()
    stamps = pa.array([r.t for r in series], pa.timestamp("s", "Europe/Berlin"))
    (path := tmp_path / "log").write_bytes(parquet(x=[r.level for r in series], **{name: stamps}))
    assert_right(path, [series], ["level"])


def test_parquet_durations_are_seconds(read):
    log = parquet(time=pa.array([0, 1500], pa.duration("ms")), x=[1, 2])
    assert [row["time"] for row in read(log)] == [0, 1.5]
