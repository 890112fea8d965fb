"""One scene's recent scans, and what its confirmed tracks have to be told.

A late scan takes the scene back to the checkpoint before its place, and the scans from there on are
associated again. So the tracks are those that the same scans give in order.
"""

from bisect import bisect_left
from collections.abc import Iterator
from operator import attrgetter
from typing import Protocol

import numpy as np

from streamsmooth.association.records import NO_ROOM, Mask, Scan, State, Tracks
from streamsmooth.association.tracker import Tracker
from streamsmooth.native import Array, Integers


class Smoothers(Protocol):
    """The streams of one scene's confirmed tracks, known by their numbers."""

    def holds(self, number: int) -> bool: ...

    def retract(self, number: int, t: int) -> None:
        """Take back a track's steps from time `t` on."""

    def read(self, numbers: Integers, t: int, values: Array, is_counted: Mask) -> None:
        """A reading for each number, which is all NaN if the scan missed that track."""

    def update(self, state: State, tracks: Tracks) -> None:
        """These are the confirmed tracks after a scan."""

    def disown(self, state: State) -> None:
        """The scene has gone back to `state`. Tracks that were confirmed since are in doubt."""

    def drop(self, reason: str, t: int, values: Array) -> None: ...


class Scene:
    def __init__(self, tracker: Tracker, smoothers: Smoothers, last_number: int = 0) -> None:
        self._tracker, self._smoothers, self._timing = tracker, smoothers, tracker.settings.timing
        self.state, self.last_number = tracker.empty(), last_number
        self.scans: list[Scan] = []
        self.settled = 0  # how many of them no late scan can come before

    @property
    def checkpoint(self) -> State:
        """The earliest state that a late scan could take the scene back to."""
        return next((s.before for s in self.scans[self.settled :][:1] if s.before), self.state)

    def is_in_time(self, t: int) -> bool:
        index = self._index(t)
        if t >= self.state.t or index == len(self.scans):
            return True
        step = self.scans[index].step - (self.scans[index].t > t)
        is_near = self._timing.lateness.covers(self.state.t - t, self.state.step - step)
        return bool(is_near) and t > self.checkpoint.t

    def size_of(self, t: int) -> int:
        """How many detections the scan with this stamp has had so far."""
        return sum(len(scan.values) for scan in self.scans[self._index(t) :][:1] if scan.t == t)

    def add(self, t: int, values: Array) -> None:
        """Take detections (rows, slots) that are in time: a scan, or more of an earlier one."""
        index, newest = self._index(t), self.state
        twin = self.scans[index] if index < len(self.scans) and self.scans[index].t == t else None
        scan = self._merged(t, values, twin)
        if twin and len(scan.values) == len(twin.values):
            return
        stale = self._rewind(index, t)
        self.scans[index : index + bool(twin)] = [scan]
        self._run_from(index, stale, newest)

    def resume(self, checkpoint: State, scans: list[Scan], settled: int) -> None:
        """Go on from a snapshot. The smoothers have been told all of this already."""
        self.state, self.scans, self.settled = checkpoint, scans, settled
        self._unnumber(settled)
        for stop in range(settled + 1, len(scans) + 1):
            self._associate(stop)
        self._forget_former()

    def revise(self, checkpoint: State, scans: list[Scan], settled: int) -> None:
        """The same under another config, which may make other tracks of the later scans."""
        self.state, self.scans, self.settled = checkpoint, scans, settled
        if settled < len(scans):
            newest = checkpoint._replace(t=scans[-1].t, step=scans[-1].step)
            self._run_from(settled, self._rewind(settled, scans[settled].t), newest)

    def _run_from(self, index: int, stale: dict[int, int], newest: State) -> None:
        is_rerun = bool(stale)
        for stop in range(index + 1, len(self.scans) + 1):
            self._step(stop, stale, newest)
        if is_rerun:
            self._forget_former()
        self._settle()

    def pause(self) -> None:
        """Count what is in doubt as clutter. A track may still take it if the scans go on."""
        self._count(self.scans)

    def end(self) -> None:
        """Count what is left. The next scan starts the scene anew."""
        self._forget(len(self.scans))
        self.state, self.settled = self._tracker.empty(), 0

    def _index(self, t: int) -> int:
        return bisect_left(self.scans, t, key=attrgetter("t"))

    def _merged(self, t: int, values: Array, twin: Scan | None) -> Scan:
        """The scan in its standard order, without the detections that it has twice."""
        is_counted, former = np.zeros(len(values), bool), np.zeros(len(values), np.int64)
        if twin:
            if len(twin.values) + len(values) > self._tracker.settings.most_detections:
                self._smoothers.drop("too_many_detections", t, values)
                return twin
            values = np.concatenate([twin.values, values])
            is_counted, former = np.r_[twin.is_counted, is_counted], np.r_[twin.numbers, former]
        comparable = np.where(np.isnan(values), np.inf, values)  # which sorts by sensor too
        order = np.lexsort(comparable.T[::-1])
        repeats = 1 + np.flatnonzero((comparable[order[1:]] == comparable[order[:-1]]).all(axis=1))
        if len(repeats):
            self._smoothers.drop("duplicate", t, values[order[repeats]])
            order = np.delete(order, repeats)
        order = order[np.argsort(self._tracker.sensors_of(values[order]), kind="stable")]
        return Scan(t, values[order], is_counted[order], former[order])

    def _rewind(self, index: int, t: int) -> dict[int, int]:
        """Go back to before a scan. Returns from when each track's stream is out of date."""
        if index == len(self.scans):
            return {}
        self.state = self.scans[index].before or self.state
        self._smoothers.disown(self.state)
        for scan in self.scans:
            scan.former = scan.numbers.copy()
        self._unnumber(index)
        numbers = [self.state.tracks["number"], *(scan.former for scan in self.scans[index:])]
        stale = dict.fromkeys(np.concatenate(numbers).tolist(), t)
        for scan in reversed(self.scans[:index]):
            stale |= dict.fromkeys(scan.former[scan.former != scan.numbers].tolist(), scan.t)
        return stale

    def _forget_former(self) -> None:
        """A number that no track has taken up again by now is not given out later."""
        for scan in self.scans:
            scan.former[:] = 0

    def _unnumber(self, index: int) -> None:
        """The tracks that are tentative now lose the numbers that they got later."""
        for scan, rows in self._tentative(self.state, index):
            scan.numbers[rows] = 0

    def _tentative(self, state: State, stop: int) -> Iterator[tuple[Scan, Mask]]:
        tracks = state.tracks[state.tracks["number"] == 0]
        for scan in self.scans[self._index(tracks["first_t"].min(initial=state.t)) : stop]:
            yield scan, np.isin(scan.keys, tracks["key"])

    def _associate(self, stop: int) -> dict[int, int]:
        """Run the tracker on the scan before `stop`. Returns when each new track began."""
        scan, before = self.scans[stop - 1], self.state
        scan.before, scan.step = before, before.step + 1
        scan.keys[:], scan.numbers[:] = NO_ROOM, 0
        recent = self.scans[self._first_open(before, stop - 1) : stop]
        self.state, confirmed = self._tracker.step(before, recent, self._number)
        return confirmed

    def _first_open(self, state: State, default: int) -> int:
        """The index of the first scan that has a detection of a tentative track."""
        firsts = state.tracks["first_t"][state.tracks["number"] == 0]
        return self._index(int(firsts.min())) if len(firsts) else default

    def _number(self, former: Integers, in_use: set[int]) -> int:
        """A track that was confirmed before a late scan came keeps its number."""
        for number in reversed(former.tolist()):
            if number not in in_use and self._smoothers.holds(number):
                return int(number)
        self.last_number += 1
        return self.last_number

    def _step(self, stop: int, stale: dict[int, int], newest: State) -> None:
        """Associate one scan, and bring the streams of the confirmed tracks up to it.

        `stale` says from when some of the streams are out of date. Those that catch up leave it.
        """
        scan = self.scans[stop - 1]
        for number, t in self._associate(stop).items():
            stale[number] = min(t, stale.get(number, t))
        tracks = self.state.tracks.compress(self.state.tracks["number"] > 0)
        numbers, since = tracks["number"], np.full(len(tracks), scan.t)
        revisable = self._revisable_from(newest) if stale else scan.t
        for row in np.flatnonzero(np.isin(numbers, list(stale))) if stale else ():
            number = int(numbers[row])
            t = stale.pop(number)
            if self._smoothers.holds(number):
                t = min(max(t, revisable), scan.t)
                self._smoothers.retract(number, t)
            since[row] = max(t, tracks["first_t"][row])
        self._smoothers.update(self.state, tracks)
        for earlier in self.scans[self._index(int(since.min(initial=scan.t))) : stop]:
            self._feed(earlier, numbers[since <= earlier.t])

    def _revisable_from(self, newest: State) -> int:
        """The time of the first scan whose steps the streams can still take back."""
        timing, first = self._timing, self.checkpoint.t + 1
        for scan in self.scans[: self.settled]:
            if timing.any_order or timing.delay.exceeds(newest.t - scan.t, newest.step - scan.step):
                return scan.t
        return first

    def _feed(self, scan: Scan, numbers: Integers) -> None:
        rows = np.flatnonzero(np.isin(scan.numbers, numbers))
        missed = numbers[~np.isin(numbers, scan.numbers)]
        values = np.full((len(rows) + len(missed), scan.values.shape[1]), np.nan)
        is_counted = np.ones(len(values), bool)
        values[: len(rows)], is_counted[: len(rows)] = scan.values[rows], scan.is_counted[rows]
        self._smoothers.read(
            np.concatenate([scan.numbers[rows], missed]), scan.t, values, is_counted
        )
        scan.is_counted[rows] = True

    def _settle(self) -> None:
        """Give up the checkpoints beyond the lateness, and the scans that nothing can ask for."""
        state, scans, timing = self.state, self.scans, self._timing
        while not timing.lateness.covers(
            state.t - scans[self.settled].t, state.step - scans[self.settled].step
        ):
            scans[self.settled].before = None
            self.settled += 1
        self._forget(min(self._first_open(self.checkpoint, self.settled), self.settled))

    def _forget(self, count: int) -> None:
        self._count(self.scans[:count])
        del self.scans[:count]
        self.settled -= count

    def _count(self, scans: list[Scan]) -> None:
        for scan in scans:
            has_room = scan.keys != NO_ROOM
            for reason, rows in (("clutter", has_room), ("too_many_tracks", ~has_room)):
                if len(values := scan.values[rows & ~scan.is_counted]):
                    self._smoothers.drop(reason, scan.t, values)
            scan.is_counted[:] = True
