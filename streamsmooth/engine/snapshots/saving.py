"""From a running engine to a `State`."""

import numpy as np

from streamsmooth.admission.records import SAVED_TOTALS, EngineStream
from streamsmooth.engine.buffers import memoryview_at
from streamsmooth.engine.core import Core
from streamsmooth.engine.runner import Runner
from streamsmooth.engine.snapshots.meaning import Meaning
from streamsmooth.engine.snapshots.state import Counts, State, StreamEntry
from streamsmooth.engine.snapshots.tables import Table, to_table
from streamsmooth.inference.family import Node
from streamsmooth.native import Dtype, bytes_of, offset_of

_OF_THIS_PROCESS = {
    "address",
    "capacity",
    "is_lent",
    "item_bytes",
    "stream",
    "model",
    "timer",
    "rank",
}
_FILTERED = {"step", "step_t", "serial", "log_likelihood", "notice", "innovations"}


def state_of(runner: Runner, fingerprint: str, meaning: Meaning) -> State:
    results, streams = runner.results, runner.core.streams.by_name.values()
    dropped, events = dict(results.dropped), dict(results.events)
    tables = _tables_of(runner.core)
    if runner.scenes:
        from streamsmooth.engine.snapshots import scene_tables

        tables |= scene_tables.tables_of(runner.scenes, runner.core.family.node)
    return State(
        fingerprint=fingerprint,
        counts=Counts(dropped, results.published, runner.batch.offered, results.refused, events),
        clock=runner.timeouts.clock,
        excused=runner.timeouts.excused,
        streams=[StreamEntry(s.name, s.heard, s.is_idle, s.dropped) for s in streams],
        tables=tables,
        meaning=meaning,
    )


def _tables_of(core: Core) -> dict[str, Table]:
    streams, node = list(core.streams.by_name.values()), core.family.node
    records = _joined([bytes_of(stream.record).data for stream in streams], EngineStream.dtype)
    spans = zip(streams, records["oldest"].tolist(), records["end"].tolist(), strict=True)
    windows = [(stream, oldest, end) for stream, oldest, end in spans if oldest < end]
    reading = Node.sized(slots=node["values"].shape[0])
    readings = _joined([s.nodes(reading, oldest, end).data for s, oldest, end in windows], reading)
    starts = _joined([s.nodes(node, oldest, oldest + 1).data for s, oldest, _ in windows], node)
    tables = {
        "plan": {name: np.array([core.plan.record[name]]) for name in SAVED_TOTALS},
        "streams": to_table(records, _OF_THIS_PROCESS),
        "nodes": to_table(readings, _FILTERED),
        "starts": to_table(starts),
    }
    for name, dtype in core.plan.list_items.items():
        counts = records[name]["count"]
        if not (filled := records[name][counts > 0].tolist()):
            continue
        items = _joined([memoryview_at(start, n * size) for start, n, size, *_ in filled], dtype)
        if name == "pins":
            _clear_copies(items, np.repeat(records["oldest"], counts))
        tables[name] = to_table(items, _OF_THIS_PROCESS)
    return tables


def _clear_copies(pins: np.ndarray, oldest: np.ndarray) -> None:
    """A fixed point needs its own node and link only once that node has left the window."""
    raw = pins.view(np.uint8).reshape(len(pins), pins.itemsize)
    raw[(pins["serial"] < 0) | (pins["serial"] >= oldest), offset_of(pins.dtype, "node") :] = 0


def _joined(parts: list[memoryview], dtype: Dtype) -> np.ndarray:
    return np.frombuffer(bytearray().join(parts), dtype)
