import json
import subprocess
import sys
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import pytest

pytest.importorskip("pyspark", reason="the spark extra is not installed")

from pyspark.sql import Observation
from pyspark.sql import functions as sql

from streamsmooth import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.items import Message
from streamsmooth.spark import replay, run
from tests.spark.fleet import CONFIG, SCHEMA, TABLES, by_stream, expected, readings

DATA = Path(__file__).parents[2] / "replay_data"


def replayed(frame, config=CONFIG, **arguments):
    stats = Observation()
    rows = replay(frame, config, stats=stats, **arguments).collect()
    return by_stream(row.asDict() for row in rows), +Counter(stats.get)


def test_rows_in_any_order_give_the_engines_estimates_and_counts(spark):
    rows = readings(streams=7, steps=20)
    estimates, counts = expected(map(Message, rows))
    assert {"empty", "duplicate", "too_late"} <= counts.keys()
    frame = spark.createDataFrame(rows[::-1], SCHEMA)
    assert replayed(frame, order="offset") == (estimates, counts)


def test_the_solent_gives_what_the_replay_command_gives(spark):
    log, config = (str(DATA / f"solent.{kind}") for kind in ("csv", "toml"))
    command = [sys.executable, "-m", "streamsmooth", "replay", log, "-c", config]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    frame = spark.read.csv(log, header=True, inferSchema=True)
    estimates, _ = replayed(frame, Config.load(config), order="time")
    assert len(estimates) == 8
    assert estimates == by_stream(map(json.loads, lines))


def test_a_task_may_hold_more_streams_than_an_engine(spark):
    rows = readings(streams=9, steps=10)
    small = Config.from_dict(TABLES | {"limits": {"streams": 2}})
    found = replayed(spark.createDataFrame(rows, SCHEMA), small, order="offset")
    assert found == expected(map(Message, rows))


def test_timestamps_structs_arrays_and_numbered_streams(spark):
    sensor = {"name": "gps", "stream": "bus", "time": "at", "time_unit": "ms", "sd": 3.0}
    sensor["measures"] = {"x": "fix.east", "y": "axes.1"}
    config = Config.from_dict(TABLES | {"sensors": [sensor]})
    rows = [
        {"Bus": n % 2 or None, "at": datetime(2024, 3, 1, 0, 0, n, 123_456, UTC)}
        | {"fix": {"east": n / 3}, "axes": [0.0, -n / 7][: 1 + (n != 5)]}
        for n in range(20)
    ]
    frame = spark.createDataFrame(
        rows, "Bus int, at timestamp, fix struct<east:double>, axes array<double>"
    )
    estimates, counts = replayed(frame, config, order="at")
    assert (estimates, counts) == expected(map(Message, rows), config)
    assert estimates.keys() == {"1", "default"}


def test_recorded_messages_with_silences_junk_and_no_stamps(spark):
    messages = []
    for n in range(40):
        payload = json.dumps({"east": n / 3, "north": 1}).encode()
        messages.append(Message(payload, f"fleet/bus{n % 2}/gps", 1.7e9 + n + 50 * (n >= 20)))
    messages += [
        Message(b"\xff{", "fleet/bus0/gps", 1.7e9 + 91),
        Message(b"1", "other", 1.7e9 + 92),
    ]
    frame = spark.createDataFrame(
        [m[:3] for m in messages], "value binary, topic string, at double"
    )
    estimates, counts = replayed(frame, order="at", payload="value", arrival="at")
    assert (estimates, counts) == expected(messages)
    assert (counts["unreadable"], counts["unknown_topic"]) == (1, 1)


@pytest.mark.parametrize("kind", ["long", "decimal(20,0)"])
def test_long_numbers_name_their_streams_exactly(spark, kind):
    names = [2**62 + 1, 2**62 + 2, None]
    rows = [{"stream": name, "t": 1.0, "east": 1.0, "north": 2.0} for name in names]
    frame = spark.createDataFrame(rows, "stream long, t double, east double, north double")
    frame = frame.withColumn("stream", sql.col("stream").cast(kind))
    assert replayed(frame, order="t") == expected(map(Message, rows))


def test_an_arrival_without_a_zone_is_utc(spark):
    frame = spark.sql("select timestamp_ntz '2024-03-01 00:00:00.25' at, '{\"east\": 1}' value")
    estimates, _ = replayed(frame, order="at", key="at", payload="value", arrival="at")
    assert estimates["default"][0]["t"] == datetime(2024, 3, 1, tzinfo=UTC).timestamp() + 0.25


def test_text_that_is_not_utf8_stops_nothing(spark):
    rows = [(1.0, b"fleet/bus\xff/gps", b"\xff", b'{"t": 1, "east": 1}')]
    frame = spark.createDataFrame(rows, "t double, topic binary, stream binary, value binary")
    frame = frame.withColumn("topic", sql.col("topic").cast("string")).withColumn("east", frame.t)
    assert replayed(frame, order="t", payload="value")[0].keys() == {"bus\ufffd"}
    assert replayed(frame, order="t")[0].keys() == {"\ufffd"}


@pytest.mark.parametrize(
    ("entry", "columns", "arguments", "advice"),
    [
        (replay, SCHEMA, {"order": "ofset"}, 'order: .* Did you mean "offset"'),
        (replay, SCHEMA, {"order": "stream"}, "order: .* Cast it"),
        (replay, "t long, value binary", {"order": "t"}, "readings: .* pass it as `payload`"),
        (replay, "t long, value binary", {"order": "t", "payload": "value"}, "key: .* pass `key`"),
        (replay, SCHEMA, {"order": "t", "key": "t", "payload": "east"}, "payload: .* not text"),
        (run, SCHEMA, {"order": "t"}, "not streaming"),
    ],
)
def test_mistakes_are_explained_before_any_work(spark, entry, columns, arguments, advice):
    with pytest.raises(StreamsmoothError, match=advice):
        entry(spark.createDataFrame([], columns), CONFIG, **arguments)


def test_the_example_in_the_docs(spark, tmp_path):
    root = Path(__file__).parents[2]
    example = (root / "docs" / "spark.md").read_text().split("```py\n")[1].split("```")[0]
    example = example.replace("replay_data", str(root / "replay_data"))
    names = {}
    exec(example.replace('"estimates"', repr(str(tmp_path / "estimates"))), names)
    assert names["stats"].get["used"] == 2679
