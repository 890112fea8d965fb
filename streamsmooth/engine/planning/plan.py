"""The plan record: a family's compiled operations, the schedule, and scratch space."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import (
    Command,
    CommandWithValues,
    EnginePlan,
    EngineStream,
    Hash,
    Timer,
    VerdictWithValues,
)
from streamsmooth.admission.timers import keep_time
from streamsmooth.config import Config, Limits
from streamsmooth.engine.planning.gates import gate_table
from streamsmooth.engine.planning.schedule import Rule, Schedule
from streamsmooth.engine.planning.widenings import widening_table
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Family, Operation
from streamsmooth.models.stepping import counts_steps
from streamsmooth.native import Dtype, compile_function, location, new_record, offset_of
from streamsmooth.smoothing.records import (
    NEVER,
    ArrivalWithValues,
    Cursor,
    FixedPoint,
    OutputRule,
    Smoother,
    StreamNotice,
)

ALL_ROWS = 2**62
_FEWEST_WINDOW_NODES = 4


class KernelPlan:
    """Owns the `EnginePlan` record and the memory that it points at, and lays out the streams."""

    def __init__(self, config: Config, family: Family, schedule: Schedule, row_bytes: int) -> None:
        self.record = record = new_record(EnginePlan)
        self._family, self._schedule = family, schedule
        self._memory: list[NDArray[Any]] = []
        slots = family.node["values"].shape[0]
        self.command = CommandWithValues.sized(slots=slots)
        self.verdict = VerdictWithValues.sized(slots=slots, width=family.width)
        record["slots"], record["command_bytes"] = slots, self.command.itemsize
        record["model"], record["surprise"] = location(family.model), 1.0
        record["node_bytes"], record["estimate_bytes"] = family.node.itemsize, 8 * family.width
        if family.compose:
            record["link_offset"] = offset_of(family.node, "link")
            record["link_bytes"] = family.node["link"].itemsize
        record["rows"]["item_bytes"] = row_bytes
        record["notices"]["item_bytes"] = StreamNotice.dtype.itemsize
        record["answers"]["item_bytes"] = self.command.itemsize
        record["timers"]["item_bytes"] = Timer.dtype.itemsize
        record["verdicts"]["item_bytes"] = self.verdict.itemsize
        record["marginals"] = [self._scratch(family.marginal.itemsize) for _ in range(4)]
        record["trials"] = [self._scratch(family.node.itemsize) for _ in range(3)]
        record["spare_link"] = self._scratch(record["link_bytes"])
        record["spare_command"] = self._scratch(self.command.itemsize)
        record["answer"] = self._scratch(self.command.itemsize)
        record["now"], record["most_rows"] = NEVER, ALL_ROWS
        slot_bytes = self._fill_rules()
        self._fill_time(config, slot_bytes)
        self._attach("fixed_points", _fixed_point_table(schedule))
        self._attach("gates", gate_table(config, family, schedule))
        self._attach("widenings", widening_table(config, family))
        self.list_items = self._list_items(slots)
        self.blank_stream = self._blank_stream(slot_bytes)

    def compile(self) -> None:
        """Compile, or load, the operations that the outputs need."""
        family, rules = self._family, self._schedule.rules
        node, marginal = family.node, family.marginal
        self._bind("advance", family.advance, node, node)
        self._bind("begin", family.begin, node, marginal)
        self._bind("describe", family.describe, node, marginal, family.estimate)
        if family.compose:
            link = node["link"]
            self._bind("compose", family.compose, link, link, link)
            self._bind("pull_back", family.pull_back, link, marginal, marginal)
        else:
            self._bind("step_back", family.step_back, node, node, marginal, marginal)
        if any(rule.output.residuals for rule in rules):
            self._bind("explain", family.explain, node, marginal, node, marginal, int)
        if self._schedule.keeps_time:
            self.record["keep_time"] = compile_function(keep_time, EnginePlan, Command, int).address

    def _bind(self, name: str, operation: Operation | None, *arguments: Any) -> None:
        self.record[name] = compile_function(
            operation, self._family.model.dtype, *arguments
        ).address

    def _scratch(self, size: int) -> int:
        self._memory.append(np.zeros(size // 8 + 1))
        return int(self._memory[-1].ctypes.data)

    def _attach(self, name: str, table: NDArray[Any]) -> None:
        self._memory.append(table)
        self.record[name] = (table.ctypes.data, len(table), table.itemsize, len(table), True)

    def _fill_rules(self) -> int:
        """Returns the size of a ring slot: a node, and a product for each lag that keeps them."""
        rules, slot_bytes = self._schedule.rules, self._family.node.itemsize
        table = np.zeros(len(rules), OutputRule.dtype)
        for entry, rule in zip(table, rules, strict=True):
            entry["smoother"], entry["grid"] = rule.smoother, rule.grid
            entry["delay"], entry["every"] = tuple(rule.delay), tuple(rule.every)
            entry["is_filter"] = rule.output.smoother == "filter"
            entry["at_start"], entry["ahead"] = rule.at_start, rule.ahead
            if rule.output.punctual:
                entry["is_punctual"] = True
                entry["coast"] = tuple(rule.coast or self._schedule.jump)
            entry["has_residuals"] = rule.output.residuals
            entry["has_algorithm"] = rule.algorithm is not None
            entry["sweeps"] = self._sweeps(rule)
            if rule.smoother == Smoother.FIXED_LAG and not entry["sweeps"]:
                entry["product_offset"] = slot_bytes
                slot_bytes += int(self.record["link_bytes"])
        self._attach("rules", table)
        return slot_bytes

    def _sweeps(self, rule: Rule) -> bool:
        needs_neighbours = rule.smoother == Smoother.FIXED_POINT and rule.output.residuals
        return bool(rule.algorithm or not self._family.compose or needs_neighbours)

    def _fill_time(self, config: Config, slot_bytes: int) -> None:
        record, schedule, continuous = self.record, self._schedule, self._family.continuous
        for name in ("lateness", "retention", "jump"):
            record[name] = tuple(getattr(schedule, name))
        record["holds_jumps"], record["defers_late"] = schedule.holds_jumps, schedule.any_order
        record["lateness_beats_jump"] = config.time.jump is None
        record["is_continuous"] = continuous
        record["rejections_are_steps"] = counts_steps(config)
        record["has_probes"] = continuous and any(
            rule.grid or rule.fixed_points or rule.output.marks for rule in schedule.rules
        )
        record["window_nodes"] = _window_nodes(config.limits, slot_bytes)
        record["gap_points"] = min(config.limits.gap_points, record["window_nodes"] - 1)
        record["has_backlog"] = bool(schedule.backlog)

    def _list_items(self, slots: int) -> dict[str, Dtype]:
        """An item of each of a stream's buffers but the ring. A snapshot saves them all."""
        node = self._family.node
        link = node["link"] if self._family.compose else np.dtype([])
        copies = [("node", node), ("settled_link", link), ("running_link", link)]
        return {
            "cursors": Cursor.dtype,
            "pins": np.dtype([*FixedPoint.dtype.descr, *copies]),
            "arrivals": ArrivalWithValues.sized(slots=slots),
            "held": self.command,
            "stored": self.command,
            "history": self.command,
            "suspects": self.command,
            "hashes": Hash.dtype,
        }

    def _blank_stream(self, slot_bytes: int) -> EngineStream:
        stream = new_record(EngineStream)
        stream["ring"]["item_bytes"] = slot_bytes
        for name, dtype in self.list_items.items():
            stream[name]["item_bytes"] = dtype.itemsize
        for name in ("latest", "lead", "gap_start", "gap_end", "backlog_due", "clock_t"):
            stream[name] = NEVER
        stream["surprise"] = 1.0
        stream["model"] = self.record["model"]
        return stream


def _fixed_point_table(schedule: Schedule) -> NDArray[Any]:
    """The instants in the outputs' `at`, which every stream starts with."""
    points = [(t, output) for output, rule in enumerate(schedule.rules) for t in rule.fixed_points]
    table = np.zeros(len(points), FixedPoint.dtype)
    table[["t", "output"]] = points
    return table


def _window_nodes(limits: Limits, slot_bytes: int) -> int:
    for key in limits.__struct_fields__:
        if (limit := getattr(limits, key)) is not None and limit < 1:
            raise ConfigError(f"limits.{key}", "must be at least 1.")
    nodes = min(limits.window_steps, limits.window_megabytes * 2**20 // slot_bytes)
    return max(nodes, _FEWEST_WINDOW_NODES)
