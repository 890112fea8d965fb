"""What the files of a state folder hold. Released versions of these must stay readable.

Both files are made of frames: a length and a CRC-32, both little-endian 32-bit numbers, then that
many bytes. `snapshot` is a heading that states the version, a frame with a `Snapshot`, and a frame
with the engine's own snapshot. `journal` has a frame for each sync, with a `Group`. Both of those
are in MessagePack.
"""

import struct
import zlib
from typing import Any

import msgspec

from streamsmooth.messages.items import Message, Outage, Skipped, Tick
from streamsmooth.mqtt.outbox.queue import Outgoing
from streamsmooth.service.intake import LiveItem

VERSION = 1
HEADING = b"streamsmooth state %d\n"

_FRAME = struct.Struct("<II")
_KINDS = (Message, Skipped, Tick, Outage)  # an item is stored as its index here, then its fields
_INDEX = {kind: index for index, kind in enumerate(_KINDS)}


class Snapshot(msgspec.Struct, omit_defaults=True):
    fingerprint: str
    config: dict[str, Any]  # without [mqtt]; its topics and limits are those of the journal
    client_id: str
    filters: list[str]  # all that the broker's session may be subscribed to
    entry: int  # the last one that the engine had been fed
    now: float
    hashes: bytes  # of the latest messages, to know redeliveries by
    unconfirmed: list[Outgoing]
    engine: bytes = b""  # in a frame of its own, which saves a copy of it


class Group(msgspec.Struct, array_like=True):
    """Consecutive entries. An entry is the items of one call of the engine."""

    first: int
    settled: int  # the broker had confirmed all estimates of the entries up to this one
    now: float
    entries: list[list[list[Any]]]


def pack_entry(items: list[LiveItem]) -> list[list[Any]]:
    return [[_INDEX[type(item)], *item] for item in items]


def unpack_entry(entry: list[list[Any]]) -> list[LiveItem]:
    return [_KINDS[index](*fields) for index, *fields in entry]


def group_frame(group: Group) -> bytes:
    return b"".join(_frame(msgspec.msgpack.encode(group)))


def snapshot_parts(snapshot: Snapshot) -> list[bytes]:
    rest = msgspec.msgpack.encode(msgspec.structs.replace(snapshot, engine=b""))
    return [HEADING % VERSION, *_frame(rest), *_frame(snapshot.engine)]


def snapshot_at(data: bytes, start: int) -> Snapshot | None:
    """None if it is not whole."""
    rest, end = frame_at(data, start)
    engine, _ = frame_at(data, end)
    if rest is None or engine is None:
        return None
    snapshot = msgspec.msgpack.decode(rest, type=Snapshot)
    snapshot.engine = bytes(engine)
    return snapshot


def frame_at(data: bytes, start: int) -> tuple[memoryview | None, int]:
    """The body of the frame at `start`, or None if it is not whole, and where it claims to end."""
    if len(data) < start + _FRAME.size:
        return None, len(data)
    length, checksum = _FRAME.unpack_from(data, start)
    end = start + _FRAME.size + length
    body = memoryview(data)[start + _FRAME.size : end]
    is_whole = 0 < length == len(body) and zlib.crc32(body) == checksum
    return (body if is_whole else None), end


def _frame(body: bytes) -> tuple[bytes, bytes]:
    return _FRAME.pack(len(body), zlib.crc32(body)), body
