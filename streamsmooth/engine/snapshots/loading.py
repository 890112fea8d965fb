"""From a snapshot's bytes to a `State`, and from that into an engine's core."""

import zlib
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import SAVED_TOTALS, Action, EngineStream
from streamsmooth.engine.core import Core
from streamsmooth.engine.lists import append
from streamsmooth.engine.snapshots import format1, state
from streamsmooth.engine.snapshots.state import VERSION, Heading, State
from streamsmooth.engine.snapshots.tables import fill
from streamsmooth.engine.streams import NamedStream
from streamsmooth.errors import StreamsmoothError
from streamsmooth.inference.family import Node
from streamsmooth.native import Dtype, bytes_of
from streamsmooth.native.buffers import allocate


def read(data: bytes) -> State:
    """A snapshot of any released format."""
    try:
        version = msgspec.msgpack.decode(data, type=Heading).version
        if version <= VERSION:
            return format1.decode(data) if version == 1 else state.decode(data)
    except (msgspec.DecodeError, zlib.error, ValueError, TypeError, SyntaxError) as error:
        raise StreamsmoothError(
            f"the saved state is damaged ({error}). Start without it."
        ) from None
    raise StreamsmoothError(
        f"the saved state has format {version}, from a newer streamsmooth. Upgrade."
    )


class Loader:
    """Making one checks that a state fits the core, and changes nothing."""

    def __init__(self, saved: State, core: Core) -> None:
        self._saved, self._core, node = saved, core, core.family.node
        blank = bytes_of(core.plan.new_stream).tobytes() * len(saved.streams)
        self._streams = np.frombuffer(bytearray(blank), EngineStream.dtype)
        fill(self._streams, saved.tables.get("streams", {}))
        sizes = self._streams["end"] - self._streams["oldest"]
        self._nodes = self._split("nodes", Node.sized(slots=node["values"].shape[0]), sizes)
        self._starts = self._split("starts", node, np.minimum(sizes, 1))
        self._lists = {}
        for name, dtype in core.plan.lists.items():
            self._lists[name] = self._split(name, dtype, self._streams[name]["count"])
            self._streams[name]["count"] = 0

    def load(self) -> list[NamedStream]:
        """Fill the core, which has no streams, and run the filter over each window."""
        core, streams = self._core, []
        for name, total in self._saved.tables["plan"].items():
            if name in SAVED_TOTALS:
                core.plan.record[name] = total[0]
        for index, entry in enumerate(self._saved.streams):
            stream = core.streams.add(entry.name, self._streams[index].tobytes())
            stream.heard, stream.is_idle, stream.dropped = entry.heard, entry.is_idle, entry.dropped
            self._load_window(stream, self._starts[index], self._nodes[index])
            streams.append(stream)
        commands = np.zeros(len(streams) + 1, core.plan.command)  # one more, as none has no address
        commands["stream"][:-1], commands["action"] = [s.address for s in streams], Action.REFILTER
        core.run(commands, len(streams))
        for index, stream in enumerate(streams):
            self._load_lists(stream, {name: lists[index] for name, lists in self._lists.items()})
        return streams

    def _split(self, name: str, dtype: Dtype, counts: NDArray[Any]) -> list[NDArray[Any]]:
        records = fill(np.zeros(counts.sum(), dtype), self._saved.tables.get(name, {}))
        if name == "cursors":  # products of links, and what algorithms keep, are built again
            records["base"] = records["built"] = records["split"]
            records["is_fresh"], records["changed"] = True, 0
        stops = np.cumsum(counts).tolist()
        return [records[stop - n : stop] for stop, n in zip(stops, counts.tolist(), strict=True)]

    def _load_window(self, stream: NamedStream, start: NDArray[Any], nodes: NDArray[Any]) -> None:
        if len(nodes):
            oldest = int(stream.record["oldest"])
            allocate(stream.record["ring"], len(nodes) + 1)  # one slot stays free
            stream.write_nodes(oldest, nodes)
            stream.write_nodes(oldest, start)

    def _load_lists(self, stream: NamedStream, lists: dict[str, NDArray[Any]]) -> None:
        for pin in lists["pins"]:
            if (serial := int(pin["serial"])) >= stream.record["oldest"]:
                pin["node"] = stream.nodes(self._core.family.node, serial, serial + 1)[0]
            pin["running_link"], pin["built"] = pin["settled_link"], pin["settled"]
        for name, items in lists.items():
            if len(items):
                append(stream.record[name], items.tobytes())
