"""The formats that hold whole messages: JSON, MessagePack and the output of mosquitto_sub."""

import bz2
import gzip
import json
import lzma

import msgpack
import pytest

from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.items import Message

MAPS = [{"t": t, "stream": "né", "x": {"y": t / 2}} for t in range(3)]
LINES = "".join(json.dumps(one, ensure_ascii=False) + "\n" for one in MAPS)
MANY = [{"t": t, "x": t / 7} for t in range(20_000)]  # longer than a chunk
SAVED_AGAIN = {
    "clean": LINES,
    "blank lines": "\n" + LINES.replace("\n", "\r\n \r\n"),
    "powershell": LINES.encode("utf-16"),
    "joined": LINES.replace('{"t"', '\ufeff{"t"'),
    "gzip": gzip.compress(LINES.encode()),
    "bzip2": bz2.compress(LINES.encode()),
    "xz": lzma.compress(LINES.encode()),
    "list": json.dumps(MAPS),
    "indented list": json.dumps(MAPS, indent=2),
    "indented maps": "\n".join(json.dumps(one, indent=2) for one in MAPS),
}


@pytest.mark.parametrize("way", SAVED_AGAIN)
def test_json_saved_another_way_reads_the_same(read, way):
    assert read(SAVED_AGAIN[way]) == MAPS


def test_a_long_json_list_is_taken_map_by_map(read):
    assert read(json.dumps(MANY)) == MANY


def test_a_damaged_map_in_a_list_costs_only_itself(read):
    assert read('[\n{"x": 1},\n{"x": oops},\n{"x": 3}\n]') == [{"x": 1}, "unreadable", {"x": 3}]


def test_the_content_outranks_the_extension(read):
    assert read(LINES, name="log.csv") == MAPS


def test_a_cut_gzip_gives_what_it_holds_and_says_so(read_items, caplog):
    packed = gzip.compress("".join(json.dumps(one) + "\n" for one in MANY).encode())
    assert 9_000 < len(read_items(packed[: len(packed) // 2])) < 11_000
    assert "stop short" in caplog.text


@pytest.mark.parametrize(
    "packed", [b"".join(map(msgpack.packb, MANY)), msgpack.packb(MANY)], ids=len
)
def test_messagepack_as_a_sequence_or_as_one_list(read, packed):
    *whole, cut = read(packed[:-1])
    assert list(map(msgpack.unpackb, whole)) == MANY[:-1]
    assert cut == "unreadable"


def test_damaged_messagepack_is_refused_at_its_byte(read):
    with pytest.raises(StreamsmoothError, match="from byte 4 on"):
        read(msgpack.packb({"x": 1}) + b"\xc1")


@pytest.mark.parametrize(
    "line, message",
    [
        ('zigbee2mqtt/Back Room {"a": "b c"}', Message('{"a": "b c"}', "zigbee2mqtt/Back Room")),
        ("home/tank/level 41.5", Message("41.5", "home/tank/level")),
        ("home/tank/level (null)", Message("", "home/tank/level")),
        ('gps [{"x": 1}]', Message('[{"x": 1}]', "gps")),
        ("1700000000.250000000 home/a b 7", Message("7", "home/a b", 1700000000.25)),
        ("2023-11-14T23:13:20+0100 home/a 7", Message("7", "home/a", 1700000000.0)),
        (
            '{"tst":"2023-11-14T23:13:20.000000Z+0100","topic":"a","qos":0,"retain":1,'
            '"payloadlen":1,"payload":"7"}',
            Message("7", "a", 1700000000.0, retained=True),
        ),
    ],
)
def test_what_mosquitto_sub_prints(read_items, line, message):
    assert read_items(f"{line}\n{line}\n") == [message, message]


@pytest.mark.parametrize("level", [1, 9])
def test_bzip2_of_any_level_is_unpacked(read, level):
    assert read(bz2.compress(b'{"t":1,"x":2}\n', level)) == [{"t": 1, "x": 2}]


def test_a_named_value_is_not_cut_at_a_comma(read):
    log = "heat=21,5 place=48.1,11.5 n=1,m=2\n" * 3
    assert read(log)[0] == {"heat": "21,5", "place": "48.1,11.5", "n": 1, "m": 2}
    assert read(log, decimal=",")[0]["heat"] == 21.5
