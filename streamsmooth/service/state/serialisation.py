"""What the files of a state folder hold. Released versions of these must stay readable.

Both files are made of frames: a length and a CRC-32, both little-endian 32-bit numbers, then that
many bytes. `snapshot` is a heading that states the version, a frame with a `Snapshot`, and a frame
with the engine's own snapshot. `journal` has a frame for each `Group`. Both of those are in
MessagePack. Version 1 lacks `NewConfig`, and the fields that have defaults.
"""

import struct
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec

from streamsmooth.config import Config
from streamsmooth.messages.items import Message, Outage, Skipped, Tick
from streamsmooth.mqtt.outbox.queue import Outgoing
from streamsmooth.service.intake.intake import LiveItem

VERSION = 2
HEADING = b"streamsmooth state %d\n"
FRAME_HEADER = struct.Struct("<II")


class NewConfig(NamedTuple):
    """An entry of its own: another config took over here."""

    tables: dict[str, Any]  # without [mqtt]
    source: str

    @classmethod
    def of(cls, config: Config) -> "NewConfig":
        tables = {table: keys for table, keys in config.to_dict().items() if table != "mqtt"}
        return cls(tables, config.source)


EntryItem = LiveItem | NewConfig

_KINDS = (Message, Skipped, Tick, Outage, NewConfig)  # stored as the index here, then the fields
_INDEX = {kind: (index,) for index, kind in enumerate(_KINDS)}
_encode = msgspec.msgpack.Encoder().encode


class Snapshot(msgspec.Struct, omit_defaults=True):
    fingerprint: str
    config: dict[str, Any]  # without [mqtt]; the journal starts under this one
    client_id: str
    filters: list[str]  # all that the broker's session may be subscribed to
    entry: int  # the last one that the engine had been fed
    now: float
    hashes: bytes  # of the latest messages, to know redeliveries by
    unconfirmed: list[Outgoing]
    engine: bytes = b""  # in a frame of its own, which saves a copy of it
    source: str = ""  # the config's file
    name: str = ""  # the config's, among several
    recording: str = ""  # the file of `--record`


class Group(msgspec.Struct, array_like=True):
    """Consecutive entries. An entry is the items of one call of the engine."""

    first: int
    settled: int  # the broker had confirmed all estimates of the entries up to this one
    now: float
    entries: list[list[Sequence[Any]]]
    synced: int | None = None  # the last entry that was on the disk; by default, all earlier ones
    recorded: int | None = None  # the size of the recording before these entries


def pack_entry(items: Sequence[EntryItem]) -> list[Sequence[Any]]:
    return [_INDEX[type(item)] + item for item in items]


def unpack_entry(entry: list[Sequence[Any]]) -> list[Any]:
    return [_KINDS[index](*fields) for index, *fields in entry]


def group_frame(group: Group) -> bytes:
    return b"".join(_frame(_encode(group)))


def group_at(data: bytes, start: int) -> tuple[Group | None, int]:
    """The group at `start`, or None if it is not whole, and where its frame claims to end."""
    body, end = _frame_at(data, start)
    try:
        return (None if body is None else msgspec.msgpack.decode(body, type=Group)), end
    except msgspec.DecodeError:
        return None, end


def snapshot_parts(snapshot: Snapshot) -> list[bytes]:
    rest = msgspec.msgpack.encode(msgspec.structs.replace(snapshot, engine=b""))
    return [HEADING % VERSION, *_frame(rest), *_frame(snapshot.engine)]


def snapshot_at(data: bytes, start: int) -> Snapshot | None:
    """None if it is not whole."""
    rest, end = _frame_at(data, start)
    engine, _ = _frame_at(data, end)
    if rest is None or engine is None:
        return None
    snapshot = msgspec.msgpack.decode(rest, type=Snapshot)
    snapshot.engine = bytes(engine)
    return snapshot


def _frame_at(data: bytes, start: int) -> tuple[memoryview | None, int]:
    if len(data) < start + FRAME_HEADER.size:
        return None, start + FRAME_HEADER.size
    length, checksum = FRAME_HEADER.unpack_from(data, start)
    end = start + FRAME_HEADER.size + length
    body = memoryview(data)[start + FRAME_HEADER.size : end]
    is_whole = 0 < length == len(body) and zlib.crc32(body) == checksum
    return (body if is_whole else None), end


def _frame(body: bytes) -> tuple[bytes, bytes]:
    return FRAME_HEADER.pack(len(body), zlib.crc32(body)), body
