"""The engine that every entry point drives."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

from streamsmooth.admission.records import Action
from streamsmooth.config import Config
from streamsmooth.engine.batch import Batch
from streamsmooth.engine.core import Core
from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.results import Harvest, Watcher
from streamsmooth.engine.snapshots import loading, saving, state
from streamsmooth.engine.snapshots.state import Counts, State, StreamEntry
from streamsmooth.engine.streams import StreamHealth
from streamsmooth.engine.timeouts import Silence
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.drops import Drop
from streamsmooth.messages.items import Item, Message, Outage, Skipped, Table, Tick
from streamsmooth.messages.parser import Parser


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
        self.output_keys, self.subscriptions = core.format.output_keys, self._parser.subscriptions
        self.on_drop: Callable[[Drop], None] | None = None
        self.on_notice: Callable[[str, str], None] | None = None
        self._watchers: list[Watcher] = []
        self._command_bytes = core.plan.command.itemsize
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
                self._parser.parse_table(item, self._batch)
            elif isinstance(item, Tick):
                self._reach(item.now)
            elif isinstance(item, Outage):
                self._silence.excused += item.seconds
            elif isinstance(item, Skipped):
                self._harvest.refuse(Drop(item.reason, detail=item.detail))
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
        used, harvest = int(self._core.plan.record["used"]), self._harvest
        received = used + harvest.dropped.total()
        waiting = self._batch.offered + harvest.refused - received
        return Stats(received, used, dict(harvest.dropped), harvest.published, waiting)

    @property
    def surprise(self) -> float:
        """The recent mean of the squared innovations: 1 if the stated noise is right."""
        return float(self._core.plan.record["surprise"])

    @property
    def deadline(self) -> float | None:
        """The earliest `now` at which `advance` would release or forget a stream."""
        return self._silence.deadline()

    def streams(self, names: Iterable[str] | None = None) -> list[StreamHealth]:
        """The health of every stream, or of those among `names`."""
        known, excused = self._core.streams.by_name, self._silence.excused
        wanted = known if names is None else names
        return [known[name].health(excused) for name in wanted if name in known]

    def watch(self, watcher: Watcher) -> None:
        """Have `watcher` shown each call's readings and estimates."""
        self._watchers.append(watcher)
        self._core.plan.record["traces"] = True

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two engines if either can take over the other's snapshot."""
        return state.fingerprint_of(self.config, self.family)

    def snapshot(self) -> bytes:
        """Everything that the engine remembers, for `restore`."""
        return state.encode(self._state())

    def restore(self, data: bytes) -> None:
        """Replace all state with a snapshot's. One from another model is refused."""
        saved = loading.read(data)
        if saved.fingerprint != self.fingerprint:
            raise StreamsmoothError(
                "the saved state is from a different model, sensors or outputs. "
                "Go back to that config, or start without the saved state."
            )
        self._load(saved)

    def reset(self) -> None:
        """Forget every stream and count, and publish nothing."""
        core = self._core
        core.streams.by_name.clear()
        core.streams.by_address.clear()
        core.plan.record["used"], core.plan.record["surprise"] = 0, 1.0
        self._silence = Silence(core.schedule, core.streams)
        self._harvest = Harvest(core, self._tell_drop, self._tell_notice)
        self._batch = Batch(core, self._silence, self._harvest.refuse)

    def _state(self) -> State:
        harvest, streams = self._harvest, self._core.streams.by_name.values()
        return State(
            fingerprint=self.fingerprint,
            counts=Counts(
                dict(harvest.dropped), harvest.published, self._batch.offered, harvest.refused
            ),
            clock=self._silence.clock,
            excused=self._silence.excused,
            streams=[
                StreamEntry(s.name, s.heard, s.check_at, s.is_idle, s.dropped) for s in streams
            ],
            tables=saving.tables_of(self._core),
        )

    def _load(self, saved: State) -> None:
        loader, counts = loading.Loader(saved, self._core), saved.counts
        self.reset()
        self._silence.clock, self._silence.excused = saved.clock, saved.excused
        for stream, entry in zip(loader.load(), saved.streams, strict=True):
            if entry.check_at is not None:
                self._silence.check(stream, entry.check_at)
        self._harvest.dropped.update(counts.dropped)
        self._harvest.published, self._harvest.refused = counts.published, counts.refused
        self._batch.offered = counts.offered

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
        if commands := self._batch.commands:
            self._batch.commands = bytearray()
            self._harvest.take(self._core.run(commands, len(commands) // self._command_bytes))

    def _collect(self) -> Estimates:
        self._run()
        return self._harvest.collect(self._watchers)

    def _tell_drop(self, drop: Drop) -> None:
        if self.on_drop:
            self.on_drop(drop)

    def _tell_notice(self, event: str, stream: str) -> None:
        if self.on_notice:
            self.on_notice(event, stream)
