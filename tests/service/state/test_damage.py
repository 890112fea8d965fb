"""A journal's damage is never taken for a torn tail, nor a torn tail for damage."""

import random
from contextlib import closing
from pathlib import Path

import pytest

from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.items import Message, Tick
from streamsmooth.service.state.folder import StateFolder
from streamsmooth.service.state.serialisation import Group, group_frame, pack_entry
from tests.service.harness import drive


def frames(count, synced):
    """`synced` says how far the syncs had come when an entry was written."""
    entries = [[Message(p, topic, 1.5), Tick(2.0)] for topic, p in drive(count, ["bus7"])]
    return [
        group_frame(Group(n, 0, 2.0, [pack_entry(items)], synced(n)))
        for n, items in enumerate(entries, 1)
    ]


@pytest.fixture
def read(tmp_path, events):
    def entries_in(data, last_entry=0):
        (tmp_path / "journal").write_bytes(data)
        with closing(StateFolder(tmp_path)) as folder:
            return len(folder.read_journal(last_entry))

    return entries_in


@pytest.mark.parametrize("synced", [lambda n: n - 1, lambda n: 0])
def test_any_flipped_bit_is_damage(read, synced):
    whole = b"".join(frames(2, synced))
    for bit in range(8 * len(whole)):
        data = bytearray(whole)
        data[bit // 8] ^= 1 << bit % 8
        with pytest.raises(StreamsmoothError, match="journal is damaged"):
            read(data)


def test_a_flipped_length_in_a_released_journal_is_damage(read):
    whole = (Path(__file__).with_name("version_1") / "journal").read_bytes()
    assert read(whole, last_entry=10**6)
    for bit in range(32):
        length = (int.from_bytes(whole[:4], "little") ^ 1 << bit).to_bytes(4, "little")
        with pytest.raises(StreamsmoothError, match="journal is damaged"):
            read(length + whole[4:], last_entry=10**6)


def test_a_write_cut_at_any_byte_is_a_torn_tail(read):
    *before, last = frames(3, lambda n: n - 1)
    assert {read(b"".join(before) + last[:cut]) for cut in range(len(last))} == {2}


def test_a_blank_sector_is_torn_unless_a_later_frame_says_that_it_was_synced(read):
    def blanked(synced):
        data = bytearray(b"".join(frames(50, synced)))
        data[2048:2560] = bytes(512)
        return data

    assert 10 <= read(blanked(lambda n: min(n - 1, 10))) < 20
    with pytest.raises(StreamsmoothError, match="journal is damaged"):
        read(blanked(lambda n: min(n - 1, 30)))


def test_noise_or_a_missing_frame_in_the_middle_is_damage(read):
    first, second, third = frames(3, lambda n: 0)
    for middle in (b"", random.Random(0).randbytes(len(second))):
        with pytest.raises(StreamsmoothError, match="journal is damaged"):
            read(first + middle + third)
