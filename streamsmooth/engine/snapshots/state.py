"""What a snapshot holds, and its bytes. Released formats must stay readable.

Format 2 is a MessagePack map of the version, the fingerprint, a deflated `State`, and the columns
that would not shrink. Every column states its own type, byte order and shape.
"""

import hashlib
import zlib
from typing import Any

import msgspec
import numpy as np
from msgspec import field
from msgspec.structs import replace

from streamsmooth.config import Config
from streamsmooth.engine.snapshots.meaning import Meaning
from streamsmooth.engine.snapshots.tables import Table
from streamsmooth.inference.family import Family

VERSION = 2

# Keys that say where messages come from or go, or how they are spelt, leave the state valid.
_SENSOR_TRANSPORT = {"topic", "time", "time_unit", "time_format", "time_zone", "stream", "unknown"}
_SENSOR_TRANSPORT |= {"time_origin", "each", "signs", "where", "unless"}
_OUTPUT_TRANSPORT = {"topic", "encoding", "qos", "retain", "batch", "covariance"}
_INCOMPRESSIBLE = {"values", "value"}  # readings and hashes
_QUICKEST = 1

_Columns = dict[str, dict[str, tuple[str, list[int], bytes]]]


class Counts(msgspec.Struct):
    dropped: dict[str, int]
    published: int
    offered: int
    refused: int
    events: dict[str, int] = field(default_factory=dict)


class StreamEntry(msgspec.Struct, array_like=True):
    """The part of a stream that the kernels do not see."""

    name: str
    heard: float | None
    is_idle: bool
    dropped: int


class State(msgspec.Struct, omit_defaults=True):
    """Its tables have the rows of one stream after those of another.

    plan      one row of totals
    streams   a row for each stream, which has the length of each of its lists as `LIST.count`
    nodes     the time, flags and values of each node in a window
    starts    the whole of each window's first node
    others    one for each of a stream's lists, such as `cursors`
    """

    fingerprint: str
    counts: Counts
    clock: float | None
    excused: float
    streams: list[StreamEntry]
    tables: dict[str, Any]  # each is a `Table`
    meaning: Meaning | None = None  # format 1 had none


class Heading(msgspec.Struct):
    version: int
    fingerprint: str


class _Snapshot(Heading):
    deflated: bytes
    plain: _Columns


def fingerprint_of(config: Config, family: Family) -> str:
    tables = config.to_dict()
    outputs = [_without(output, _OUTPUT_TRANSPORT) for output in tables["outputs"]]
    meaning = {
        "model": tables["model"],
        "inference": tables.get("inference", {}),
        "sensors": [_without(sensor, _SENSOR_TRANSPORT) for sensor in tables["sensors"]],
        "outputs": [{**output, "marks": "marks" in output} for output in outputs],
        "code": family.signature,
    }
    if config.streams:
        meaning["streams"] = tables["streams"]
    if config.association:
        meaning["association"] = tables["association"]
    return hashlib.sha256(msgspec.json.encode(meaning, order="sorted")).hexdigest()[:32]


def encode(state: State) -> bytes:
    plain: _Columns = {}
    rest: _Columns = {}
    for name, table in state.tables.items():
        for key, column in table.items():
            part = plain if key in _INCOMPRESSIBLE else rest
            part.setdefault(name, {})[key] = column.dtype.str, column.shape, column.tobytes()
    deflated = zlib.compress(msgspec.msgpack.encode(replace(state, tables=rest)), _QUICKEST)
    return msgspec.msgpack.encode(_Snapshot(VERSION, state.fingerprint, deflated, plain))


def decode(data: bytes) -> State:
    snapshot = msgspec.msgpack.decode(data, type=_Snapshot)
    state = msgspec.msgpack.decode(zlib.decompress(snapshot.deflated), type=State)
    tables: dict[str, Table] = {}
    for part in (state.tables, snapshot.plain):
        for name, columns in part.items():
            for key, (kind, shape, raw) in columns.items():
                tables.setdefault(name, {})[key] = np.frombuffer(raw, kind).reshape(shape)
    return replace(state, tables=tables)


def _without(table: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}
