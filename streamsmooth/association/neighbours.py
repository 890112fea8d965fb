"""Which pairs of a track and a detection are worth trying, found without trying them all.

A detection alone gives an estimate of where it is, whatever its sensor measures. A k-d tree of
those places gives each track its nearest few, so the work grows about linearly.
"""

import numpy as np
from scipy.spatial import cKDTree

from streamsmooth.association.filters import Filters
from streamsmooth.config import Config
from streamsmooth.inference.family import Family
from streamsmooth.native import Array, Integers

NEAREST = 12
MOST_PAIRS = 1_000_000  # with the detections that have no place, such as bearings
_FEW_PAIRS = 400  # trying these takes no longer than building a tree
_MOST_AXES = 3
_MARGIN = 2.0  # on the gate's squared distance, for sensors that are not linear
_EARTH_RADIUS = 6_371_000.0


class Neighbours:
    def __init__(self, config: Config, family: Family, filters: Filters) -> None:
        self._filters, self._on_globe = filters, config.model.frame == "wgs84"
        # A nonlinear filter that starts from a prior does not find where a lone detection is.
        self._has_places = family.is_kalman or config.model.prior is None
        turns, column = family.model["placing"]["turn"], family.columns.index
        names = [
            state
            for state, turn in zip(family.states, turns, strict=True)
            if not turn and not state.endswith(("_rate", "_accel"))
        ]
        self._means = [column(name) for name in names]
        self._sds = [column(f"{name}_sd") for name in names]

    def pairs(self, nodes: Array, t: int, values: Array, limit: float) -> tuple[Integers, Integers]:
        """Rows of `nodes` and of `values` whose squared distance may be below `limit`."""
        tracks, detections = np.arange(len(nodes)), np.arange(len(values))
        if len(nodes) * len(values) <= _FEW_PAIRS or not self._has_places:
            return _all_pairs(tracks, detections)
        places, variances = self._places(self._filters.locate(t, values))
        centres, spreads = self._places(self._filters.predict(nodes, t))
        is_known = np.isfinite(places + variances)
        axes = np.flatnonzero(is_known.mean(axis=0) > 0.5)[:_MOST_AXES]
        is_placed = is_known[:, axes].all(axis=1)
        is_centred = np.isfinite(centres + spreads)[:, axes].all(axis=1)
        if not (len(axes) and is_placed.any()):
            return _all_pairs(tracks, detections)
        centred, placed = tracks[is_centred], detections[is_placed]
        track_rows, detection_rows = np.ix_(centred, axes), np.ix_(placed, axes)
        near = _near(
            (centres[track_rows], spreads[track_rows]),
            (places[detection_rows], variances[detection_rows]),
            _MARGIN * limit,
        )
        parts = [
            (centred[near[0]], placed[near[1]]),
            _all_pairs(tracks, detections[~is_placed]),
            _all_pairs(tracks[~is_centred], placed),
        ]
        return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])

    def _places(self, estimates: Array) -> tuple[Array, Array]:
        """Coordinates and their variances, both (rows, axes). The globe's have no seam."""
        places, variances = estimates[:, self._means], estimates[:, self._sds] ** 2
        if not self._on_globe:
            return places, variances
        lat, lon = np.radians(places[:, :2].T)
        directions = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        level = variances[:, :2].sum(axis=1)
        return _EARTH_RADIUS * np.column_stack(directions), np.column_stack([level] * 3)


def _near(
    tracks: tuple[Array, Array], detections: tuple[Array, Array], limit: float
) -> tuple[Integers, Integers]:
    """Each is coordinates and their variances. A pair within a gate is so along each axis too."""
    (centres, spreads), (places, variances) = tracks, detections
    typical = np.sqrt(np.sort(variances, axis=0)[len(variances) // 2])
    scale = np.where(typical > 0, typical, 1.0)
    tree = cKDTree(places / scale, balanced_tree=False)
    count = min(NEAREST, len(places))
    nearest = tree.query(centres / scale, k=count)[1].reshape(len(centres), count)
    is_near = nearest < len(places)  # a distance that overflows finds nothing
    for axis in range(places.shape[1]):
        offsets = places[:, axis].take(nearest, mode="clip") - centres[:, axis, None]
        variance = variances[:, axis].take(nearest, mode="clip") + spreads[:, axis, None]
        is_near &= offsets * offsets <= limit * variance
    return np.nonzero(is_near)[0], nearest[is_near]


def _all_pairs(tracks: Integers, detections: Integers) -> tuple[Integers, Integers]:
    detections = detections[: MOST_PAIRS // max(len(tracks), 1)]
    return tracks.repeat(len(detections)), np.tile(detections, len(tracks))
