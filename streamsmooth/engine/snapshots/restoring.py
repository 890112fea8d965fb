"""From a snapshot's bytes to a `State`, and from that into an engine."""

import zlib
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import SAVED_TOTALS, Action, EngineStream
from streamsmooth.engine.buffers import append
from streamsmooth.engine.core import Core
from streamsmooth.engine.runner import Runner
from streamsmooth.engine.snapshots import format1, state
from streamsmooth.engine.snapshots.state import VERSION, Heading, State
from streamsmooth.engine.snapshots.tables import fill
from streamsmooth.engine.streams import NamedStream
from streamsmooth.engine.timeouts import micros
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
        blank = bytes_of(core.plan.blank_stream).tobytes() * len(saved.streams)
        self._streams = np.frombuffer(bytearray(blank), EngineStream.dtype)
        fill(self._streams, saved.tables.get("streams", {}))
        sizes = self._streams["end"] - self._streams["oldest"]
        self._nodes = self._split("nodes", Node.sized(slots=node["values"].shape[0]), sizes)
        self._starts = self._split("starts", node, np.minimum(sizes, 1))
        self._lists = {}
        for name, dtype in core.plan.list_items.items():
            self._lists[name] = self._split(name, dtype, self._streams[name]["count"])
            self._streams[name]["count"] = 0

    def load(self, runner: Runner, reruns: bool) -> None:
        """Fill a runner that has nothing yet. If it `reruns`, the config has changed."""
        self._load_totals(runner)
        streams = [self._load_stream(runner, index) for index in range(len(self._saved.streams))]
        for stream in streams:
            runner.batch.add(stream, Action.REFILTER)
        runner.run_batch()
        for index, stream in enumerate(streams):
            self._load_lists(stream, {name: lists[index] for name, lists in self._lists.items()})
            runner.batch.add(stream, Action.RERUN if reruns else Action.SET_TIMER)
        if runner.scenes:
            from streamsmooth.engine.snapshots import scene_tables

            scene_tables.load(self._saved.tables, runner.scenes, self._core.family.node, reruns)
        runner.run_batch()

    def _load_totals(self, runner: Runner) -> None:
        saved, record, results = self._saved, self._core.plan.record, runner.results
        for name in saved.tables["plan"].keys() & SAVED_TOTALS:
            record[name] = saved.tables["plan"][name][0]
        runner.budget.apply()
        runner.timeouts.clock, runner.timeouts.excused = saved.clock, saved.excused
        if saved.clock is not None:
            record["now"] = micros(saved.clock)
        results.dropped.update(saved.counts.dropped)
        results.events.update(saved.counts.events)
        results.published, results.refused = saved.counts.published, saved.counts.refused
        runner.batch.offered = saved.counts.offered

    def _load_stream(self, runner: Runner, index: int) -> NamedStream:
        entry, nodes = self._saved.streams[index], self._nodes[index]
        stream = self._core.streams.add(entry.name, self._streams[index].tobytes())
        stream.heard, stream.is_idle, stream.dropped = entry.heard, entry.is_idle, entry.dropped
        runner.timeouts.resume(stream)
        if len(nodes):
            record, newest = stream.record, nodes["header"]["t"][-1]
            allocate(record["ring"], len(nodes) + 1)  # one slot stays free
            stream.write_nodes(int(record["oldest"]), nodes)
            stream.write_nodes(int(record["oldest"]), self._starts[index])
            lacks_clock = self._core.schedule.keeps_time and record["clock_t"] != newest
            if lacks_clock and entry.heard is not None:  # the old config had no use for it
                record["clock_t"], record["clock_offset"] = newest, newest - micros(entry.heard)
        return stream

    def _split(self, name: str, dtype: Dtype, counts: NDArray[Any]) -> list[NDArray[Any]]:
        if not (total := sum(counts.tolist())):
            return [np.empty(0, dtype)] * len(counts)
        records = fill(np.zeros(total, dtype), self._saved.tables.get(name, {}))
        if name == "cursors":  # products of links, and what algorithms keep, are built again
            records["base"] = records["built"] = records["split"]
            records["is_fresh"], records["changed"] = True, 0
        stops = np.cumsum(counts).tolist()
        return [records[stop - n : stop] for stop, n in zip(stops, counts.tolist(), strict=True)]

    def _load_lists(self, stream: NamedStream, lists: dict[str, NDArray[Any]]) -> None:
        for pin in lists["pins"]:
            if (serial := int(pin["serial"])) >= stream.record["oldest"]:
                pin["node"] = stream.nodes(self._core.family.node, serial, serial + 1)[0]
            pin["running_link"], pin["built"] = pin["settled_link"], pin["settled"]
        for name, items in lists.items():
            if len(items):
                append(stream.record[name], items.tobytes())
