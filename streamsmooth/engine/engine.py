"""The engine that every entry point drives."""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from streamsmooth.config import Config
from streamsmooth.engine import snapshot
from streamsmooth.engine.batch import Batch
from streamsmooth.engine.core import Core
from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.intake.records import Action, Outcome
from streamsmooth.engine.items import Item, Message, Outage, Skipped, Table, Tick
from streamsmooth.engine.parser import Parser
from streamsmooth.engine.refusal import Drop
from streamsmooth.engine.silence import Silence
from streamsmooth.engine.streams import StreamHealth
from streamsmooth.engine.tables import parse_table
from streamsmooth.engine.trace import OUTCOMES, Trace
from streamsmooth.smoothing.records import NOTICE, Notice


class Stats(NamedTuple):
    """Counts of readings, and of estimates. `received` is `used` plus all that were dropped."""

    received: int
    used: int
    dropped: dict[str, int]
    published: int
    waiting: int  # not yet received in this sense: the next reading decides their fate

    def as_dict(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if key != "waiting"}


class Engine:
    """Messages in, estimates out. It does no I/O and reads no clock, and is for one thread.

    Results depend only on the order of the items, never on how they are split into calls. Bad
    input never raises: it is counted in `stats`, and passed to `on_drop`.
    """

    def __init__(self, config: Config) -> None:
        self.config = config = config.checked()
        self._core = core = Core(config)
        with config.blamed():
            self._parser = Parser(config)
        core.compile()
        self.family, self.slots, self.columns = core.family, self._parser.slots, core.format.columns
        self.subscriptions = self._parser.subscriptions
        self.on_drop: Callable[[Drop], None] | None = None
        self.on_notice: Callable[[str, str], None] | None = None
        self._watchers: list[Callable[[Trace, Estimates], None]] = []
        self._notices = (*(notice.name.lower() for notice in Notice), *core.family.notices)
        self.reset()

    def push(
        self,
        message: Any,
        topic: str | None = None,
        now: float | None = None,
        retained: bool = False,
    ) -> list[dict[str, Any]]:
        """Take one payload, map or list of maps. Returns the estimates that are now due."""
        return self.feed((Message(message, topic, now, retained),)).maps()

    def advance(self, now: float) -> list[dict[str, Any]]:
        """The estimates that `idle` and `expire` release by `now`."""
        return self.feed((Tick(now),)).maps()

    def flush(self) -> list[dict[str, Any]]:
        """End every stream. Returns the remaining estimates."""
        return self.finish().maps()

    def feed(self, items: Iterable[Item]) -> Estimates:
        """Take any number of items at once, which is much quicker than one by one."""
        for item in items:
            if type(item) is Message:
                if item.now is not None:
                    self._reach(item.now)
                self._parser.parse(item, self._batch)
            elif isinstance(item, Table):
                parse_table(self._parser, item, self._batch)
            elif isinstance(item, Tick):
                self._reach(item.now)
            elif isinstance(item, Outage):
                self._silence.excused += item.seconds
            elif isinstance(item, Skipped):
                self._refuse(Drop(item.reason, detail=item.detail))
            else:
                raise TypeError(f"cannot feed {type(item).__name__}: wrap a payload in a Message")
        return self._collect()

    def finish(self) -> Estimates:
        """`flush`, with the estimates as `feed` gives them."""
        streams = self._core.streams
        for name in sorted(streams.by_name):
            self._batch.conclude(streams.by_name[name], Action.END)
        estimates = self._collect()
        for stream in list(streams.by_name.values()):
            streams.remove(stream)
        return estimates

    @property
    def stats(self) -> Stats:
        used = int(self._core.plan.record["used"])
        received = used + self._dropped.total()
        waiting = self._batch.offered + self._refused - received
        return Stats(received, used, dict(self._dropped), self._published, waiting)

    @property
    def surprise(self) -> float:
        """The recent mean of the squared innovations: 1 if the stated noise is right."""
        return float(self._core.plan.record["surprise"])

    @property
    def deadline(self) -> float | None:
        """The earliest `now` at which `advance` would release or forget a stream."""
        return self._silence.deadline()

    def streams(self) -> list[StreamHealth]:
        excused = self._silence.excused
        return [stream.health(excused) for stream in self._core.streams.by_name.values()]

    def watch(self, watcher: Callable[[Trace, Estimates], None]) -> None:
        """Have `watcher` shown each call's readings and estimates."""
        self._watchers.append(watcher)
        self._core.plan.record["traces"] = True

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two engines if either can take over the other's snapshot."""
        return snapshot.fingerprint(self.config, self._core)

    def snapshot(self) -> bytes:
        """Everything that the engine remembers, for `restore`."""
        counts = snapshot.Counts(
            dict(self._dropped), self._published, self._batch.offered, self._refused
        )
        return snapshot.save(self.fingerprint, self._core, self._silence, counts)

    def restore(self, data: bytes) -> None:
        """Replace all state with a snapshot's. One from another model is refused."""
        saved = snapshot.decode(data, self.fingerprint)
        self.reset()
        snapshot.load(saved, self._core, self._silence)
        self._dropped.update(saved.counts.dropped)
        self._published, self._refused = saved.counts.published, saved.counts.refused
        self._batch.offered = saved.counts.offered

    def reset(self) -> None:
        """Forget every stream and count, and publish nothing."""
        core = self._core
        core.streams.by_name.clear()
        core.streams.by_address.clear()
        core.plan.record["used"], core.plan.record["surprise"] = 0, 1.0
        self._silence = Silence(core.schedule, core.streams)
        self._batch = Batch(core, self._silence, self._refuse)
        self._dropped: Counter[str] = Counter()
        self._published = self._refused = 0
        self._rows: list[bytes] = []
        self._row_streams: list[str] = []
        self._verdicts: list[bytes] = []
        self._verdict_streams: list[str] = []

    def _reach(self, now: float) -> None:
        if not self._silence.reach(now):
            return
        self._run()  # deadlines depend on the readings so far
        due = list(self._silence.due())
        for stream, action in due:
            self._batch.conclude(stream, action)
        self._run()
        for stream, action in due:
            if action == Action.END:
                self._core.streams.remove(stream)

    def _run(self) -> None:
        core, commands = self._core, self._batch.commands
        if not commands:
            return
        self._batch.commands = bytearray()
        has_events = core.run(commands, len(commands) // core.plan.command.itemsize)
        if rows := core.row_bytes():
            streams = core.streams.by_address
            addresses = memoryview(rows).cast("q")[:: core.format.dtype.itemsize // 8]
            self._rows.append(rows)
            self._row_streams += [streams[address].name for address in addresses]
        if has_events:
            self._take_events()

    def _take_events(self) -> None:
        core, streams = self._core, self._core.streams.by_address
        verdicts = core.results("verdicts", core.plan.verdict)
        addresses, outcomes = verdicts["stream"].tolist(), verdicts["outcome"].tolist()
        if self._watchers:
            self._verdicts.append(verdicts.tobytes())
            self._verdict_streams += [streams[address].name for address in addresses]
        for address, outcome, t in zip(addresses, outcomes, verdicts["t"].tolist(), strict=True):
            if outcome != Outcome.USED:
                streams[address].dropped += 1
                self._count(Drop(OUTCOMES[outcome], streams[address].name, t / 1e6))
        if self.on_notice:
            for address, code in core.results("notices", NOTICE).tolist():
                self.on_notice(self._notices[code], streams[address].name)

    def _collect(self) -> Estimates:
        self._run()
        core = self._core
        estimates = Estimates(core.format, b"".join(self._rows), self._row_streams)
        self._published += len(self._row_streams)
        self._rows, self._row_streams = [], []
        if self._watchers:
            verdicts = np.frombuffer(b"".join(self._verdicts), core.plan.verdict)
            trace = Trace(verdicts, self._verdict_streams, core.format)
            self._verdicts, self._verdict_streams = [], []
            for watcher in self._watchers:
                watcher(trace, estimates)
        return estimates

    def _refuse(self, drop: Drop) -> None:
        """Count a reading that never reached a stream."""
        self._refused += 1
        self._count(drop)

    def _count(self, drop: Drop) -> None:
        self._dropped[drop.reason] += 1
        if self.on_drop:
            self.on_drop(drop)
