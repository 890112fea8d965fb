from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsmooth.errors import StreamsmoothError
from streamsmooth.formats import read_log
from streamsmooth.formats.recording import RecordingWriter
from streamsmooth.messages.items import Message, Outage, Tick

VERSION_1 = Path(__file__).with_name("recording-v1.jsonl")
ITEMS = [
    Message(b"41.5", "home/tank", 1700000000.25, retained=True),
    Message(b"\x81\xa1x\x01", "fleet/7/gps", 1700000001.5),
    Tick(1700000031.0),
    Outage(12.5),
    Message(b"", "Küche/a b", 1700000050.0),
]


def record(path, items):
    with RecordingWriter(path) as writer:
        for item in items:
            writer.write(item)
    return path


def typed(items):
    return [(type(item), item) for item in items]  # as tuples, Tick(1) equals Outage(1)


def test_version_1_is_read_and_written_as_released(tmp_path):
    assert typed(read_log(VERSION_1)) == typed(ITEMS)
    assert record(tmp_path / "log", ITEMS).read_bytes() == VERSION_1.read_bytes()


seconds = st.floats(0, 2e9)
payloads = st.binary() | st.text().map(str.encode) | st.just("e\u0301\r\n\ufeff".encode())
messages = st.builds(Message, payloads, st.text(), seconds, st.booleans())


@settings(max_examples=50)
@given(st.lists(messages | seconds.map(Tick) | st.builds(Outage, seconds), max_size=5))
def test_anything_recorded_comes_back_exactly(tmp_path_factory, items):
    assert typed(read_log(record(tmp_path_factory.mktemp("r") / "log", items))) == typed(items)


def test_resuming_after_a_crash_loses_only_the_cut_line(tmp_path):
    path = record(tmp_path / "log", ITEMS[:2])
    path.write_bytes(path.read_bytes()[:-9])
    first, cut, *rest = read_log(record(path, ITEMS[2:]))
    assert (first, cut.reason, rest) == (ITEMS[0], "unreadable", ITEMS[2:])


def test_another_file_is_not_appended_to(tmp_path):
    (path := tmp_path / "notes").write_text("t,x\n")
    with pytest.raises(StreamsmoothError, match="is no recording"):
        RecordingWriter(path)
    assert path.read_text() == "t,x\n"


def test_a_later_version_asks_for_an_upgrade(read_items):
    with pytest.raises(StreamsmoothError, match=r"version 2\. Upgrade"):
        read_items('{"streamsmooth_recording":2}\n')
