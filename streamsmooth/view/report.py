"""A replay's report: one HTML file with the plots, the counts and the diagnostics.

Rows are digested in chunks as the engine makes them. Diagnostics and errors are running sums over
all rows, and only the plots come from a thinned sample, so memory does not grow with the log.
"""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from streamsmooth.engine.engine import Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.trace import Trace
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.items import Item
from streamsmooth.view.delay_curves import delay_curves
from streamsmooth.view.gallery import Gallery
from streamsmooth.view.innovations import InnovationTally
from streamsmooth.view.page import render
from streamsmooth.view.panels import layout_of
from streamsmooth.view.scores import Scores
from streamsmooth.view.timeline import Rows, estimate_rows, groups, join, reading_rows, take
from streamsmooth.view.truth import read_truth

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
        self._gallery = Gallery(self._layout)
        self._innovations = InnovationTally(engine.slots, engine.config.sensors)
        self._scores = Scores(self._layout)
        self._streams: set[str] = set()
        self._readings: list[Rows] = []
        self._estimates: list[Rows] = []
        self._waiting = 0
        engine.watch(self._add)

    def write(self, path: str | PathLike[str]) -> None:
        self._digest()
        opening = self._gallery.opening()
        curves = delay_curves(self._engine.config, self._layout, *opening) if opening else []
        data = {
            "title": self._title,
            "layout": self._layout,
            "stats": self._engine.stats.as_dict(),
            "total": len(self._streams),
            "innovations": list(self._innovations.findings()),
            "errors": self._scores.findings() if self._truth else None,
            "delayCurves": curves,
            "streams": self._gallery.streams(self._truth),
        }
        try:
            Path(path).write_text(render("report", data), "utf-8", newline="\n")
        except OSError as error:
            raise StreamsmoothError(
                f"{path}: {error.strerror}. Give the report a path that can be written."
            ) from None

    def _add(self, trace: Trace, estimates: Estimates) -> None:
        if len(trace):
            self._readings.append(reading_rows(trace, self._layout))
        if len(estimates):
            rows = estimate_rows(estimates, self._layout)
            self._estimates.append(take(rows, rows["final"]))
        self._waiting += len(trace) + len(estimates)
        if self._waiting >= _CHUNK_ROWS or len(self._readings) >= _CHUNK_BATCHES:
            self._digest()

    def _digest(self) -> None:
        if self._readings:
            self._digest_readings(join(self._readings))
        if self._estimates:
            self._digest_estimates(join(self._estimates))
        self._readings, self._estimates, self._waiting = [], [], 0
        self._gallery.make_room()

    def _digest_readings(self, readings: Rows) -> None:
        self._innovations.add(take(readings, readings["outcome"] == "used"))
        for stream, members in groups(readings["stream"]):
            if not self._streams and list(self._truth) == ["default"]:
                self._truth = {stream: self._truth["default"]}  # it named no stream
            self._streams.add(stream)
            if self._gallery.admits(stream):
                self._gallery.add_readings(stream, take(readings, members))
            if stream in self._truth:
                self._scores.add_readings(stream, self._truth[stream], take(readings, members))

    def _digest_estimates(self, final: Rows) -> None:
        for stream, members in groups(final["stream"]):
            if self._gallery.admits(stream):
                self._gallery.add_estimates(stream, take(final, members))
            if stream in self._truth:
                self._scores.add_estimates(self._truth[stream], take(final, members))
