"""A whole scene or a whole fleet on one plan: a path for each track, and the readings as dots.

Points have `stream`, `t`, `kind` (rows,) and `place` (rows, 2). In a scene, each track is a stream
of its own, and the detections that no track has are stream number 0.
"""

from collections import Counter
from enum import IntEnum
from typing import Any

import numpy as np

from streamsmooth.engine.engine import Engine
from streamsmooth.engine.streams import scene_and_track
from streamsmooth.native import Array
from streamsmooth.view.curves import shortened
from streamsmooth.view.layout import Layout
from streamsmooth.view.rows import (
    Rows,
    among,
    codes_of,
    first_known,
    groups,
    has_values,
    join,
    size,
    take,
)

FLEET = ""  # the name of the plan of all streams, which no stream can have
MOST_PATHS = 2_000
REPORT_POINTS = 60_000


class Kind(IntEnum):
    FINAL = 0
    FILTERED = 1
    USED = 2
    DROPPED = 3


class Placer:
    """Turns rows into points. A model with one axis is drawn against time."""

    def __init__(self, engine: Engine, layout: Layout) -> None:
        estimated = [panel for panel in layout.panels if panel.column is not None]
        self._panels = [layout.panels[i] for i in layout.plan] if layout.plan else estimated[:1]
        self._columns = [layout.columns.index(panel.name) for panel in self._panels]
        self._engine, self.layout = engine, layout

    def name_of_plan(self, stream: str) -> str:
        return scene_and_track(stream)[0] if self.layout.has_tracks else FLEET

    def points(self, readings: Rows | None, estimates: Rows | None) -> Rows:
        parts = [self._points({"stream": np.empty(0, object), "t": np.empty(0)}, Kind.USED, None)]
        if readings is not None:
            is_used = readings["outcome"] == "used"
            read = take(readings, has_values(readings))
            kinds = np.where(read["outcome"] == "used", Kind.USED, Kind.DROPPED)
            parts.append(self._points(read, kinds, self._read(read)))
            steps = {**take(readings, is_used), "t": readings["filtered_t"][is_used]}
            parts.append(self._points(steps, Kind.FILTERED, steps["filtered"][:, self._columns]))
        if estimates is not None and self.layout.outputs:
            is_leading = among(estimates["output"], [self.layout.outputs[0].name])
            final = take(estimates, is_leading & estimates["final"])
            parts.append(self._points(final, Kind.FINAL, final["values"][:, self._columns]))
        points = join(parts)
        return take(points, np.isfinite(points["place"]).all(axis=1) & np.isfinite(points["t"]))

    def truth(self, t: Array, values: Array) -> dict[str, list[float]]:
        """True states (rows, columns) as dots."""
        every = slice(None, None, 1 + len(t) // REPORT_POINTS)
        rows = {"stream": t, "t": t}
        return _listed(take(self._points(rows, Kind.USED, values[:, self._columns]), every))

    def _points(self, rows: Rows, kind: Any, values: Array | None) -> Rows:
        t, place = rows["t"], np.empty((size(rows), 2))
        if values is not None:
            place = values if self.layout.plan else np.column_stack([t, values])
        return {
            "stream": rows["stream"],
            "t": t,
            "kind": np.broadcast_to(kind, len(t)),
            "place": place,
        }

    def _read(self, readings: Rows) -> Array:
        """(rows, axes). A detection of range and bearing is put where the filter would start it."""
        values = readings["values"]
        places = np.column_stack([first_known(values, panel.slots) for panel in self._panels])
        if self.layout.has_tracks and (is_unplaced := np.isnan(places).any(axis=1)).any():
            located = self._engine.locate(values[is_unplaced])
            places[is_unplaced] = np.column_stack([located[panel.name] for panel in self._panels])
        return places


class PlanSamples:
    """The plans of a report, within one budget however long the log is."""

    def __init__(self, placer: Placer) -> None:
        self._placer, self._stride = placer, 1
        self._points = {**placer.points(None, None), "rank": np.empty(0, np.intp)}
        self._seen: Counter[tuple[str, int]] = Counter()
        self._streams: set[str] = set()
        self._is_partial = False

    def add(self, readings: Rows | None, estimates: Rows | None) -> None:
        points = self._placer.points(readings, estimates)
        rank = np.full(size(points), -1)
        for stream, members in groups(points["stream"]):
            if len(self._streams) < MOST_PATHS:
                self._streams.add(stream)
            if stream not in self._streams:
                self._is_partial = True
                continue
            for kind in np.unique(points["kind"][members]).tolist():
                rows = members[points["kind"][members] == kind]
                ranks = self._seen[stream, kind] + np.arange(len(rows))
                kept = np.append(np.flatnonzero(ranks % self._stride == 0), -1)
                rank[rows[kept]] = ranks[kept]
                self._seen[stream, kind] += len(rows)
        self._points = self._thinned(
            join([self._points, take({**points, "rank": rank}, rank >= 0)])
        )

    def plans(self) -> dict[str, dict[str, Any]]:
        codes, streams = codes_of(self._points["stream"])
        names = np.array([self._placer.name_of_plan(stream) for stream in streams], object)[codes]
        notes = {"thinned": self._stride > 1, "partial": self._is_partial}
        return {
            name: plan_of(take(self._points, rows), self._placer.layout) | notes
            for name, rows in groups(names)
        }

    def _thinned(self, points: Rows) -> Rows:
        """Every so many points of each series, and its last."""
        series = codes_of(points["stream"])[0] * len(Kind) + points["kind"]
        is_last = np.zeros(len(series), bool)
        is_last[len(series) - 1 - np.unique(series[::-1], return_index=True)[1]] = True
        while (kept := is_last | (points["rank"] % self._stride == 0)).sum() > REPORT_POINTS:
            self._stride *= 2
        return take(points, kept)


def plan_of(points: Rows, layout: Layout) -> dict[str, Any]:
    """What the page draws. The filter's path shows only where no final estimate does yet."""
    paths: list[dict[str, Any]] = []
    for stream, members in groups(points["stream"]):
        own = take(points, members[np.argsort(points["t"][members], kind="stable")])
        final, filtered, used = (take(own, own["kind"] == kind) for kind in list(Kind)[:3])
        first = final["t"][-1] if size(final) else -np.inf
        last = used["t"][-1] if size(used) else -np.inf if layout.has_tracks else np.inf
        pending = take(filtered, (filtered["t"] > first) & (filtered["t"] <= last))
        if size(final) or size(pending):
            pending = join([take(final, slice(-1, None)), pending]) if size(pending) else pending
            series = {"final": final, "pending": pending, "readings": used}
            paths.append({"name": stream, **{key: _listed(rows) for key, rows in series.items()}})
    if layout.has_tracks:
        paths.sort(key=lambda path: scene_and_track(path["name"]))
    dropped = _listed(take(points, points["kind"] == Kind.DROPPED))
    return {"paths": paths[:MOST_PATHS], "dropped": dropped, "partial": len(paths) > MOST_PATHS}


def _listed(points: Rows) -> dict[str, list[float]]:
    x, y = points["place"].T
    return {"t": points["t"].tolist(), "x": shortened(x), "y": shortened(y)}
