"""How far the readings, the filter and each output lie from the truth."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamsmooth.models.geodesy import offset_to
from streamsmooth.native import Array, jitted
from streamsmooth.view.diagnostics.innovations import Z_95
from streamsmooth.view.diagnostics.truth import Reference, period_of
from streamsmooth.view.layout import Layout, Panel
from streamsmooth.view.rows import Rows, among, first_known, last_of_each_time, take


@dataclass
class _Sums:
    compared: int = 0
    squares: float = 0.0
    largest: float = 0.0
    bands: int = 0
    covered: int = 0

    def add(self, errors: Array, sds: Array) -> None:
        """Both are (axes, rows). A row's error is its length; each axis has its own band."""
        lengths = np.linalg.norm(errors, axis=0)
        known = np.isfinite(lengths)
        self.compared += int(known.sum())
        self.squares += float(np.square(lengths[known]).sum())
        self.largest = float(lengths.max(initial=self.largest, where=known))
        self.bands += int(np.isfinite(sds[:, known]).sum())
        self.covered += int((np.abs(errors) <= Z_95 * sds)[:, known].sum())


class Scores:
    """Running errors of each quantity. The plan view's two axes count as one: the position."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        plan = [layout.panels[index] for index in layout.plan or ()]
        self._quantities = (
            {"position (m)" if layout.geographic else "position": plan} if plan else {}
        )
        for panel in layout.panels:
            if panel.column is not None and panel not in plan:
                self._quantities[panel.name] = [panel]
        sources = ["raw", "filtered", *(f"smoothed: {output.name}" for output in layout.outputs)]
        self._sums = {(name, source): _Sums() for name in self._quantities for source in sources}
        self._streams: set[str] = set()

    def add_readings(self, stream: str, truth: Reference, rows: Rows) -> None:
        self._streams.add(stream)
        raw = take(rows, rows["outcome"] != "duplicate")
        values = np.full((len(raw["t"]), len(self._layout.columns)), np.nan)
        for panel in self._layout.panels:
            if panel.column is not None:
                values[:, panel.column] = first_known(raw["values"], panel.slots)
        self._add("raw", truth, raw["t"], values)
        used = take(rows, rows["outcome"] == "used")
        steps = take(used, last_of_each_time(used["filtered_t"]))
        self._add("filtered", truth, steps["filtered_t"], steps["filtered"])

    def add_estimates(self, truth: Reference, final: Rows) -> None:
        for output in self._layout.outputs:
            rows = take(final, among(final["output"], [output.name]))
            self._add(f"smoothed: {output.name}", truth, rows["t"], rows["values"])

    def findings(self) -> dict[str, Any]:
        return {"streams": len(self._streams), "rows": list(self._rows())}

    def _rows(self) -> Iterator[dict[str, Any]]:
        for (quantity, source), sums in self._sums.items():
            if sums.compared:
                yield {
                    "quantity": quantity,
                    "source": source,
                    "compared": sums.compared,
                    "rms": math.sqrt(sums.squares / sums.compared),
                    "largest": sums.largest,
                    "covered": sums.covered / sums.bands if sums.bands else None,
                }

    def _add(self, source: str, truth: Reference, t: Array, values: Array) -> None:
        unknown = np.full(len(t), np.nan)
        for name, panels in self._quantities.items():
            found = np.array([values[:, panel.column] for panel in panels])
            true = np.array([truth.at(t, panel.column) for panel in panels])
            sds = np.array([unknown if p.sd is None else values[:, p.sd] for p in panels])
            self._sums[name, source].add(self._errors(panels, found, true), sds)

    def _errors(self, panels: list[Panel], found: Array, true: Array) -> Array:
        if self._layout.geographic and len(panels) == 2:
            return _metres_between(np.radians(true), np.radians(found))
        if period := period_of(panels[0], self._layout):
            return (found - true + period / 2) % period - period / 2
        return found - true


@jitted
def _metres_between(start: Array, end: Array) -> Array:
    """East and north (2, rows), from longitudes and latitudes (2, rows) in radians."""
    metres = np.full_like(start, np.nan)
    for i in range(start.shape[1]):
        north, east, _ = offset_to(start[1, i], start[0, i], 0.0, end[1, i], end[0, i])
        metres[0, i], metres[1, i] = east, north
    return metres
