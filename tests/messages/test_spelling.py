"""The keys that say how a feed is spelt, as a live engine follows them."""

import numpy as np
import pytest

from streamsmooth import ConfigError, Engine, Message, Table
from streamsmooth.messages.coordinates import parse_angle
from streamsmooth.messages.inspection.tabulate import tabulate
from streamsmooth.messages.topics import Topic
from tests.helpers import FILTER, line_config

MOMENT = 1_710_421_740  # 2024-03-14 13:09 UTC


def read(items, **sensor):
    streams = tabulate(line_config(FILTER, sensor=sensor), items)
    return {name: np.column_stack(rows).tolist() for name, rows in streams.items()}


@pytest.mark.parametrize(
    ("parts", "keys"),
    [
        (["14/03/2024 1:09 PM"], {"time_format": "%d/%m/%Y"}),
        (["2024-03-14", "13:09:00"], {}),
        ([140324, 80900.0], {"time_format": "%d%m%y %H%M%S", "time_zone": "-05:00"}),
        ([MOMENT - 1, 10**9], {"time_unit": ["s", "ns"]}),
        ([MOMENT + 2.5, 2.5], {"time_unit": ["s", "s ago"]}),
        ([13.15], {"time_unit": "h", "time_origin": "2024-03-14"}),
        (["2024-03-14 14:09:00.000000001 +0100 CET"], {}),
    ],
)
def test_a_stamp_in_parts_or_in_other_units(parts, keys):
    message = dict(zip("ab", parts, strict=False))
    table = Table({name: [cell] for name, cell in message.items()} | {"x": [7]})
    for item in (Message(message | {"x": 7}), table):
        assert read([item], time=list(message), **keys) == {"default": [[MOMENT, 7]]}


def test_the_arrival_settles_a_time_of_day_and_the_repeated_hour():
    late = Message({"t": "14:08:58", "x": 1}, now=MOMENT)
    assert read([late], time_zone="Europe/Berlin") == {"default": [[MOMENT - 2, 1]]}
    for now in (1_729_989_000, 1_729_992_600):  # 02:30 in Berlin, both times
        message = Message({"t": "2024-10-27 02:30:00", "x": 1}, now=now + 1)
        assert read([message], time_zone="Europe/Berlin") == {"default": [[now, 1]]}


def test_names_are_trimmed_and_joined():
    names = [" a", "a\xa0", "\u200ba\u3000"]
    messages = [
        Message({"t": t, "k": name, "n": 7.0, "x": 1}, "up/b") for t, name in enumerate(names)
    ]
    assert list(read(messages, stream=["k", "n"], topic="up/{stream}")) == ["b:a:7"]
    assert Topic("{stream}/x/{stream}").fill("a:b:c") == "a/x/b:c"


def test_conditions_and_signs_hold_for_maps_and_for_tables():
    columns = {"t": [0, 1, 2, 3], "x": [1.0, 2.0, 3.0, 4.0], "kind": ["Fix", "fix", "log", "fix"]}
    columns |= {"ok": [True, "true", True, "False"], "side": ["W", "E", "E", "E"]}
    maps = [
        Message(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)
    ]
    keys = {"where": {"kind": "fix"}, "unless": {"ok": False}}
    for items in (maps, [Table(columns)]):
        assert read(items, **keys) == {"default": [[0, 1], [1, 2]]}
        assert read(items, **keys, signs={"x": "side"}) == {"default": [[0, -1], [1, 2]]}


@pytest.mark.parametrize("text", ["11.5W", "W 11,5", "11°30'W", "11 deg 29' 60.0\" W", "-11.5°"])
def test_angles_in_words(text):
    assert parse_angle(text) == pytest.approx(-11.5)


def test_lists_within_lists_and_side_by_side():
    message = {"all": [{"id": k, "at": [0, 1], "is": [k, k + 1]} for k in (3, 5)]}
    keys = {"each": ["all", "all.at", "all.is"], "time": "all.at", "stream": "all.id"}
    found = read([Message(message)], measures={"x": "all.is"}, **keys)
    assert found == {"3": [[0, 3], [1, 4]], "5": [[0, 5], [1, 6]]}


def test_a_message_with_too_many_entries_is_one_drop():
    sensor = {"each": "all", "measures": {"x": "all"}}
    engine = Engine(line_config(FILTER, sensor=sensor, limits={"readings": 9}))
    assert engine.push({"t": 0, "all": [1] * 10}) == []
    assert engine.stats.dropped == {"too_large": 1}


@pytest.mark.parametrize(
    "keys", [{"time_unit": ["s", "ms"]}, {"time_origin": "soon"}, {"signs": {"y": "side"}}]
)
def test_keys_that_do_not_fit_are_refused(keys):
    with pytest.raises(ConfigError, match=next(iter(keys))):
        read([], **keys)


@pytest.mark.parametrize(
    ("stamp", "form", "t"),
    [
        (130859.5, "%H%M%S", MOMENT - 0.5),
        (130900.0, "%H%M%S.%f", MOMENT),
        ("20240314130900.50", "%Y%m%d%H%M%S.%f", MOMENT + 0.5),
        ("2024.074", "%Y.%j", MOMENT - 13 * 3600 - 9 * 60),
        (130900.0, "%H%M%S", MOMENT),
        (20240314.0, "%Y%m%d", MOMENT - 13 * 3600 - 9 * 60),
        (MOMENT + 0.5, "%d/%m/%Y", MOMENT + 0.5),  # no number can be in that format
    ],
)
def test_digits_with_a_point_follow_their_format(stamp, form, t):
    for payload in ({"t": stamp, "x": 1}, [{"t": stamp, "x": 1}] * 30):
        assert read([Message(payload, now=MOMENT)], time_format=form)["default"][0] == [t, 1]


@pytest.mark.parametrize("stamp", ["15:09:00+02:00", "08:09 -0500", "13:09:00Z", "14:09"])
def test_a_time_of_day_is_in_the_zone_that_it_names(stamp):
    message = Message({"t": stamp, "x": 1}, now=MOMENT + 5)
    assert read([message], time_zone="Europe/Berlin") == {"default": [[MOMENT, 1]]}


@pytest.mark.parametrize("name", ["timestamps", "stamps", "epochs", "times", "ts"])
def test_a_plural_is_no_unit(name):
    assert read([Message({name: 1000 * MOMENT, "x": 1})]) == {"default": [[MOMENT, 1]]}


@pytest.mark.parametrize(
    ("ours", "other"),
    [("4e1805", "3e6444"), ("0e1234", "0e5678"), ("8944501234567890123", "8944501234567890124")],
)
def test_conditions_tell_apart_names_that_look_like_numbers(ours, other):
    table = Table({"t": [0, 1], "x": [1, 2], "id": [ours, other]})
    assert read([table], where={"id": ours}) == {"default": [[0, 1]]}
