"""A change of config: what the old one must still publish, and what the new one can take on.

| if the new config | then |
| has the same states, and reads all that the old one read | windows are filtered again under it |
| has the same states, but cannot use the old readings | they are published; the belief goes on |
| has other states, or holds its belief in another form | they are published; streams start anew |
"""

from collections import Counter
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from streamsmooth.admission.records import EVERY_OUTPUT, Action
from streamsmooth.config import Config, Output
from streamsmooth.engine.core import Core
from streamsmooth.engine.runner import Runner
from streamsmooth.engine.snapshots import beliefs
from streamsmooth.engine.snapshots.cursors import adapt_outputs, sources_of
from streamsmooth.engine.snapshots.meaning import BY_SLOT, Meaning
from streamsmooth.engine.snapshots.state import State
from streamsmooth.engine.snapshots.tables import Table, to_table
from streamsmooth.models.slots import slots_of


class Handover:
    def __init__(self, old: Meaning, new: Meaning, core: Core, is_same: bool) -> None:
        """`is_same` says that the fingerprints are, so that only the rules of time may differ."""
        self._old, self._new, self._core, self.is_same = old, new, core, is_same
        self._keeps_belief = self.keeps_windows = True
        if is_same:
            return
        self._was, self._is = was, now = Config.from_dict(old.config), Config.from_dict(new.config)
        old_slots, slots = slots_of(was.sensors), slots_of(now.sensors)
        self._slot_sources = [old_slots.index(slot) if slot in old_slots else -1 for slot in slots]
        shared = (
            old.belief.items() <= new.belief.items() or new.belief.items() <= old.belief.items()
        )
        self._is_alike = shared and old.blocks == new.blocks and _biases(was) == _biases(now)
        self._keeps_belief = (
            (old.states, was.model.frame) == (new.states, now.model.frame)
            and (self._is_alike or bool(old.blocks and new.blocks))
            and old.config.get("association") == new.config.get("association")
            and (not now.association or (self._is_alike and old_slots == slots))
        )
        # An old reading lacks a field that now carries its noise.
        old_sensors = {slot.sensor for slot in old_slots}
        added = [slot for slot in slots if slot not in old_slots and slot.sensor in old_sensors]
        is_readable = set(old_slots) <= set(slots) and all(s.role == "value" for s in added)
        self.keeps_windows = self._keeps_belief and is_readable
        self._sources = sources_of(was.outputs, now.outputs)

    def close(self, old: Runner) -> None:
        """Have the old engine publish what the new one cannot."""
        if not self._keeps_belief:
            old.end_streams()
            old.core.streams.clear()
            return
        closing = [] if self.is_same else list(filter(self._closes, range(len(self._was.outputs))))
        streams = list(old.core.streams.by_name.values())
        for stream in streams:
            if not (self.keeps_windows and self._core.schedule.backlog):
                old.batch.add(stream, Action.SMOOTH_BACKLOG)
            for output in closing if self.keeps_windows else [EVERY_OUTPUT]:
                old.batch.add(stream, Action.PUBLISH, detail=output)
        old.run_batch()
        for stream in () if self.keeps_windows else streams:
            stream.record["oldest"] = max(stream.record["end"] - 1, 0)

    def adapted(self, saved: State) -> State:
        """The state in the terms of the new config."""
        tables = {name: dict(table) for name, table in saved.tables.items()}
        dropped = Counter(saved.counts.dropped)
        if not (self.keeps_windows and self._core.schedule.backlog):
            stored = tables.get("stored", {})
            dropped["too_late"] += _uncounted(stored, stored.get("detail") == EVERY_OUTPUT)
            _empty(tables, "stored", "history")
            tables.get("streams", {}).pop("backlog_due", None)
        if not self.is_same and saved.streams:
            if not self.keeps_windows or _gates(self._was) != _gates(self._is):
                dropped["outlier"] += _uncounted(tables.get("suspects", {}), True)
                _empty(tables, "suspects")
            self._adapt_readings(tables)
            adapt_outputs(tables, self._was.outputs, self._sources, self._core.schedule.rules)
        return replace(saved, tables=tables, counts=replace(saved.counts, dropped=dict(+dropped)))

    def _closes(self, index: int) -> bool:
        """A fixed point's link holds only if the belief stays as it is."""
        output: Output = self._was.outputs[index]
        has_link = self._is_alike and self._old.composes == self._new.composes
        return index not in self._sources or (output.smoother == "fixed_point" and not has_link)

    def _adapt_readings(self, tables: dict[str, Table]) -> None:
        for name, table in tables.items():
            if "values" in table and name != "starts":
                table["values"] = self._by_new_slots(table["values"], np.nan)
        if starts := tables.get("starts"):
            tables["starts"] = self._adapt_nodes(starts)
            if not self.keeps_windows:  # its reading must not be filtered again
                tables["starts"]["header.is_first"][:] = False
        if pins := tables.get("pins"):
            kept = to_table(np.zeros(len(pins["t"]), self._core.plan.list_items["pins"]))
            tables["pins"] = {
                k: v for k, v in pins.items() if k in kept and v.shape == kept[k].shape
            }

    def _adapt_nodes(self, old: Table) -> Table:
        count = len(old["header.t"])
        blank = np.zeros(1, self._core.family.node)
        blank["values"] = blank["innovations"] = np.nan
        template = beliefs.vague_node(self._core) if self._new.blocks else to_table(blank)
        nodes = {name: column.repeat(count, axis=0) for name, column in template.items()}
        for name in nodes.keys() & old.keys():
            if name in BY_SLOT:
                nodes[name] = self._by_new_slots(old[name], nodes[name])
            elif name == "inputs" and self._was.model.inputs != self._is.model.inputs:
                continue
            elif nodes[name].shape == old[name].shape and (self._is_alike or "beliefs" not in name):
                nodes[name] = old[name].copy()
        if not self._is_alike:
            beliefs.regroup(old, self._old.blocks, nodes, self._new.blocks)
        return nodes

    def _by_new_slots(self, column: NDArray[Any], otherwise: Any) -> NDArray[Any]:
        return np.where(np.array(self._slot_sources) >= 0, column[:, self._slot_sources], otherwise)


def _biases(config: Config) -> list[object]:
    """Which fields have a bias, and so which hidden states there are."""
    biased = [(sensor, sensor.bias) for sensor in config.sensors if sensor.bias]
    return [(s.name, s.measures, s.fields, (np.array(b.sd) > 0).tolist()) for s, b in biased]


def _gates(config: Config) -> list[object]:
    return [(s.name, s.gate is None, not s.tails) for s in config.sensors if s.gate or s.tails]


def _uncounted(commands: Table, chosen: Any) -> int:
    return int(np.sum(chosen & ~commands["is_extra"])) if commands else 0


def _empty(tables: dict[str, Table], *lists: str) -> None:
    for name in lists:
        tables.pop(name, None)
        tables.get("streams", {}).pop(f"{name}.count", None)
