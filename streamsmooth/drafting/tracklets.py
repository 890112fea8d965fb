"""The plain stretches of track in a log of scans, found with no model.

A detection is linked to one in the next scan if each is the other's nearest, and they are much
closer to one another than to the other detections of their own scans.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from streamsmooth.native import Array, Integers

SHORTEST = 5
_CLOSER = 0.5
_CHANCE = 0.2  # the share of points strewn over a plane that have so close a successor
_LONGEST_STEP = 1.5  # typical intervals


class Tracklets(NamedTuple):
    rows: list[Integers]  # of each tracklet, in the order of time
    spacing: float  # the usual distance from a detection to the next in its scan
    are_scans: bool  # the links are more than chance makes


def tracklets_in(t: Array, places: Array) -> Tracklets:
    """`t` is (rows,) and `places` (rows, axes), all finite. The axes share one unit."""
    order = np.argsort(t, kind="stable")
    stamps, starts = np.unique(t[order], return_index=True)
    if len(stamps) < SHORTEST or len(t) < 1.3 * len(stamps):
        return Tracklets([], 0.0, False)
    scans, following = np.split(order, starts[1:]), np.full(len(t), -1)
    trees = [cKDTree(places[rows]) for rows in scans]
    spacings = np.concatenate([tree.query(tree.data, k=2)[0][:, 1] for tree in trees])
    spacing_of = np.empty(len(t))
    spacing_of[order] = spacings
    is_next = np.diff(stamps) <= _LONGEST_STEP * np.median(np.diff(stamps))
    for k, (rows, later) in enumerate(pairwise(scans)):
        distances, nearest = trees[k + 1].query(places[rows])
        is_mutual = trees[k].query(places[later[nearest]])[1] == np.arange(len(rows))
        is_linked = is_next[k] & is_mutual & (distances < _CLOSER * spacing_of[rows])
        following[rows[is_linked]] = later[nearest[is_linked]]
    is_crowded = np.isfinite(spacing_of) & (spacing_of > 0)
    if not is_crowded.any():
        return Tracklets([], 0.0, False)
    tracklets = [tracklet for tracklet in _followed(following) if len(tracklet) >= SHORTEST]
    # Chance links seldom run on: a tracklet takes several in a row.
    linked = sum(int(is_crowded[tracklet].sum()) for tracklet in tracklets) / is_crowded.sum()
    are_scans = linked > 30 * _CHANCE ** (SHORTEST - 1) and is_crowded.mean() > 0.3
    return Tracklets(tracklets, float(np.median(spacing_of[is_crowded])), bool(are_scans))


def _followed(following: Integers) -> list[Integers]:
    successors, tracklets = following.tolist(), []
    for first in np.setdiff1d(np.flatnonzero(following >= 0), following).tolist():
        tracklet = [first]
        while successors[tracklet[-1]] >= 0:
            tracklet.append(successors[tracklet[-1]])
        tracklets.append(np.array(tracklet))
    return tracklets
