"""The parser's sink under [association]: detections go to scenes, and their tracks to streams."""

import heapq
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from streamsmooth.association.scans import Closed, Fate, ScanQueue
from streamsmooth.association.scene import Scene
from streamsmooth.association.settings import Settings, Timing, settings_of
from streamsmooth.association.tracker import Tracker
from streamsmooth.config import Config
from streamsmooth.config.spans import MICROS_PER_SECOND, Reach
from streamsmooth.engine.core import Core
from streamsmooth.engine.runner import Runner
from streamsmooth.engine.streams import StreamHealth, check_name
from streamsmooth.engine.tracking.tracks import TrackStreams, TrackTable
from streamsmooth.messages.drops import Drop, Refused, shown
from streamsmooth.native import Array, Integers, location

GATHERING = 0.05  # seconds of silence after which the rows of a scan are taken to be all
_GROWTH = 4


def association_settings(config: Config, core: Core) -> Settings:
    schedule = core.schedule
    timing = Timing(
        delay=schedule.longest_delay,
        lateness=Reach() if schedule.any_order else schedule.lateness,
        jump=schedule.jump if schedule.holds_jumps else None,
        any_order=schedule.any_order,
    )
    with config.blamed():
        return settings_of(config, core.family, timing)


class NamedScene:
    """A scene with the scans on their way to it, its tracks' streams and its silence."""

    def __init__(self, name: str, tracker: Tracker, table: TrackTable, last_number: int) -> None:
        self.name, self.queue = name, ScanQueue(tracker.settings)
        self.streams = TrackStreams(name, table, tracker.settings.lost)
        self.scene = Scene(tracker, self.streams, last_number)
        self.heard: float | None = None  # on the clock of `Timeouts`
        self.check_at: float | None = None
        self.offset = 0  # microseconds by which its stamps run ahead of their arrival
        self.is_idle = False

    @property
    def waiting(self) -> int:
        """How many detections are neither used nor dropped yet."""
        unread = sum(len(part) for scan in self.queue.open.values() for part in scan.parts)
        return unread + sum(int((~scan.is_counted).sum()) for scan in self.scene.scans)


class Scenes:
    def __init__(self, config: Config, runner: Runner) -> None:
        core, results = runner.core, runner.results
        settings, plan = association_settings(config, core), core.plan.record
        self.tracker = Tracker(config, core.family, settings, location(plan))
        self._table = TrackTable(runner)
        self._timeouts, self._results, self._limit = runner.timeouts, results, config.limits.streams
        self.drop, results.select = results.refuse, self._table.published
        plan["gates"]["count"] = 0  # a detection has passed its gate before a stream gets it
        self.by_name: dict[str, NamedScene] = {}
        self.last_numbers: dict[str, int] = {}  # of the scenes that have been forgotten
        self.least_number = 0  # stands for those of them that there was no room to remember
        self._checks: list[tuple[float, str]] = []
        self._stamps: dict[NamedScene, int | None] = {}  # of a message; None if it has several

    def end_message(self, is_whole: bool) -> None:
        """Close the scans of a message that held them whole, unless it is part of a longer log.

        More detections for a scan make it be associated again, so a few of them wait for others.
        """
        stamps, self._stamps = self._stamps, {}
        for named, stamp in stamps.items():
            scan = None if stamp is None else named.queue.open.get(stamp)
            if is_whole and scan and _GROWTH * scan.count >= named.scene.size_of(stamp or 0):
                self._take(named, named.queue.close())

    def reading(
        self, stream: str, t: int, values: list[float], may_repeat: bool, is_extra: bool
    ) -> None:
        named = self.by_name.get(stream) or self._open(stream)
        is_empty = all(map(math.isnan, values))
        if is_empty and may_repeat:  # it has no stamp, where the other scans may have theirs
            t += named.offset
        elif self._timeouts.clock is not None:
            named.offset = t - round((self._timeouts.clock + self._timeouts.excused) * 1e6)
        self._add(named, t, np.array([values])[is_empty:])

    def readings(self, streams: Sequence[str] | str, t: Integers, values: Array) -> None:
        names = np.array([streams] if isinstance(streams, str) else streams, object)
        changes = (t[1:] != t[:-1]) | (len(names) > 1 and names[1:] != names[:-1])
        for first, stop in pairwise([0, *(1 + np.flatnonzero(changes)).tolist(), len(t)]):
            name = names[min(first, len(names) - 1)]
            try:
                self.reading(name, int(t[first]), values[first].tolist(), False, False)
            except Refused as refusal:
                for _ in range(first, stop):
                    self.drop(Drop(refusal.reason, detail=refusal.detail))
            else:
                self._add(self.by_name[name], int(t[first]), values[first + 1 : stop])

    def mark(self, stream: str, t: int, output: int) -> None:
        raise Refused("unknown_topic", "a scene takes no marks")

    def hear_all(self, clock: float) -> None:
        """The clock is read for the first time: what has come so far is taken to have come now."""
        for named in self.by_name.values():
            self._hear(named, clock)

    def next_due(self, now: float) -> tuple[float, NamedScene] | None:
        """The next scene to call `time_out` for by this arrival time, with its moment."""
        while self._checks and self._checks[0][0] + self._timeouts.excused <= now:
            moment, name = heapq.heappop(self._checks)
            if (named := self.by_name.get(name)) and named.check_at == moment:
                return moment, named
        return None

    def time_out(self, named: NamedScene, clock: float) -> None:
        """Close a scene's scans, release it or forget it, if the time for that has come."""
        close_at, idle_at, expire_at = moments = self._moments(named)
        if expire_at <= clock:
            self._end(named)
            return
        if idle_at <= clock and not named.is_idle:
            self._take(named, named.queue.end())
            named.scene.pause()
            named.streams.release()
            named.is_idle = True
        elif close_at <= clock:
            self._take(named, named.queue.close())
        self.check(named, min(moment for moment in moments if moment > clock))

    def check(self, named: NamedScene, moment: float) -> None:
        named.check_at = moment
        heapq.heappush(self._checks, (moment, named.name))

    def first_due(self, is_exact: bool) -> float | None:
        """The first arrival time at which a scene times out. Unless `is_exact`, it may be early."""
        first = self._checks[0][0] if self._checks and not is_exact else math.inf
        for named in self.by_name.values() if is_exact else ():
            close_at, idle_at, expire_at = self._moments(named)
            first = min(first, expire_at, math.inf if named.is_idle else idle_at)
            first = min(first, close_at if named.queue.has_open_scans else math.inf)
        return None if first == math.inf else first + self._timeouts.excused

    def finish(self) -> None:
        for name in sorted(self.by_name):
            self._end(self.by_name[name])

    @property
    def waiting(self) -> int:
        return sum(named.waiting for named in self.by_name.values())

    def health(self, names: Iterable[str] | None) -> list[StreamHealth]:
        wanted = self.by_name if names is None else names
        return [self._health(self.by_name[name]) for name in wanted if name in self.by_name]

    def add(self, name: str) -> NamedScene:
        last_number = self.last_numbers.pop(name, self.least_number)
        self.by_name[name] = NamedScene(name, self.tracker, self._table, last_number)
        return self.by_name[name]

    def _open(self, name: str) -> NamedScene:
        if len(self.by_name) >= self._limit:
            raise Refused("too_many_streams", f"no room for {shown(name)}; see limits.streams")
        check_name(name)
        return self.add(name)

    def _add(self, named: NamedScene, t: int, values: Array) -> None:
        self._take(named, named.queue.add(t, values, self._timeouts.clock))
        self._stamps[named] = t if self._stamps.get(named, t) == t else None
        if self._timeouts.clock is not None:
            self._hear(named, self._timeouts.clock)

    def _hear(self, named: NamedScene, clock: float) -> None:
        named.heard, named.is_idle = clock, False
        if named.check_at is None or named.check_at > clock + GATHERING:
            self.check(named, clock + GATHERING)

    def _take(self, named: NamedScene, scans: Iterable[Closed]) -> None:
        scene, streams = named.scene, named.streams
        for fate, t, values in scans:
            if fate is Fate.RESTART:
                self._results.notify("clock_reset", named.name)
                self._conclude(named)
            elif fate is not Fate.USE or not scene.is_in_time(t):
                streams.drop("too_late" if fate is Fate.USE else fate.value, t, values)
                continue
            scene.add(t, values)
            streams.publish(scene.state.t, scene.checkpoint.t)

    def _conclude(self, named: NamedScene) -> None:
        named.streams.publish(named.streams.now, math.inf)
        named.scene.end()

    def _end(self, named: NamedScene) -> None:
        self._take(named, named.queue.end())
        self._conclude(named)
        del self.by_name[named.name]
        self.last_numbers[named.name] = named.scene.last_number
        if len(self.last_numbers) > self._limit:
            oldest = self.last_numbers.pop(next(iter(self.last_numbers)))
            self.least_number = max(self.least_number, oldest)

    def _moments(self, named: NamedScene) -> tuple[float, float, float]:
        """When its open scans close, when it is idle, and when it is forgotten."""
        idle, expire = self._timeouts.allowances(named.queue.typical_interval / MICROS_PER_SECOND)
        heard = math.inf if named.heard is None else named.heard
        return heard + GATHERING, heard + idle, heard + expire

    def _health(self, named: NamedScene) -> StreamHealth:
        state, streams = named.scene.state, named.streams
        return StreamHealth(
            name=named.name,
            newest=state.t / MICROS_PER_SECOND if state.step else None,
            heard=None if named.heard is None else named.heard + self._timeouts.excused,
            steps=state.step,
            window=len(named.scene.scans),
            used=streams.used,
            dropped=streams.dropped,
            idle=named.is_idle,
            surprise=streams.surprise(),
        )
