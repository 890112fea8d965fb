"""The migration from format 1, which held every record byte for byte.

Its `layout` describes those records as they were when it was written, so they are read by that
description alone, whatever the kernels' records have become since.
"""

import ast
from typing import Any

import msgspec
import numpy as np
from numpy.lib.format import descr_to_dtype
from numpy.typing import NDArray

from streamsmooth.engine.snapshots.state import Counts, Heading, State, StreamEntry
from streamsmooth.engine.snapshots.tables import Table, to_table
from streamsmooth.native import Dtype


class _Stream(msgspec.Struct):
    name: str
    heard: float | None
    is_idle: bool
    dropped: int
    scalars: dict[str, Any]
    nodes: bytes
    lists: dict[str, bytes]


class _Snapshot(Heading):
    layout: str
    counts: Counts
    used: int
    surprise: float
    clock: float | None
    excused: float
    streams: list[_Stream]


def decode(data: bytes) -> State:
    old = msgspec.msgpack.decode(data, type=_Snapshot)
    node, lists = _records(old.layout)
    scalars = old.streams[0].scalars if old.streams else ()
    streams: Table = {key: np.array([s.scalars[key] for s in old.streams]) for key in scalars}
    nodes = to_table(_joined([s.nodes for s in old.streams], node))
    tables = {
        "plan": {"used": np.array([old.used]), "surprise": np.array([old.surprise])},
        "streams": streams,
        "nodes": {key: nodes[key] for key in nodes if key == "values" or key.startswith("header.")},
        "starts": to_table(_joined([s.nodes[: node.itemsize] for s in old.streams], node)),
    }
    for name, dtype in lists.items():
        parts = [stream.lists.get(name, b"") for stream in old.streams]
        streams[f"{name}.count"] = np.array([len(part) // dtype.itemsize for part in parts], int)
        tables[name] = to_table(_joined(parts, dtype))
    if suspects := tables["suspects"]:
        suspects["detail"] = 1 << suspects["detail"] % 31  # was a gate's index
    if held := tables["held"]:
        held["detail"] = np.ones_like(held["detail"])  # only a reading that jumped was held
    entries = [StreamEntry(s.name, s.heard, s.is_idle, s.dropped) for s in old.streams]
    return State(old.fingerprint, old.counts, old.clock, old.excused, entries, tables)


def _records(layout: str) -> tuple[Dtype, dict[str, Dtype]]:
    """A node, and an item of each list."""
    node, cursor, pin, arrival, command = map(descr_to_dtype, ast.literal_eval(layout))
    links = (
        {"settled_link": node["link"], "running": node["link"]}
        if "link" in (node.names or ())
        else {}
    )
    reading = _followed_by(command, values=node["values"])
    return node, {
        "cursors": cursor,
        "pins": _followed_by(pin, node=node, **links),
        "arrivals": _followed_by(arrival, values=node["values"]),
        "held": reading,
        "suspects": reading,
        "hashes": np.dtype([("value", cursor["next"])]),
    }


def _followed_by(head: Dtype, **fields: Dtype) -> Dtype:
    descr: Any = [*head.descr, *np.dtype(list(fields.items())).descr]
    return descr_to_dtype(descr)


def _joined(parts: list[bytes], dtype: Dtype) -> NDArray[Any]:
    return np.frombuffer(b"".join(parts), dtype)
