"""An engine's whole state as bytes: MessagePack, with a version.

A stream is stored as its record, its nodes and its other buffers, byte for byte and with no
address in them. Products of links are left out: they are built again, to the same bits. `layout`
describes the records field by field, so that a later version can migrate them.
"""

import hashlib
from typing import Any

import msgspec
import numpy as np

from streamsmooth.admission.records import EngineStream
from streamsmooth.config import Config
from streamsmooth.engine.core import Core
from streamsmooth.engine.streams import BUFFERS, NamedStream
from streamsmooth.engine.timeouts import Silence
from streamsmooth.errors import StreamsmoothError
from streamsmooth.native.buffers import allocate, contents
from streamsmooth.smoothing.records import Cursor

VERSION = 1

_SCALARS = [name for name in EngineStream.dtype.names or () if name not in BUFFERS]
_LISTS = [name for name in BUFFERS if name != "ring"]
# Keys that say where messages come from or go, or how they are spelt, leave the state valid.
_SENSOR_TRANSPORT = {"topic", "time", "time_unit", "time_format", "time_zone", "stream", "unknown"}
_OUTPUT_TRANSPORT = {"topic", "encoding", "qos", "retain", "batch", "covariance"}


class Counts(msgspec.Struct):
    dropped: dict[str, int]
    published: int
    offered: int
    refused: int


class SavedStream(msgspec.Struct):
    name: str
    heard: float | None
    check_at: float | None
    is_idle: bool
    dropped: int
    scalars: dict[str, Any]
    nodes: bytes
    lists: dict[str, bytes]


class Header(msgspec.Struct):
    version: int
    fingerprint: str


class Snapshot(Header):
    layout: str
    counts: Counts
    used: int
    surprise: float
    clock: float | None
    excused: float
    streams: list[SavedStream]


def fingerprint(config: Config, core: Core) -> str:
    tables = config.to_dict()
    outputs = [_without(output, _OUTPUT_TRANSPORT) for output in tables["outputs"]]
    meaning = {
        "model": tables["model"],
        "inference": tables.get("inference", {}),
        "sensors": [_without(sensor, _SENSOR_TRANSPORT) for sensor in tables["sensors"]],
        "outputs": [{**output, "marks": "marks" in output} for output in outputs],
        "code": core.family.signature,
    }
    return hashlib.sha256(msgspec.json.encode(meaning, order="sorted")).hexdigest()[:32]


def save(fingerprint: str, core: Core, silence: Silence, counts: Counts) -> bytes:
    plan = core.plan.record
    snapshot = Snapshot(
        version=VERSION,
        fingerprint=fingerprint,
        layout=core.layout,
        counts=counts,
        used=int(plan["used"]),
        surprise=float(plan["surprise"]),
        clock=silence.clock,
        excused=silence.excused,
        streams=[_save_stream(stream, core) for stream in core.streams.by_name.values()],
    )
    return msgspec.msgpack.encode(snapshot)


def decode(data: bytes, fingerprint: str) -> Snapshot:
    try:
        header = msgspec.msgpack.decode(data, type=Header)
        if header.version > VERSION:
            raise StreamsmoothError(
                f"the saved state has format {header.version}, from a newer streamsmooth. Upgrade."
            )
        if header.fingerprint != fingerprint:
            raise StreamsmoothError(
                "the saved state is from a different model, sensors or outputs. "
                "Go back to that config, or start without the saved state."
            )
        return msgspec.msgpack.decode(data, type=Snapshot)
    except msgspec.DecodeError as error:
        raise StreamsmoothError(
            f"the saved state is damaged ({error}). Start without it."
        ) from None


def load(snapshot: Snapshot, core: Core, silence: Silence) -> None:
    """Fill an engine that has no streams."""
    if snapshot.layout != core.layout:
        raise StreamsmoothError(
            "the saved state is from another kind of machine. Start without it."
        )
    core.plan.record["used"], core.plan.record["surprise"] = snapshot.used, snapshot.surprise
    silence.clock, silence.excused = snapshot.clock, snapshot.excused
    for saved in snapshot.streams:
        stream = core.streams.add(saved.name)
        _load_stream(saved, stream, core)
        if saved.check_at is not None:
            silence.check(stream, saved.check_at)


def _save_stream(stream: NamedStream, core: Core) -> SavedStream:
    record = stream.record
    nodes = stream.nodes(
        np.dtype((np.void, core.family.node.itemsize)), record["oldest"], record["end"]
    )
    lists = {}
    for name in _LISTS:
        if count := int(record[name]["count"]):
            lists[name] = bytes(contents(record[name], count))
    for name in lists.keys() & {"held", "suspects"}:
        commands = np.frombuffer(bytearray(lists[name]), core.plan.command)
        commands["stream"] = 0
        lists[name] = commands.tobytes()
    return SavedStream(
        name=stream.name,
        heard=stream.heard,
        check_at=stream.check_at,
        is_idle=stream.is_idle,
        dropped=stream.dropped,
        scalars={name: record[name].tolist() for name in _SCALARS},
        nodes=nodes.tobytes(),
        lists=lists,
    )


def _load_stream(saved: SavedStream, stream: NamedStream, core: Core) -> None:
    record, node = stream.record, np.dtype((np.void, core.family.node.itemsize))
    stream.heard, stream.is_idle, stream.dropped = saved.heard, saved.is_idle, saved.dropped
    for name, value in saved.scalars.items():
        record[name] = value
    serials = np.arange(record["oldest"], record["end"])
    allocate(record["ring"], len(serials) + 1)
    slots = stream.slots(node)
    slots[serials & (len(slots) - 1)] = np.frombuffer(saved.nodes, node)
    for name, data in saved.lists.items():
        record[name]["count"] = count = len(data) // int(record[name]["item_bytes"])
        allocate(record[name], count)
        contents(record[name], count)[:] = data
    cursors = np.frombuffer(
        contents(record["cursors"], int(record["cursors"]["count"])), Cursor.dtype
    )
    cursors["base"] = cursors["built"] = cursors["split"]
    cursors["is_fresh"], cursors["changed"] = True, 0


def _without(table: dict[str, Any], keys: set[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}
