"""For a model that is driven by inputs between its fixes, as an inertial one is.

Its inputs come far faster than a plot can show, and its outages are what a reader looks for.
"""

import numpy as np
from numpy.typing import NDArray

from streamsmooth.view.layout import Layout
from streamsmooth.view.rows import Rows, codes_of, take

SHOWN_RATE = 5  # steps a second
MOST_OUTAGES = 200
_SHORTEST_OUTAGE, _OUTAGE_INTERVALS = 2.0, 3  # in seconds, and in the usual intervals of the fixes
_RECENT_FIXES = 50


def are_fixes(readings: Rows, layout: Layout) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(readings["values"][:, layout.fix_slots]).any(axis=1))


def decimated(rows: Rows, layout: Layout) -> Rows:
    """Readings or estimates at `SHOWN_RATE`, with every fix and every dropped reading."""
    if not layout.fix_slots:
        return rows
    keys = [np.floor(rows["t"] * SHOWN_RATE), codes_of(rows["stream"])[0]]
    if "output" in rows:
        keys += [codes_of(rows["output"])[0], np.where(rows["final"], np.inf, rows["as_of"])]
        is_kept = np.zeros(len(rows["t"]), bool)
    else:
        keys += list(np.packbits(np.isfinite(rows["values"]), axis=1).T)  # so slow sensors show
        is_kept = are_fixes(rows, layout) | (rows["outcome"] != "used")
    order = np.lexsort(keys)
    is_last = np.ones(len(order), bool)
    is_last[:-1] = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
    is_kept[order[is_last]] = True
    return take(rows, is_kept)


class Outages:
    """The spans in which one stream had steps but no usable fix."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._recent, self._newest = layout, np.empty(0), -np.inf
        self._spans: list[tuple[float, float]] = []

    def add(self, readings: Rows) -> "Outages":
        used = take(readings, readings["outcome"] == "used")
        known = len(self._recent)
        t = used["t"][are_fixes(used, self._layout)]
        t = np.union1d(self._recent, t[t > self._recent.max(initial=-np.inf)])
        starts = np.flatnonzero(np.diff(t) > _shortest(t))
        self._spans += [(float(t[i]), float(t[i + 1])) for i in starts[starts + 1 >= known]]
        self._spans = sorted(self._spans, key=lambda span: span[0] - span[1])[:MOST_OUTAGES]
        self._recent, self._newest = t[-_RECENT_FIXES:], used["t"].max(initial=self._newest)
        return self

    def spans(self) -> list[tuple[float, float]]:
        """The longest, in the order of time. The last may not be over."""
        last = self._recent[-1] if len(self._recent) else np.inf
        is_open = self._newest - last > _shortest(self._recent)
        return sorted(self._spans) + [(float(last), float(self._newest))] * bool(is_open)


def _shortest(fixes: NDArray[np.float64]) -> float:
    usual = float(np.median(np.diff(fixes))) if len(fixes) > 1 else 0.0
    return max(_SHORTEST_OUTAGE, _OUTAGE_INTERVALS * usual)
