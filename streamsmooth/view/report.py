"""A replay's report: one HTML file with the plots, the counts and the diagnostics.

Rows are digested in chunks as the engine makes them. Diagnostics and errors are running sums over
all rows, and only the plots come from a thinned sample, so memory does not grow with the log.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from streamsmooth.engine.engine import Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.streams import scene_and_track
from streamsmooth.engine.trace import Trace
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.items import Item
from streamsmooth.view.diagnostics.delay_curves import delay_curves
from streamsmooth.view.diagnostics.innovations import InnovationTally
from streamsmooth.view.diagnostics.scores import Scores
from streamsmooth.view.diagnostics.truth import read_truth
from streamsmooth.view.layout import layout_of
from streamsmooth.view.page import render
from streamsmooth.view.plans import Placer, PlanSamples
from streamsmooth.view.rows import (
    Rows,
    estimate_rows,
    groups,
    has_values,
    join,
    reading_rows,
    take,
    without_retracted,
)
from streamsmooth.view.stream_samples import StreamSamples

_CHUNK_ROWS = 200_000
_CHUNK_BATCHES = 5_000


class Report:
    """Make it before the engine is fed, and `write` it after the engine has finished.

    `truth` is a log of true values, in columns named as the sensors' fields or as the states.
    """

    def __init__(
        self, engine: Engine, title: str = "replay", truth: Iterable[Item] | None = None
    ) -> None:
        self._engine, self._title = engine, title
        self._layout = layout_of(engine)
        self._truth = {} if truth is None else read_truth(engine.config, self._layout, truth)
        self._samples = StreamSamples(self._layout)
        self._innovations = InnovationTally(engine.slots, engine.config.sensors)
        self._scores = Scores(self._layout)
        self._placer = Placer(engine, self._layout)
        has_plans = self._layout.plan or self._layout.has_tracks
        self._plan_samples = PlanSamples(self._placer) if has_plans else None
        self._streams: set[str] = set()
        self._scenes: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._readings: list[Rows] = []
        self._estimates: list[Rows] = []
        self._waiting = 0
        engine.watch(self._add)

    def write(self, path: str | PathLike[str]) -> None:
        self._digest()
        opening = self._samples.opening()
        curves = delay_curves(self._engine.config, self._layout, *opening) if opening else []
        data = {
            "title": self._title,
            "layout": self._layout,
            "stats": self._engine.stats.as_dict(),
            "total": len(self._streams),
            "innovations": list(self._innovations.findings()),
            "errors": self._scores.findings() if self._truth and not self._scenes else None,
            "delayCurves": curves,
            "streams": self._samples.streams(self._truth),
            "plans": self._plans(),
        }
        try:
            Path(path).write_text(render("report", data, self._layout.tiles), "utf-8", newline="\n")
        except OSError as error:
            raise StreamsmoothError(
                f"{path}: {error.strerror}. Give the report a path that can be written."
            ) from None

    def _plans(self) -> list[dict[str, Any]]:
        """Each scene, or else the whole fleet if there is more than one stream."""
        if self._plan_samples is None or (not self._scenes and len(self._streams) < 2):
            return []
        plans = []
        for name, plan in self._plan_samples.plans().items():
            if truth := self._truth.get(name):
                plan["truth"] = self._placer.truth(truth.t, truth.values)
            counts = self._scenes.get(name, Counter())
            health = {key: counts[key] for key in ("used", "dropped")}
            plans.append({"name": name, "newest": None, "surprise": None, **health, "plan": plan})
        return plans

    def _add(self, trace: Trace, estimates: Estimates) -> None:
        if len(trace):
            self._readings.append(reading_rows(trace, self._layout))
        if len(estimates):
            rows = estimate_rows(estimates, self._layout)
            self._estimates.append(take(rows, rows["final"] | (rows["as_of"] < rows["t"])))
        self._waiting += len(trace) + len(estimates)
        if self._waiting >= _CHUNK_ROWS or len(self._readings) >= _CHUNK_BATCHES:
            self._digest()

    def _digest(self) -> None:
        readings, estimates = (join(p) if p else None for p in (self._readings, self._estimates))
        if readings:
            self._digest_readings(readings)
        if estimates:
            self._digest_estimates(estimates)
        if self._plan_samples:
            self._plan_samples.add(readings, estimates)
        self._readings, self._estimates, self._waiting = [], [], 0
        self._samples.make_room()

    def _digest_readings(self, readings: Rows) -> None:
        self._innovations.add(take(readings, readings["outcome"] == "used"))
        for stream, members in groups(readings["stream"]):
            rows = take(readings, members)
            owner, track = scene_and_track(stream) if self._layout.has_tracks else (stream, None)
            if not self._streams and list(self._truth) == ["default"]:
                self._truth = {owner: self._truth["default"]}  # it named no stream
            self._streams.add(owner)
            if track is not None:
                rows = without_retracted(rows) if track else rows
                detections = int(has_values(rows).sum())
                self._scenes[owner]["used" if track else "dropped"] += detections
            if track != 0 and self._samples.admits(stream):
                self._samples.add_readings(stream, rows)
            if stream in self._truth:
                self._scores.add_readings(stream, self._truth[stream], rows)

    def _digest_estimates(self, estimates: Rows) -> None:
        for stream, members in groups(estimates["stream"]):
            if self._samples.admits(stream):
                self._samples.add_estimates(stream, take(estimates, members))
            if stream in self._truth:
                self._scores.add_estimates(self._truth[stream], take(estimates, members))
