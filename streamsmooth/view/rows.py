"""What the engine did, as columns of equal length.

Readings have `stream`, `t`, `outcome` (rows,), `values` and `innovations` (rows, slots), and the
filter's newest step just after a used one: `filtered_t` (rows,) and `filtered` (rows, columns).
Estimates have `stream`, `output`, `t`, `as_of`, `final`, `backlog` (rows,) and `values` (rows,
columns). In a scene, `stream` names the track too.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.streams import name_of_track
from streamsmooth.engine.trace import Trace
from streamsmooth.native import Array
from streamsmooth.view.layout import Layout

Rows = dict[str, NDArray[Any]]
Indices = NDArray[np.intp]


def reading_rows(trace: Trace, layout: Layout) -> Rows:
    return {
        "stream": trace.stream,
        "t": trace.t,
        "outcome": trace.outcome,
        "values": trace.values,
        "innovations": trace.innovations,
        "filtered_t": trace.filtered_t,
        "filtered": _side_by_side(trace.filtered, layout),
    }


def estimate_rows(estimates: Estimates, layout: Layout) -> Rows:
    """Smoothed estimates and predictions. A filter's others repeat what the readings' rows hold."""
    columns = estimates.columns()
    rows = {key: columns[key] for key in ("stream", "output", "t", "as_of", "final")}
    rows["values"] = _side_by_side(columns, layout)
    rows["backlog"] = columns.get("backlog", np.zeros(len(estimates), bool))
    if layout.has_tracks:
        names = map(name_of_track, rows["stream"].tolist(), estimates.tracks())
        rows["stream"] = np.array(list(names), object)
    is_smoothed = among(rows["output"], [output.name for output in layout.outputs])
    return take(rows, is_smoothed | (rows["as_of"] < rows["t"]))


def no_estimates(layout: Layout) -> Rows:
    names, times, flags = np.empty(0, object), np.empty(0), np.empty(0, bool)
    values = np.empty((0, len(layout.columns)))
    envelope = {"stream": names, "output": names, "t": times, "as_of": times}
    return {**envelope, "final": flags, "backlog": flags, "values": values}


def _side_by_side(columns: Rows, layout: Layout) -> Array:
    return np.array([columns[name] for name in layout.columns], float).T


def size(rows: Rows) -> int:
    return len(rows["t"])


def take(rows: Rows, which: NDArray[Any] | slice) -> Rows:
    return {key: column[which] for key, column in rows.items()}


def join(parts: Sequence[Rows]) -> Rows:
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


def among(column: NDArray[Any], names: Sequence[str]) -> NDArray[np.bool_]:
    """Where a text column holds one of `names`, compared as Python does: a final NUL counts."""
    found = np.zeros(len(column), bool)
    for name in names:
        found |= column == np.array([name], object)
    return found


def codes_of(column: NDArray[Any]) -> tuple[Indices, list[str]]:
    """A number for each row of a text column, and the texts that the numbers stand for."""
    texts = column.tolist()
    numbers = {text: number for number, text in enumerate(dict.fromkeys(texts))}
    return np.fromiter(map(numbers.__getitem__, texts), np.intp, len(texts)), list(numbers)


def groups(column: NDArray[Any]) -> Iterator[tuple[str, Indices]]:
    """Each text of a column with the rows that hold it, both in order of appearance."""
    codes, names = codes_of(column)
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    return zip(names, members, strict=False)


def first_known(values: Array, slots: Sequence[int]) -> Array:
    """(rows,) In each row of `values`, the first of these slots that is not NaN."""
    known = np.full(len(values), np.nan)
    for slot in slots:
        np.copyto(known, values[:, slot], where=np.isnan(known))
    return known


def has_values(readings: Rows) -> NDArray[np.bool_]:
    """A scan that misses a track gives it a reading without any."""
    return np.asarray(~np.isnan(readings["values"]).all(axis=1))


def without_retracted(readings: Rows) -> Rows:
    """A track's readings, less those that it read again, or lost, after a late scan."""
    t = readings["t"]
    return take(readings, t <= np.minimum.accumulate(t[::-1])[::-1])


def last_of_each_time(t: Array) -> NDArray[np.bool_]:
    """Which rows are not followed by another at the same time."""
    return np.diff(t, append=np.inf).astype(bool)
