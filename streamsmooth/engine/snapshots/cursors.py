"""Cursors and fixed points under a changed list of outputs. An output is known by its name."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Output
from streamsmooth.engine.planning.schedule import Rule
from streamsmooth.engine.snapshots.tables import Table, rows_of
from streamsmooth.native import Integers
from streamsmooth.smoothing.records import NEVER, Smoother


def sources_of(old: Sequence[Output], new: Sequence[Output]) -> list[int]:
    """For each new output, the old one whose pending estimates it will publish, or -1."""
    series = [_series(output) for output in old]
    return [series.index(own) if (own := _series(output)) in series else -1 for output in new]


def adapt_outputs(
    tables: dict[str, Table], old: Sequence[Output], sources: list[int], rules: Sequence[Rule]
) -> None:
    streams = tables["streams"]
    has_begun = streams["cursors.count"] > 0
    newest = np.full(len(has_begun), -NEVER)  # the others get their fixed points when they begin
    if has_begun.any():
        steps = _steps_of(streams, tables.get("nodes", {}), has_begun)
        tables["cursors"] = _adapted_cursors(tables["cursors"], steps, old, sources, rules)
        # `final_t` makes an output skip what it has done.
        tables["cursors"]["next"] = streams["oldest"][has_begun].repeat(len(rules))
        streams["cursors.count"] = has_begun * len(rules)
        newest[has_begun] = [times[-1] if len(times) else NEVER for times in steps]
    _adapt_pins(tables, sources, rules, newest)
    if tables.get("stored"):  # in a backlog, a `detail` that is not negative names an output
        _keep_rows(tables, "stored", "detail", sources)


def _steps_of(streams: Table, nodes: Table, chosen: NDArray[np.bool_]) -> list[Integers]:
    """The times of the steps in each chosen stream's window."""
    t, is_probe = nodes.get("header.t", np.empty(0, int)), nodes.get("header.is_probe", False)
    sizes = streams["end"] - streams["oldest"]
    windows = np.split(np.where(is_probe, NEVER, t), np.cumsum(sizes)[:-1])
    return [np.unique(window[window != NEVER]) for window in compress(windows, chosen)]


def _adapted_cursors(
    cursors: Table,
    steps: list[Integers],
    old: Sequence[Output],
    sources: list[int],
    rules: Sequence[Rule],
) -> Table:
    names = [output.name for output in old]
    was = {key: column.reshape(len(steps), len(old)) for key, column in cursors.items()}
    final_t, pass_t = np.full((2, len(steps), len(rules)), NEVER)
    for index, (rule, source) in enumerate(zip(rules, sources, strict=True)):
        if source >= 0:
            final_t[:, index] = was["final_t"][:, source]
            pass_t[:, index] = was["pass_t"][:, source]
        elif rule.smoother in (Smoother.FIXED_LAG, Smoother.INTERMITTENT):
            final_t[:, index] = [_last_passed(times, rule) for times in steps]
        if source < 0 and rule.output.name in names and rule.smoother != Smoother.FILTER:
            reached = was["final_t"][:, names.index(rule.output.name)]  # no instant goes out twice
            final_t[:, index] = np.where(reached > NEVER, reached, final_t[:, index])
    return {
        "final_t": final_t.ravel(),
        "pass_t": pass_t.ravel(),
        "split": np.full(final_t.size, -1),
        "pass_step": np.where(np.array(sources) >= 0, was["pass_step"][:, sources], 0).ravel(),
    }


def _series(output: Output) -> tuple[object, ...]:
    """Two outputs that agree in this owe estimates of the same instants."""
    if output.smoother == "fixed_point":
        return output.name, output.at, output.algorithm, output.residuals
    return output.name, output.grid, output.smoother == "filter"


def _last_passed(times: Integers, rule: Rule) -> int:
    """How far a new output would have got, had it been there all along."""
    if rule.delay.in_steps:
        return int(times[-1 - rule.delay.length]) if len(times) > rule.delay.length else NEVER
    return int(times[-1]) - rule.delay.length if len(times) else NEVER


def _adapt_pins(
    tables: dict[str, Table], sources: list[int], rules: Sequence[Rule], newest: Integers
) -> None:
    """Keep those of the outputs that go on, and add the new outputs' that are still to come."""
    owners = _keep_rows(tables, "pins", "output", sources)
    coming = [
        (stream, t, output)
        for output, rule in enumerate(rules)
        for t in (rule.fixed_points if sources[output] < 0 else ())
        for stream in np.flatnonzero(newest < t).tolist()
    ]
    if not coming:
        return
    streams, t, outputs = np.array(coming).T
    unplaced = dict.fromkeys(("serial", "settled", "built"), np.full(len(t), -1))
    added, pins = {"t": t, "output": outputs, **unplaced}, tables.get("pins")
    for key, column in (pins or {}).items():
        more = added.get(key, np.zeros((len(t), *column.shape[1:]), column.dtype))
        added[key] = np.concatenate([column, more])
    owners = np.concatenate([owners, streams])
    tables["pins"] = rows_of(added, np.argsort(owners, kind="stable"))
    tables["streams"]["pins.count"] = np.bincount(owners, minlength=len(newest))


def _keep_rows(tables: dict[str, Table], name: str, key: str, sources: list[int]) -> Integers:
    """Renumber the outputs in a list, and leave out those that end. Returns each row's stream."""
    counts = tables["streams"][f"{name}.count"]
    owners = np.arange(len(counts)).repeat(counts)
    if table := tables.get(name):
        outputs = table[key].tolist()
        is_kept = np.array([output < 0 or output in sources for output in outputs])
        table[key] = np.array([sources.index(o) if o >= 0 and o in sources else o for o in outputs])
        tables[name], owners = rows_of(table, is_kept), owners[is_kept]
        tables["streams"][f"{name}.count"] = np.bincount(owners, minlength=len(counts))
    return owners
