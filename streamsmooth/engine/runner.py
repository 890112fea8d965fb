"""Takes items through the parser and the kernels, and keeps all that changes as it does."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from streamsmooth.admission.records import Action
from streamsmooth.config import Config
from streamsmooth.engine.batch import Batch
from streamsmooth.engine.budget import Budget
from streamsmooth.engine.buffers import clear
from streamsmooth.engine.core import Core
from streamsmooth.engine.planning.plan import ALL_ROWS
from streamsmooth.engine.results import Results
from streamsmooth.engine.timeouts import Timeouts
from streamsmooth.messages.drops import Drop
from streamsmooth.messages.items import Item, Message, Outage, Skipped, Table, Tick
from streamsmooth.messages.parser import Parser
from streamsmooth.smoothing.records import NEVER

if TYPE_CHECKING:
    from streamsmooth.engine.tracking.scenes import Scenes


class Runner:
    """Making one empties the core. Its generators pause whenever `most` estimates are waiting."""

    scenes: "Scenes | None" = None  # a `SceneRunner` has them

    def __init__(
        self,
        core: Core,
        parser: Parser,
        config: Config,
        on_drop: Callable[[Drop], None],
        on_notice: Callable[[str, str], None],
    ) -> None:
        record = core.plan.record
        core.streams.clear()
        clear(record["timers"])
        record["used"] = record["unpublished"] = record["usual_window"] = 0
        record["surprise"], record["now"], record["answers"]["count"] = 1.0, NEVER, 0
        self.core, self._parser = core, parser
        self.timeouts = Timeouts(core.schedule, core.streams)
        self.results = Results(core, on_drop, on_notice)
        self.batch = Batch(core, self.timeouts, self.results.refuse)
        self.budget = Budget(core, config.limits)
        self.budget.apply()
        self._has_budget = config.limits.megabytes is not None
        self._ticks = core.schedule.keeps_time or bool(core.schedule.backlog)
        self._command_bytes = core.plan.command.itemsize

    def work(self, items: Iterable[Item], most: int = ALL_ROWS) -> Iterator[None]:
        batch, parser = self.batch, self._parser
        for item in items:
            if isinstance(item, (Message, Tick)) and item.now is not None:
                if self.timeouts.reach(item.now):
                    yield from self._time_out(most)
                if self._ticks:
                    batch.tick(self.timeouts.clock or 0.0, type(item) is not Tick or item.is_open)
            if type(item) is Message:
                batch.arrive(item.now)
                parser.parse(item, batch)
            elif isinstance(item, Table):
                batch.arrive(None)
                parser.parse_table(item, batch)
            elif isinstance(item, Outage):
                self.timeouts.excused += item.seconds
            elif isinstance(item, Skipped):
                self.results.refuse(Drop(item.reason, detail=item.detail))
            elif not isinstance(item, Tick):
                raise TypeError(f"cannot feed {type(item).__name__}: wrap a payload in a Message")
            if self._has_budget and self.core.streams.was_asked:
                yield from self._run(most)
                self.budget.measure()
        if most == ALL_ROWS:
            self.run_batch()
        else:
            yield from self._run(most)

    def run_batch(self) -> None:
        if commands := self.batch.commands:
            self.batch.commands = bytearray()
            self.results.take(self.core.run(commands, len(commands) // self._command_bytes))

    def end_streams(self) -> None:
        streams = self.core.streams
        for name in sorted(streams.by_name):
            self.batch.add(streams.by_name[name], Action.END)
        self.run_batch()

    def first_due(self, is_exact: bool) -> float | None:
        """The next arrival time at which something is due. Unless `is_exact`, it may be early."""
        timer = self.core.first_timer()
        punctual, moment = math.inf if timer is None else timer / 1e6, self.timeouts.next_check()
        if is_exact and moment < punctual:
            moment = self.timeouts.deadline()
        moment = min(moment, punctual)
        if moment == math.inf:
            return None
        due = moment + (excused := self.timeouts.excused)
        return due if due - excused >= moment else math.nextafter(due, math.inf)

    def _time_out(self, most: int) -> Iterator[None]:
        yield from self._run(most)  # deadlines depend on the readings so far
        for timeouts in self.timeouts.due():
            for moment, stream, action in timeouts:
                if self._ticks:
                    self.batch.tick(moment, is_open=True)
                self.batch.add(stream, action)
            yield from self._run(most)
            for _, stream, action in timeouts:
                if action == Action.END:
                    self.core.streams.remove(stream)

    def _run(self, most: int) -> Iterator[None]:
        core, results, size = self.core, self.results, self._command_bytes
        commands, self.batch.commands = self.batch.commands, bytearray()
        while commands:
            results.take(core.run(commands, len(commands) // size, most - results.uncollected))
            del commands[: core.done * size]
            if results.uncollected >= most:
                yield
