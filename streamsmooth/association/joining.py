"""A track that is about to be confirmed may be one that was lost.

One detection seldom shows that, since a lost track's gate has grown wide. Several do: the lost
track's filter is run over them, and is compared with a new target that may have appeared anywhere.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamsmooth.association.assignment import best_pairs
from streamsmooth.association.clutter import Volumes
from streamsmooth.association.filters import Filters
from streamsmooth.association.neighbours import Neighbours
from streamsmooth.association.records import Clutter, Scan, Tracks
from streamsmooth.association.settings import Settings, squared_limit
from streamsmooth.native import Array, Integers

_WIDENING = 4.0  # of a gate's squared distance, as the first detection has failed it already
_LATEST_FIELDS = ("last_t", "last_step", "sensor", "misses")


class Histories(NamedTuple):
    """The detections of some tracks. Short ones are filled up with empty readings at their end."""

    t: Integers  # (tracks, hits)
    values: Array  # (tracks, hits, slots)
    former: Integers  # (tracks, hits), as in `Scan`
    places: list[tuple[Scan, Integers, Integers]]  # a scan, rows of it, and the track of each


def histories_of(tracks: Tracks, scans: Sequence[Scan]) -> Histories:
    """`tracks` are in the order of their keys, and the last of `scans` has seen them all."""
    keys, shape, newest = tracks["key"], (len(tracks), tracks["hits"].max()), scans[-1]
    values = np.full((*shape, newest.values.shape[1]), np.nan)
    found = Histories(np.full(shape, newest.t), values, np.zeros(shape, np.int64), [])
    filled = np.zeros(len(tracks), np.int64)
    for scan in scans[tracks["first_step"].min() - newest.step - 1 :]:
        owners = np.searchsorted(keys, scan.keys).clip(max=len(keys) - 1)
        rows = np.flatnonzero(keys[owners] == scan.keys)
        found.places.append((scan, rows, owners[rows]))
        while len(rows):  # once for each sensor
            owner, firsts = np.unique(owners[rows], return_index=True)
            place = owner, filled[owner]
            found.t[place], found.former[place] = scan.t, scan.former[rows[firsts]]
            values[place] = scan.values[rows[firsts]]
            filled[owner] += 1
            rows = np.delete(rows, firsts)
    return found


class Joiner:
    def __init__(
        self, settings: Settings, filters: Filters, neighbours: Neighbours, volumes: Volumes
    ) -> None:
        self._settings, self._filters = settings, filters
        self._neighbours, self._volumes = neighbours, volumes

    def join(
        self, tracks: Tracks, ready: Integers, histories: Histories, clutter: list[Clutter]
    ) -> Integers:
        """Let lost tracks take over from those in `ready`. Returns their numbers, else 0."""
        numbers, (old, new) = np.zeros(len(ready), np.int64), self._pairs(tracks, ready, histories)
        if not len(old):
            return numbers
        nodes, totals = tracks["node"][old], np.zeros((3, len(old)))
        for hit in range(histories.t.shape[1]):
            t, values = histories.t[new, hit], histories.values[new, hit]
            nodes, fits = self._filters.advance(nodes, t, values)
            totals += fits
        log_likelihood, distance, fields = totals
        # Each sensor's box counts only for its own fields, which the others' samples lack.
        firsts = histories.values[new, 0]
        log_volume = sum(self._volumes.logs(each, firsts) for each in clutter if len(each.sample))
        gain = log_likelihood - tracks["log_likelihood"][ready[new]] + log_volume
        is_gated = distance <= squared_limit(self._settings.gates.max(), fields.astype(int))
        taken = best_pairs(old, new, np.where(is_gated, gain, 0.0))
        old, new = old[taken], new[taken]
        tracks["node"][old], numbers[new] = nodes[taken], tracks["number"][old]
        for name in _LATEST_FIELDS:
            tracks[name][old] = tracks[name][ready[new]]
        return numbers

    def _pairs(
        self, tracks: Tracks, ready: Integers, histories: Histories
    ) -> tuple[Integers, Integers]:
        """Rows of `tracks` that were lost shortly before an entry of `ready` began near them."""
        first_t, first_step = tracks["first_t"][ready], tracks["first_step"][ready]
        lost = np.flatnonzero((tracks["number"] > 0) & (tracks["last_t"] < first_t.max()))
        newest = histories.values[np.arange(len(ready)), tracks["hits"][ready] - 1]
        t, limit = int(histories.t.max()), _WIDENING * self._settings.limits.max()
        old, new = self._neighbours.pairs(tracks["node"][lost], t, newest, limit)
        old = lost[old]
        gap = first_t[new] - tracks["last_t"][old], first_step[new] - tracks["last_step"][old]
        is_soon = (gap[0] > 0) & self._settings.join.covers(*gap)
        return old[is_soon], new[is_soon]
