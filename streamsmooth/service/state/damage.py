"""Tells a journal's torn tail, in which nothing was acknowledged, from damage to what was.

A crash leaves a write that was not synced either cut short, or with blank sectors. Anything else is
damage. So is a bad frame of any kind if a later frame says that it had been synced.
"""

import re
from collections.abc import Iterator

import msgpack

from streamsmooth.service.state.serialisation import FRAME_HEADER, Group, group_at

SECTOR_BYTES = 512

_GROUP_START = re.compile(b"[\x94-\x96]")  # a MessagePack list of four to six


def is_torn(data: bytes, start: int, last_entry: int) -> bool:
    """Whether all from the bad frame at `start` on is a torn tail. `last_entry` is before it."""
    later = dict(_groups_after(data, start))
    if any((g.first - 1 if g.synced is None else g.synced) > last_entry for g in later.values()):
        return False
    if _has_blank_sector(data, start, min(later, default=len(data))):
        return True
    _, claimed_end = group_at(data, start)
    return not later and claimed_end > len(data) and not _has_whole_body(data, start)


def _groups_after(data: bytes, start: int) -> Iterator[tuple[int, Group]]:
    """Found by search, as the bad frame's length cannot be trusted."""
    place = start + 1
    while found := _GROUP_START.search(data, place + FRAME_HEADER.size):
        place = found.start() - FRAME_HEADER.size
        group, end = group_at(data, place)
        if group:
            yield place, group
        place = end if group else place + 1


def _has_blank_sector(data: bytes, start: int, end: int) -> bool:
    """A part of a sector counts too, unless it is so short that a frame could hold those zeros."""
    sectors = range(start - start % SECTOR_BYTES, end, SECTOR_BYTES)
    parts = (data[max(sector, start) : min(sector + SECTOR_BYTES, end)] for sector in sectors)
    return any(len(part) > FRAME_HEADER.size and not any(part) for part in parts)


def _has_whole_body(data: bytes, start: int) -> bool:
    """MessagePack shows where it ends, whatever the frame's length says."""
    body = data[start + FRAME_HEADER.size :]
    unpacker = msgpack.Unpacker(max_buffer_size=len(body) + 1)
    unpacker.feed(body)
    try:
        unpacker.skip()
    except (msgpack.UnpackException, ValueError):
        return False
    return bool(_GROUP_START.match(body))
