"""What a message may look like, and what becomes of one that cannot be read."""

import json
from datetime import UTC, datetime

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsmooth import Config, Engine, Message, Table
from streamsmooth.messages.topics import Topic, overlap
from tests.helpers import FILTER, line_config, run, walk

MOMENT = 1_700_000_000.25


def first(message, sensor=(), **arguments):
    (estimate,) = Engine(line_config(FILTER, sensor=sensor)).push(message, **arguments)
    return estimate


@pytest.mark.parametrize(
    ("message", "sensor"),
    [
        (b'{"t": 1700000000.25, "x": 7}', {}),
        (b'\xef\xbb\xbf{"t": 1700000000.25, "x": 7, "other": NaN}', {}),
        ('[{"ts": 1700000000250, "x": "7"}]', {}),
        (msgpack.packb({"timestamp": 1_700_000_000_250_000, "x": 7.0}), {}),
        ({"tst": "1700000000250000000", " X ": " 0.7E1 "}, {}),
        ({"Time": "2023-11-15T03:43:20.25+05:30", "x": 7, "T": 21.5}, {}),
        ({"time": "2023-11-14 22:13:20.250", "x": np.float32(7)}, {}),
        ({"time": "2023-11-14T23:13:20.25", "x": 7}, {"time_zone": "Europe/Berlin"}),
        ({"time": datetime.fromtimestamp(MOMENT, UTC), "x": 7}, {}),
        ({"d": "14.11.23 22:13:20.25", "x": 7}, {"time": "d", "time_format": "%d.%m.%y %X.%f"}),
        ({"h": {"at": MOMENT}, "a": {"b": [0, 7]}}, {"time": "h.at", "measures": {"x": "a.b.1"}}),
        ({"t": MOMENT, "a.b": 7}, {"measures": {"x": "a.b"}}),
        ({"t": MOMENT, "x": 25.2}, {"units": {"x": "km/h"}}),
    ],
)
def test_one_reading_in_many_spellings(message, sensor):
    estimate = first(message, sensor)
    assert (estimate["t"], estimate["x"]) == (MOMENT, pytest.approx(7))


def test_a_small_stamp_takes_its_unit_from_the_config_or_its_name():
    assert first({"t": 1_500, "x": 1}, {"time_unit": "ms"})["t"] == 1.5
    assert first({"Time (ms)": 1_500, "x": 1})["t"] == 1.5
    assert first({"year": 1871, "x": 1})["t"] == 1871


def test_a_bare_number_is_stamped_on_arrival_and_named_by_its_topic():
    estimate = first(
        b"41.5", {"topic": "home/{stream}/level"}, topic="home/Back Room/level", now=9.5
    )
    assert (estimate["stream"], estimate["t"], estimate["x"]) == ("Back Room", 9.5, 41.5)


@pytest.mark.parametrize(
    ("given", "name"), [("007", "007"), (7, "7"), (7.0, "7"), (None, "default")]
)
def test_stream_names_are_text(given, name):
    assert first({"t": 0, "x": 1, "stream": given})["stream"] == name


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (Message(b'{"t": 17'), "unreadable"),
        (Message(b"\x00\x00"), "unreadable"),
        (Message(b"true"), "unreadable"),
        (Message(b'{"t": 1, "x": 1e999}'), "unreadable"),
        (Message({"t": 1, "x": 10**400}), "unreadable"),
        (Message({"t": 1, "x": "1_0"}), "unreadable"),
        (Message({"t": 1, "x": True}), "unreadable"),
        (Message({"t": 1, "x": [1]}), "unreadable"),
        (Message({"t": "yesterday", "x": 1}), "unreadable"),
        (Message({"t": 1e300, "x": 1}), "unreadable"),
        (Message({"t": 1, "x": 1, "stream": "\ud800"}), "unreadable"),
        (Message({"t": 1, "x": 1, "stream": "n" * 999}), "unreadable"),
        (Message(b""), "empty"),
        (Message(b"[]"), "empty"),
        (Message({"t": 1, "x": None}), "empty"),
        (Message({"t": 1, "x": ""}), "empty"),
        (Message({"t": 1, "x": -1}), "empty"),
        (Message({"t": 1, "y": 1}), "empty"),
        (Message({"x": 1}), "no_time"),
        (Message({"t": None, "x": 1}, now=1.0), "no_time"),
        (Message({"time": 1, "ts": 2, "x": 1}), "no_time"),
        (Message(b"41.5", now=1.0, retained=True), "retained"),
        (Message(b"1", topic="elsewhere"), "unknown_topic"),
        (Message(b" " * 2_000_000), "too_large"),
        (Message(b"[" + b"0," * 500_000 + b"0]"), "too_large"),
        (Message(b"[" + b"{}," * 20_000 + b"0]"), "too_large"),
        (Message(b"[" * 40 + b"]" * 40), "too_deep"),
        (Message(b"[" * 100_000), "too_deep"),
        (Message(b"\x91" * 100_000), "too_deep"),
    ],
    ids=lambda value: ascii(value)[:50],
)
def test_what_cannot_be_used_is_counted_with_its_reason(message, reason):
    engine, drops = Engine(line_config(FILTER, sensor={"topic": "in", "unknown": -1})), []
    engine.on_drop = drops.append
    assert len(engine.feed([message])) == 0
    assert engine.stats[:3] == (1, 0, {reason: 1})
    assert [drop.reason for drop in drops] == [reason]


def test_the_limit_on_streams_spares_those_that_exist():
    messages = [{"t": t, "x": 1, "stream": name} for t in (0, 1) for name in "abc"]
    estimates, stats = run(line_config(FILTER, limits={"streams": 2}), messages)
    assert [e["stream"] for e in estimates] == [*"abab"]
    assert stats.dropped == {"too_many_streams": 2}


def test_a_row_goes_to_the_sensor_it_names_or_else_to_each_that_has_a_field():
    sensors = [
        {"name": name, "measures": {"x": "x"}, "sd": sd} for name, sd in [("a", 3), ("b", 4)]
    ]
    config = Config.from_dict(line_config(FILTER).to_dict() | {"sensors": sensors})
    rows = [{"t": 0, "x": 1, "stream": str(i), "sensor": s} for i, s in enumerate(["a", "b", None])]
    estimates, stats = run(config, rows)
    assert [e["x_sd"] for e in estimates] == pytest.approx([3, 4, 2.4])
    assert stats.received == 3


json_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["t", "x", "ts", "time", "sensor", "x.y", ""]), inner)
    ),
    max_leaves=6,
)


@settings(max_examples=300)
@given(st.lists(st.binary(max_size=12) | json_values.map(json.dumps), max_size=6))
def test_junk_never_raises_nor_touches_another_stream(junk):
    good = [reading | {"stream": "good"} for reading in walk(8)]
    estimates, stats = run(line_config(), good[:4] + junk + good[4:])
    assert [e for e in estimates if e["stream"] == "good"] == run(line_config(), good)[0]
    assert stats.waiting == 0
    assert stats.received >= 8 + len(junk)
    json.dumps(estimates, allow_nan=False)


numbers = st.sampled_from([np.nan, np.inf, -1.0, 0.5, 2.0, 3.25])
cells = numbers | st.sampled_from(["", "2", "high", None])


@settings(max_examples=100)
@given(st.data(), st.booleans(), st.sampled_from([1.0, "acc"]))
def test_a_table_gives_what_its_rows_would(data, numeric, sd):
    def column(values):
        return data.draw(st.lists(values, min_size=8, max_size=8))

    columns = {key: column(numbers if numeric else cells) for key in ("t", "x", "acc")}
    columns["stream"] = column(st.sampled_from(["a", "b", "c", 7, None, (), "n" * 999]))
    config = line_config(FILTER, sensor={"sd": sd, "unknown": {"x": -1}}, limits={"streams": 9})
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    arrays = {key: np.array(columns[key]) for key in ("t", "x", "acc")} if numeric else {}
    engine = Engine(config)
    estimates = engine.feed([Table(columns | arrays)]).maps() + engine.flush()
    assert (estimates, engine.stats) == run(config, rows)


@settings(max_examples=100)
@given(st.data(), st.sampled_from([1, 0.5, 1_700_000_000_000, 1_700_000_000_000_000_499]))
def test_a_long_list_gives_what_its_maps_would(data, start):
    rows = [{"t": start + k * (1 + start // 10**9), "x": k, "stream": k % 2} for k in range(30)]
    odd = cells | st.sampled_from([3, True, 2**63, 10**400, {}])
    for _ in range(data.draw(st.integers(0, 3))):
        data.draw(st.sampled_from(rows))[data.draw(st.sampled_from([*rows[0], "y"]))] = data.draw(
            odd
        )
    assert run(line_config(FILTER), [rows]) == run(line_config(FILTER), rows)


def test_nanosecond_stamps_in_a_table_keep_their_microseconds():
    stamps = np.array([1_700_000_000_000_001_000, 1_700_000_000_000_002_499])
    estimates = Engine(line_config(FILTER)).feed([Table({"t": stamps, "x": np.ones(2)})])
    assert estimates.columns()["t"].tolist() == [1_700_000_000.000001, 1_700_000_000.000002]


@pytest.mark.parametrize(
    ("template", "topic", "stream"),
    [
        ("a/{stream}/b", "a/x y/b", "x y"),
        ("a/{stream}/b", "a/x/y/b", None),
        ("a/bus-{stream}", "a/bus-7", "7"),
        ("+/{stream}/#", "a/x", "x"),
        ("a/#", "a/b/c", ""),
        ("a/#", "ab", None),
        ("a.b", "axb", None),
    ],
)
def test_topics_match_as_in_mqtt(template, topic, stream):
    assert Topic(template).match(topic) == stream


def test_a_stream_name_stays_within_its_level():
    assert Topic("{stream}/out").fill("$a/+#\n\uffff") == "%24a%2F%2B%23%0A%EF%BF%BF/out"


def test_overlapping_filters():
    assert overlap("a/+/c", "a/b/+")
    assert overlap("a/#", "a")
    assert not overlap("a/+", "a/b/c")


def test_a_drop_names_the_topic_or_the_fields_that_were_wanted():
    engine, drops = Engine(line_config(sensor={"topic": "in/{stream}"})), []
    engine.on_drop = drops.append
    engine.push(b"{oops", "in/bus7")
    engine.push(b'{"t": 1, "east": 2}', "in/bus7")
    assert "in/bus7" in drops[0].detail
    assert drops[1].detail.endswith('fields: "x"')
