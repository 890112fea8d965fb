"""The engine that every entry point drives."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, KeysView
from functools import cached_property
from typing import Any, NamedTuple

from streamsmooth.config import Config
from streamsmooth.engine.core import Core
from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.results import Watcher
from streamsmooth.engine.runner import Runner
from streamsmooth.engine.snapshots import restoring, saving, state
from streamsmooth.engine.snapshots.handover import Handover
from streamsmooth.engine.snapshots.meaning import Meaning, meaning_of
from streamsmooth.engine.streams import StreamHealth, compiled_typical_interval
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.drops import Drop
from streamsmooth.messages.items import Item, Message, Tick
from streamsmooth.messages.scan_parser import ScanParser, parser_for
from streamsmooth.native import Array


class Stats(NamedTuple):
    """Counts of readings, and of estimates. `received` is `used` plus all that were dropped."""

    received: int
    used: int
    dropped: dict[str, int]
    published: int
    waiting: int  # not yet received in this sense: later readings decide their fate
    unpublished: int = 0  # used, but after an output had passed their time

    def as_dict(self) -> dict[str, Any]:
        counts = self._asdict()
        del counts["waiting"]
        if not self.unpublished:
            del counts["unpublished"]
        return counts


class Engine:
    """Messages in, estimates out. It does no I/O and reads no clock, and is for one thread.

    Results depend only on the order of the items, never on how they are split into calls. Bad
    input never raises: it is counted in `stats`, and passed to `on_drop`.
    """

    def __init__(self, config: Config) -> None:
        self.config = config = config.checked()
        self._core = core = Core(config, takes_scans=True)
        with config.blamed():
            self._parser = parser_for(config)
        core.compile()
        self.family, self.slots, self.columns = core.family, self._parser.slots, core.format.columns
        self.output_keys, self.subscriptions = core.format.output_keys, self._parser.subscriptions
        self.on_drop: Callable[[Drop], None] | None = None
        self.on_notice: Callable[[str, str], None] | None = None
        self._watchers: list[Watcher] = []
        self._runner: Runner
        self.reset()

    def warm_up(self) -> None:
        """Compile now what a replay seldom needs, and a live feed must not wait for."""
        compiled_typical_interval()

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
        """The estimates that time alone makes due by `now`."""
        return self.feed((Tick(now),)).maps()

    def flush(self) -> list[dict[str, Any]]:
        """End every stream. Returns the remaining estimates."""
        return self.finish().maps()

    def feed(self, items: Iterable[Item]) -> Estimates:
        """Take any number of items at once, which is much quicker than one by one."""
        for _ in self._runner.work(items):
            pass
        return self._runner.results.collect(self._watchers)

    def feed_in_pieces(self, items: Iterable[Item], size: int = 2_000) -> Iterator[Estimates]:
        """`feed`, with about `size` estimates made at a time. Take them all before anything else.

        One reading's estimates stay together, and so do one backlog's.
        """
        for _ in self._runner.work(items, size):
            yield self._collect()
        yield self._collect()

    def finish(self) -> Estimates:
        """`flush`, with the estimates as `feed` gives them."""
        self._runner.end_streams()
        estimates = self._collect()
        self._core.streams.clear()
        return estimates

    @property
    def stats(self) -> Stats:
        record, results = self._core.plan.record, self._runner.results
        used, unpublished = int(record["used"]), int(record["unpublished"])
        received = used + results.dropped.total()
        waiting = self._runner.batch.offered + results.refused - received
        waiting += scenes.waiting if (scenes := self._runner.scenes) else 0
        return Stats(received, used, dict(results.dropped), results.published, waiting, unpublished)

    @property
    def events(self) -> Counter[str]:
        """How often each notice has been given."""
        return self._runner.results.events.copy()

    @property
    def surprise(self) -> float:
        """The recent mean of the squared innovations: 1 if the stated noise is right."""
        return float(self._core.plan.record["surprise"])

    @property
    def deadline(self) -> float | None:
        """The earliest `now` at which `advance` would publish, release or forget anything."""
        return self._runner.first_due(is_exact=True)

    @property
    def wake_at(self) -> float | None:
        """No later than `deadline`, and known without a look at every stream."""
        return self._runner.first_due(is_exact=False)

    @property
    def stream_names(self) -> KeysView[str]:
        return (self._runner.scenes or self._core.streams).by_name.keys()

    def streams(self, names: Iterable[str] | None = None) -> list[StreamHealth]:
        """The health of every stream, or of those among `names`."""
        if scenes := self._runner.scenes:
            return scenes.health(names)
        known, excused = self._core.streams.by_name, self._runner.timeouts.excused
        wanted = known if names is None else names
        return [known[name].health(excused) for name in wanted if name in known]

    def locate(self, values: Array) -> dict[str, Array]:
        """Under [association], what each detection (rows, slots) says on its own, by column."""
        assert self._runner.scenes is not None
        estimates = self._runner.scenes.tracker.filters.locate(0, values)
        return dict(zip(self.family.columns, estimates.T, strict=False))

    def watch(self, watcher: Watcher) -> None:
        """Have `watcher` shown each call's readings and estimates."""
        self._watchers.append(watcher)
        self._core.plan.record["traces"] = True

    @cached_property
    def fingerprint(self) -> str:
        """Equal for two engines if either can take over the other's snapshot as it is."""
        return state.fingerprint_of(self.config, self.family)

    def snapshot(self) -> bytes:
        """Everything that the engine remembers, for `restore`."""
        return state.encode(self._state())

    def restore(self, data: bytes, *, adapt: bool = False) -> None:
        """Replace all state with a snapshot's. One from another model is refused.

        With `adapt`, it is taken if its windows can go on under this config. `take_over` is the
        better way wherever the old config can still be built.
        """
        saved = restoring.read(data)
        is_same = saved.fingerprint == self.fingerprint
        was = saved.meaning
        handover = Handover(was, self._meaning, self._core, is_same) if was else None
        if not (is_same or (adapt and handover and handover.keeps_windows)):
            raise StreamsmoothError(
                "the saved state is from a different model, sensors or outputs. "
                "Go back to that config, or start without the saved state."
            )
        self._load(saved, handover)

    def take_over(self, old: "Engine") -> Estimates:
        """Carry on where an engine with another config has got to, and leave that one empty.

        Returns the estimates that the old config still owed, and that this one cannot give.
        """
        is_same = old.fingerprint == self.fingerprint
        handover = Handover(old._meaning, self._meaning, self._core, is_same)
        handover.close(old._runner)
        estimates = old._collect()
        self._load(old._state(), handover)
        old.reset()
        return estimates

    def reset(self) -> None:
        """Forget every stream and count, and publish nothing."""
        core, parser, config = self._core, self._parser, self.config
        on_drop, on_notice = self._tell_drop, self._tell_notice
        if isinstance(parser, ScanParser):
            from streamsmooth.engine.tracking import scene_runner  # SciPy is slow to import

            self._runner = scene_runner.SceneRunner(core, parser, config, on_drop, on_notice)
        else:
            self._runner = Runner(core, parser, config, on_drop, on_notice)

    @cached_property
    def _meaning(self) -> Meaning:
        return meaning_of(self.config, self.family)

    def _state(self) -> state.State:
        return saving.state_of(self._runner, self.fingerprint, self._meaning)

    def _load(self, saved: state.State, handover: Handover | None) -> None:
        loader = restoring.Loader(handover.adapted(saved) if handover else saved, self._core)
        self.reset()
        loader.load(self._runner, reruns=handover is not None and not handover.is_same)

    def _collect(self) -> Estimates:
        return self._runner.results.collect(self._watchers)

    def _tell_drop(self, drop: Drop) -> None:
        if self.on_drop:
            self.on_drop(drop)

    def _tell_notice(self, event: str, stream: str) -> None:
        if self.on_notice:
            self.on_notice(event, stream)
