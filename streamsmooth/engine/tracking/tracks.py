"""Confirmed tracks as streams, and which of their estimates go out.

A track's stream is named `SCENE#NUMBER`. It gets a step for every scan, so the smoothers treat it
like any other. They also estimate steps that the track may not have lived to see, and those that
were due before it was confirmed. `TrackTable.published` leaves both out.
"""

import math
from dataclasses import dataclass

import numpy as np

from streamsmooth.admission.records import Action, Outcome
from streamsmooth.association.records import Mask, State, Tracks
from streamsmooth.config.spans import MICROS_PER_SECOND, Reach
from streamsmooth.engine.runner import Runner
from streamsmooth.engine.streams import NamedStream, name_of_track
from streamsmooth.native import Array, Integers
from streamsmooth.smoothing.records import NEVER


@dataclass(slots=True)
class Track:
    """Times are in microseconds."""

    scene: "TrackStreams"
    number: int
    stream: NamedStream
    detected: int = NEVER  # last; a smoother publishes no later step
    ends: int = NEVER  # a filter publishes the steps before this
    scanned: int = NEVER  # its stream's newest step
    is_new: bool = True  # its stream has not run yet
    is_behind: bool = True  # its stream is going over steps that are past


class TrackTable:
    """The tracks of all of an engine's scenes, by the names of their streams."""

    def __init__(self, runner: Runner) -> None:
        core = runner.core
        self.core, self.batch, self.results = core, runner.batch, runner.results
        self.run = runner.run_batch
        self.by_name: dict[str, Track] = {}
        outputs = [rule.output for rule in core.schedule.rules]
        self._is_filter = np.array([output.smoother == "filter" for output in outputs])
        self._is_point = np.array([output.smoother == "fixed_point" for output in outputs])
        self._ahead = np.array([rule.ahead for rule in core.schedule.rules])

    def published(self, rows: bytes, names: list[str]) -> tuple[bytes, list[str], list[int]]:
        """The rows that go out, with the scene and the number of each."""
        table = np.frombuffer(rows, self.core.format.dtype)
        tracks = [self.by_name[name] for name in names]
        facts = np.array([(t.detected, t.ends, t.scene.now, t.is_new, t.is_behind) for t in tracks])
        detected, ends, now, is_new, is_behind = facts.T
        output, is_final = table["output"], table["is_final"] > 0
        is_alive = table["t"] < (ends + self._ahead[output]) / MICROS_PER_SECOND
        is_known = table["t"] <= detected / MICROS_PER_SECOND
        is_timely = (is_behind == 0) | (table["as_of"] >= now / MICROS_PER_SECOND)
        is_timely |= is_final & ((is_new == 0) | self._is_point[output])
        kept = np.flatnonzero(np.where(self._is_filter[output], is_alive, is_known) & is_timely)
        tracks = [tracks[row] for row in kept.tolist()]
        scenes, numbers = [t.scene.name for t in tracks], [t.number for t in tracks]
        return table.take(kept).tobytes(), scenes, numbers


class TrackStreams:
    """One scene's tracks: the `Smoothers` of association/scene.py."""

    def __init__(self, name: str, table: TrackTable, lost: Reach) -> None:
        self.name, self._table, self._lost = name, table, lost
        self._streams = table.core.streams
        self.tracks: dict[int, Track] = {}
        self.now = NEVER  # the time of the scene's newest scan
        self.used = self.dropped = 0

    def holds(self, number: int) -> bool:
        return number in self.tracks

    def retract(self, number: int, t: int) -> None:
        self.tracks[number].is_behind = True
        self._table.batch.add(self.tracks[number].stream, Action.RETRACT, t)

    def read(self, numbers: Integers, t: int, values: Array, is_counted: Mask) -> None:
        streams = [self.tracks[number].stream.address for number in numbers.tolist()]
        self._table.batch.admit(streams, t, values, is_counted)
        self.used += len(numbers) - int(is_counted.sum())

    def update(self, state: State, tracks: Tracks) -> None:
        lost = self._lost
        columns = (tracks[name].tolist() for name in ("number", "last_t", "last_step"))
        for number, detected, step in zip(*columns, strict=True):
            track = self.tracks.get(number) or self.add(number)
            track.detected, track.scanned = detected, state.t
            if lost.micros > 0:
                track.ends = detected + lost.micros
            else:
                track.ends = -NEVER if state.step - step < lost.steps else min(track.ends, state.t)

    def disown(self, state: State) -> None:
        confirmed = set(state.tracks["number"].tolist())
        for number, track in self.tracks.items():
            if track.scanned > state.t and number not in confirmed:
                track.detected = track.ends = NEVER

    def drop(self, reason: str, t: int, values: Array) -> None:
        verdicts = np.zeros(len(values), self._table.core.plan.verdict)
        verdicts["t"], verdicts["outcome"], verdicts["values"] = t, Outcome[reason.upper()], values
        verdicts["filtered_t"] = verdicts["innovations"] = verdicts["filtered"] = math.nan
        self._table.results.reject(verdicts, self.name, name_of_track(self.name, 0))
        self.dropped += len(values)

    def add(self, number: int) -> Track:
        """A new track, or one whose stream a snapshot has brought."""
        name = name_of_track(self.name, number)
        track = Track(self, number, self._streams.by_name.get(name) or self._streams.add(name))
        self.tracks[number] = self._table.by_name[name] = track
        return track

    def publish(self, now: int, settled: float) -> None:
        """Run the streams, and end those whose last step was before `settled`."""
        self.now = now
        ended = [track for track in self.tracks.values() if track.scanned < settled]
        for track in ended:
            self._table.batch.add(track.stream, Action.END)
        self._table.run()
        for track in ended:
            self._streams.remove(track.stream)
            del self.tracks[track.number], self._table.by_name[track.stream.name]
        for track in self.tracks.values():
            track.is_new = track.is_behind = False

    def release(self) -> None:
        """Publish what is pending. The tracks may go on."""
        for track in self.tracks.values():
            self._table.batch.add(track.stream, Action.RELEASE)
        self._table.run()

    def surprise(self) -> float:
        return float(np.mean([t.stream.record["surprise"] for t in self.tracks.values()] or [1.0]))
