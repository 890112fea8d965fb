"""The runner under [association], where messages reach the kernels by way of scenes."""

from collections.abc import Callable, Iterable, Iterator

from streamsmooth.config import Config
from streamsmooth.engine.core import Core
from streamsmooth.engine.planning.plan import ALL_ROWS
from streamsmooth.engine.runner import Runner
from streamsmooth.engine.streams import Streams
from streamsmooth.engine.timeouts import Timeouts
from streamsmooth.engine.tracking.scenes import Scenes
from streamsmooth.messages.drops import Drop
from streamsmooth.messages.items import Item, Message, Table, Tick
from streamsmooth.messages.scan_parser import ScanParser


class SceneRunner(Runner):
    scenes: Scenes
    _parser: ScanParser

    def __init__(
        self,
        core: Core,
        parser: ScanParser,
        config: Config,
        on_drop: Callable[[Drop], None],
        on_notice: Callable[[str, str], None],
    ) -> None:
        super().__init__(core, parser, config, on_drop, on_notice)
        # Scenes go idle and expire with all their tracks, so no stream is timed on its own.
        self.timeouts = Timeouts(core.schedule, Streams(core.plan.blank_stream, 0))
        self.scenes = Scenes(config, self)

    def work(self, items: Iterable[Item], most: int = ALL_ROWS) -> Iterator[None]:
        for item in items:
            if isinstance(item, (Message, Tick)) and item.now is not None:
                yield from self._reach(item.now, type(item) is not Tick or item.is_open, most)
            if type(item) is Message:
                self.batch.arrive(item.now)
                self._parser.parse(item, self.scenes)
                self.scenes.end_message(is_whole=self._parser.was_list)
            elif isinstance(item, Table):
                self.batch.arrive(None)
                self._parser.parse_table(item, self.scenes)
                self.scenes.end_message(is_whole=False)
            elif not isinstance(item, Tick):
                yield from super().work([item], most)
            if self.results.uncollected >= most:
                yield

    def end_streams(self) -> None:
        self.scenes.finish()

    def first_due(self, is_exact: bool) -> float | None:
        moments = super().first_due(is_exact), self.scenes.first_due(is_exact)
        return min((moment for moment in moments if moment is not None), default=None)

    def _reach(self, now: float, is_open: bool, most: int) -> Iterator[None]:
        """A scene times out at its own moment, however seldom the clock is read."""
        excused = self.timeouts.excused
        if self.timeouts.clock is None:
            self.scenes.hear_all(now - excused)
        while due := self.scenes.next_due(now):
            moment, named = due
            yield from super().work([Tick(moment + excused, is_open=True)], most)
            self.batch.arrive(moment + excused)
            self.scenes.time_out(named, moment)
        yield from super().work([Tick(now, is_open=is_open)], most)
