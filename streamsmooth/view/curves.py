"""One stream's rows as the curves that the page draws, from the back of a plot to the front."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.view.layout import Layout
from streamsmooth.view.rows import Rows, among, last_of_each_time, size, take

Curve = dict[str, Any]

_PASSES_SHOWN = 4


def curves_of(layout: Layout, readings: Rows, estimates: Rows) -> list[Curve]:
    is_used = readings["outcome"] == "used"
    used, dropped = take(readings, is_used), take(readings, ~is_used)
    steps = take(used, np.isfinite(used["filtered_t"]))  # a backlog's readings move no filter
    steps = take(steps, last_of_each_time(steps["filtered_t"]))
    curves = [curve("filter", "filter", steps["filtered_t"], steps["filtered"])]
    for number, output in reversed(list(enumerate([*layout.outputs, *layout.predictors]))):
        rows = take(estimates, among(estimates["output"], [output.name]))
        if rows["backlog"].any():
            rows = take(rows, np.argsort(rows["t"], kind="stable"))
        is_predicted = rows["as_of"] < rows["t"]
        for kind, part in _revisions(take(rows, ~is_predicted)) if output in layout.outputs else ():
            curves.append(curve(kind, output.name, part["t"], part["values"], output=number))
        if size(predicted := take(rows, is_predicted)):
            more = {"output": number, "as_of": predicted["as_of"].tolist()}
            label = f"{output.name}, predicted"
            curves.append(curve("predicted", label, predicted["t"], predicted["values"], **more))
    reasons = dropped["outcome"].tolist()
    return [
        *curves,
        curve("readings", "readings", used["t"], used["values"]),
        curve("dropped", "dropped", dropped["t"], dropped["values"], reasons=reasons),
    ]


def curve(
    kind: str, label: str, t: NDArray[np.float64], values: NDArray[np.float64], **more: Any
) -> Curve:
    """`values` is (len(t), columns)."""
    columns = [shortened(column) for column in values.T]
    return {"kind": kind, "label": label, "t": t.tolist(), "values": columns, **more}


def _revisions(rows: Rows) -> Iterator[tuple[str, Rows]]:
    """An output's last few passes, oldest first, and then its final estimates."""
    final, passing = take(rows, rows["final"]), take(rows, ~rows["final"])
    settled = final["t"][-1] if size(final) else -np.inf
    passes = np.unique(passing["as_of"])[-_PASSES_SHOWN:]
    for as_of in passes:
        one = take(passing, passing["as_of"] == as_of)
        one = take(one, last_of_each_time(one["t"]))
        if as_of < passes[-1]:
            yield "superseded", one
        elif (open_steps := one["t"] > settled).any():
            joined = {key: np.concatenate([final[key][-1:], one[key][open_steps]]) for key in one}
            yield "provisional", joined
    yield "final", final


def shortened(column: NDArray[np.float64]) -> list[float]:
    """Round far below the column's typical change: that halves the JSON and moves no pixel."""
    known = column[np.isfinite(column)]
    changes = np.abs(np.diff(known))
    scales = [np.median(sizes[sizes > 0]) for sizes in (changes, np.abs(known)) if sizes.any()]
    if scales and min(scales) > 1e-100 and np.abs(known).max() < 1e100:
        column = column.round(max(2, 3 - math.floor(math.log10(min(scales)))))
    numbers: list[float] = column.tolist()
    return numbers
