"""What one scan does to a scene's tracks.

Each sensor's detections go first to the confirmed tracks and then to the tentative ones, and any
that are left start tentative tracks. A pair's gain is the log of the odds that the detection is the
track's own and not clutter.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from streamsmooth.association.assignment import best_pairs
from streamsmooth.association.clutter import (
    Volumes,
    log_rate,
    unknown_clutter,
    with_count,
    with_detections,
)
from streamsmooth.association.filters import Filters
from streamsmooth.association.joining import Joiner, histories_of
from streamsmooth.association.neighbours import Neighbours
from streamsmooth.association.records import Clutter, Scan, State, Tracks, track_dtype
from streamsmooth.association.settings import Settings
from streamsmooth.config import Config
from streamsmooth.inference.family import Family
from streamsmooth.native import Address, Array, Integers
from streamsmooth.smoothing.records import NEVER

Numbering = Callable[[Integers, set[int]], int]
"""(the former numbers of a new track's detections, the numbers in use): the number to give it."""

# The log odds that a confirmed track is detected, after 0, 1, 2 and more misses. They level off,
# as a target that is hidden stays so for a while.
_DETECTION_ODDS = np.array([2.2, 1.5, 0.0, -2.0])
MOST_TENTATIVE_MISSES = 2  # in a row; else stray detections far apart in time make a track
_LOG_MISS = math.log(0.15)  # what a miss takes from a tentative track's evidence
_FALSE_SHARE = 0.01
_PATIENCE = 3  # times `confirm` detections make a track, however dense the clutter
_LEAST_RIVAL_RATE = 0.1  # so that two poor pairs do not outweigh a good one where clutter is rare
_LEAST_GAIN = 0.01
_SUREST = 0.98  # no detector's score is believed beyond this


class Tracker:
    """Shared by an engine's scenes. It keeps nothing from one call to the next."""

    def __init__(self, config: Config, family: Family, settings: Settings, plan: Address) -> None:
        self.settings, self.dtype = settings, track_dtype(family.node)
        self.filters = Filters(family, plan, settings.start_variances)
        self._neighbours = Neighbours(config, family, self.filters)
        self._volumes = Volumes(config, family)
        self._joiner = Joiner(settings, self.filters, self._neighbours, self._volumes)
        self._linger = settings.lost.union(settings.timing.delay)

    def empty(self) -> State:
        clutter = unknown_clutter(len(self.settings.sensor_of_slot))
        return State(NEVER, 0, 0, np.zeros(0, self.dtype), (clutter,) * len(self.settings.gates))

    def sensors_of(self, values: Array) -> Integers:
        """The sensor of each detection: the first that has a field in it."""
        return np.asarray(self.settings.sensor_of_slot[np.isnan(values).argmin(axis=1)])

    @np.errstate(all="ignore")  # a wild detection may overflow, and then passes no gate
    def step(
        self, before: State, scans: Sequence[Scan], numbering: Numbering
    ) -> tuple[State, dict[int, int]]:
        """The state after the last of `scans`, whose `keys` and `numbers` this fills in.

        A track that is confirmed or joined now gets its number in the earlier scans too. The time
        of the first such detection is returned for each number.
        """
        scan, clutter = scans[-1], list(before.clutter)
        tracks, sensors = self._survivors(before, scan), self.sensors_of(scan.values)
        starts = np.searchsorted(sensors, np.arange(len(clutter) + 1)).tolist()
        scanned = []
        for sensor, (first, stop) in enumerate(pairwise(starts)):
            if first < stop:
                rows = np.arange(first, stop)
                clutter[sensor] = with_detections(clutter[sensor], scan.values[rows])
                left = self._assign(tracks, scan, rows, sensor, clutter[sensor])
                tracks = self._with_new(tracks, scan, left, sensor, before.detections)
                scanned.append(sensor)
        # An empty scan does not say whose it is, unless there is only one sensor.
        for sensor in scanned if len(clutter) > 1 else [0]:
            clutter[sensor] = with_count(clutter[sensor], _note_misses(tracks, scan, sensor))
        confirmed: dict[int, int] = {}
        if len(ready := self._ready(tracks, scan, clutter)):
            tracks, confirmed = self._confirm(tracks, ready, scans, clutter, numbering)
        detections = before.detections + len(sensors)
        return State(scan.t, scan.step, detections, tracks, tuple(clutter)), confirmed

    def _survivors(self, before: State, scan: Scan) -> Tracks:
        """A confirmed track that has ended stays while it is unpublished, or could be joined."""
        tracks, settings = before.tracks, self.settings
        t, step, is_confirmed = tracks["last_t"], tracks["last_step"], tracks["number"] > 0
        is_open = ~is_confirmed & settings.lost.covers(scan.t - t, scan.step - step)
        is_open &= (tracks["evidence"] > -np.inf) & (tracks["misses"] <= MOST_TENTATIVE_MISSES)
        earliest_t = tracks["first_t"].min(initial=before.t, where=is_open)
        earliest_step = tracks["first_step"].min(initial=before.step, where=is_open)
        lingers = self._linger.exceeds(before.t - t, before.step - step)
        lingers |= settings.join.covers(earliest_t - t, earliest_step - step)
        return tracks.compress(is_open | (is_confirmed & lingers))

    def _assign(
        self, tracks: Tracks, scan: Scan, rows: Integers, sensor: int, clutter: Clutter
    ) -> Integers:
        """Give tracks the detections in `rows`, which are one sensor's. Returns those left."""
        values, limits = scan.values[rows], self.settings.limits[sensor]
        waited = scan.t - tracks["last_t"], scan.step - tracks["last_step"]
        alive = np.flatnonzero(self.settings.lost.covers(*waited))
        track, detection = self._neighbours.pairs(tracks["node"][alive], scan.t, values, limits[-1])
        track = alive[track]
        fits = self.filters.try_pairs(tracks["node"], scan.t, values, track, detection)
        odds = self._volumes.logs(clutter, values) + self._score_odds(values, sensor)
        evidence = fits.log_likelihood + odds[detection]
        is_gated = (fits.distance <= limits[fits.fields]) & np.isfinite(evidence)
        is_gated &= fits.fields > 0
        misses, is_confirmed = tracks["misses"][track], tracks["number"][track] > 0
        gain = evidence + _DETECTION_ODDS.take(misses, mode="clip")
        weight = np.maximum(gain - math.log(max(clutter.rate, _LEAST_RIVAL_RATE)), _LEAST_GAIN)
        weight[~is_gated] = 0.0

        first = best_pairs(track, detection, weight * (is_confirmed & (gain > log_rate(clutter))))
        is_left = np.ones(len(rows), bool)
        is_left[detection[first]] = False
        # A tentative track that has missed a scan is given up once even a perfect hit is no help.
        at_best = tracks["evidence"][track] + evidence + fits.distance / 2
        is_hopeless = at_best < tracks["hits"][track] * log_rate(clutter) - 1.0
        is_hopeless &= ~is_confirmed & (misses > 0)
        tracks["evidence"][track[is_hopeless]] = -np.inf
        is_open = ~is_confirmed & is_left[detection] & (tracks["evidence"][track] > -np.inf)
        second = best_pairs(track, detection, weight * is_open)
        is_left[detection[second]] = False

        taken = np.concatenate([first, second])
        track, hit = track[taken], rows[detection[taken]]
        nodes = tracks["node"]
        nodes[track] = self.filters.advance(nodes[track], scan.t, scan.values[hit])[0]
        tracks["log_likelihood"][track] += fits.log_likelihood[taken]
        tracks["evidence"][track] += evidence[taken]
        self._note_hits(tracks, track, scan, hit, sensor)
        return rows[is_left]

    def _with_new(
        self, tracks: Tracks, scan: Scan, rows: Integers, sensor: int, first_key: int
    ) -> Tracks:
        """Add a tentative track for each of these detections that there is room for."""
        rows = rows[: max(self.settings.most_tracks - len(tracks), 0)]
        if not len(rows):
            return tracks
        new, values = np.zeros(len(rows), self.dtype), scan.values[rows]
        new["key"], new["first_t"], new["first_step"] = first_key + rows, scan.t, scan.step
        new["node"], is_placed = self.filters.start(scan.t, values)
        new["evidence"] = self._score_odds(values, sensor)
        self._note_hits(new, np.arange(len(new)), scan, rows, sensor)
        new = new.compress(is_placed)
        return np.frombuffer(bytearray().join([tracks.data, new.data]), self.dtype)

    def _note_hits(
        self, tracks: Tracks, which: Integers, scan: Scan, rows: Integers, sensor: int
    ) -> None:
        tracks["last_t"][which], tracks["last_step"][which] = scan.t, scan.step
        tracks["sensor"][which], tracks["misses"][which] = sensor, 0
        tracks["hits"][which] += 1
        tracks["recent_hits"][which] += 1
        tracks["credible_hits"][which] += self._score_odds(scan.values[rows], sensor) >= 0
        scan.keys[rows], scan.numbers[rows] = tracks["key"][which], tracks["number"][which]

    def _score_odds(self, values: Array, sensor: int) -> Array:
        """The log odds that the detector gives each detection, or 0."""
        if (slot := self.settings.score_slots[sensor]) < 0:
            return np.zeros(len(values))
        scores = np.nan_to_num(values[:, slot], nan=0.5).clip(1 - _SUREST, _SUREST)
        return np.asarray(np.log(scores / (1 - scores)))

    def _ready(self, tracks: Tracks, scan: Scan, clutter: list[Clutter]) -> Integers:
        """The tentative tracks to confirm. One that the detector keeps doubting is given up."""
        confirm, hits = self.settings.confirm, tracks["hits"]
        is_tentative = (tracks["number"] == 0) & (tracks["last_t"] == scan.t)
        is_credible, is_old = tracks["credible_hits"] >= confirm, hits >= _PATIENCE * confirm
        tracks["evidence"][is_tentative & is_old & ~is_credible] = -np.inf
        if not len(rows := np.flatnonzero(is_tentative & is_credible)):
            return rows
        log_rates = np.array([log_rate(each) for each in clutter])[tracks["sensor"][rows]]
        odds = np.where(is_old[rows], np.inf, tracks["evidence"][rows] - hits[rows] * log_rates)
        is_young = tracks["first_step"] > scan.step - _PATIENCE * confirm
        return rows[odds >= _least_odds(odds, int((is_young & (tracks["number"] > 0)).sum()))]

    def _confirm(
        self,
        tracks: Tracks,
        ready: Integers,
        scans: Sequence[Scan],
        clutter: list[Clutter],
        numbering: Numbering,
    ) -> tuple[Tracks, dict[int, int]]:
        """Join each of these tracks to one that was lost, or else give it a number."""
        histories = histories_of(tracks[ready], scans)
        numbers = self._joiner.join(tracks, ready, histories, clutter)
        is_kept = np.ones(len(tracks), bool)
        is_kept[ready[numbers > 0]] = False
        in_use = set(tracks["number"].tolist())
        for index in np.flatnonzero(numbers == 0):
            number = numbering(histories.former[index], in_use)
            numbers[index] = tracks["number"][ready[index]] = number
            in_use.add(number)
        for earlier, rows, owners in histories.places:
            earlier.numbers[rows] = numbers[owners]
        starts = zip(numbers.tolist(), tracks["first_t"][ready].tolist(), strict=True)
        return tracks.compress(is_kept), dict(starts)


def _least_odds(odds: Array, recent: int) -> float:
    """The log odds that confirm a track, by the rule of Benjamini and Hochberg.

    Clutter reaches log odds of x about once in e^x scans. So the more tracks begin together, as
    when a scene opens, the less each needs for the same share of them to be false.
    """
    needed = -np.log(_FALSE_SHARE * (recent + 1 + np.arange(len(odds))))
    return float(needed.min(initial=np.inf, where=-np.sort(-odds) >= needed))


def _note_misses(tracks: Tracks, scan: Scan, sensor: int) -> int:
    """Returns how many detections of tentative tracks now look like clutter."""
    is_missed = (tracks["sensor"] == sensor) & (tracks["last_t"] < scan.t)
    doubted = int(tracks["recent_hits"].sum(where=is_missed & (tracks["number"] == 0)))
    tracks["misses"] += is_missed
    tracks["recent_hits"][is_missed] = 0
    tracks["evidence"][is_missed] += _LOG_MISS
    return doubted
