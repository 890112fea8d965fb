"""Smoothing arrays."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamsmooth.arrays.series import SeriesRun, as_series
from streamsmooth.config import Config
from streamsmooth.engine.core import Core
from streamsmooth.engine.trace import OUTCOMES
from streamsmooth.native import Array


@dataclass(frozen=True)
class Result:
    """Each instant's last estimate, in time order. What is not determined is NaN."""

    t: Array  # (steps,) seconds
    as_of: Array  # (steps,) the newest step that each estimate used
    mean: Array  # (steps, states)
    states: list[str]
    log_likelihood: float
    columns: dict[str, NDArray[Any]]  # all that the output publishes, by name
    dropped: dict[str, int]  # rows that were not used, by reason
    innovations: Array | None  # (used rows, fields), in standard deviations
    _cov: Callable[[], Array] = field(repr=False)

    @cached_property
    def cov(self) -> Array:
        """(steps, states, states)"""
        return self._cov()


def smooth(config: Config, t: ArrayLike, y: ArrayLike, *, innovations: bool = False) -> Result:
    """Run one stream through the config's first output.

    `t` is in seconds. `y` has a column for each field, in the config's order, with NaN where a
    value is missing. The rows count as arriving in the order given.
    """
    config = config.checked()
    core = Core(msgspec.structs.replace(config, outputs=config.outputs[:1]))
    times, values = as_series(core, t, y)
    core.compile()
    core.plan.record["traces"] = innovations
    run = SeriesRun(core, times, values, may_repeat=any(s.type == "events" for s in config.sensors))
    rows, count = np.empty((len(times), core.format.dtype.itemsize // 8)), 0
    verdicts = [np.empty(0, core.plan.verdict)]
    for has_events in run:
        chunk = core.results("rows", np.dtype((float, rows.shape[1:])))
        if count + len(chunk) > len(rows):
            rows = np.concatenate([rows[:count], np.empty((count + len(chunk), rows.shape[1]))])
        rows[count : count + len(chunk)] = chunk
        count += len(chunk)
        if has_events:
            verdicts.append(core.results("verdicts", core.plan.verdict).copy())
    table = _last_of_each(rows[:count].view(core.format.dtype)[:, 0], config.outputs[0].smoother)
    traced = np.concatenate(verdicts)
    dropped = Counter(OUTCOMES[traced["outcome"][traced["outcome"] != 0]])
    dropped.update(empty=run.empty, unreadable=run.unreadable)
    places = core.format.forms[0].places
    return Result(
        t=table["t"],
        as_of=table["as_of"],
        mean=table["numbers"][:, : len(core.family.states)],
        states=list(core.family.states),
        log_likelihood=run.log_likelihood,
        columns={k: core.format.labelled(k, table["numbers"][:, i]) for k, i in places.items()},
        dropped=dict(+dropped),
        innovations=traced["innovations"][traced["outcome"] == 0] if innovations else None,
        _cov=partial(core.format.covariances, table["numbers"]),
    )


def _last_of_each(table: NDArray[Any], smoother: str) -> NDArray[Any]:
    if smoother == "filter":
        return table.compress(np.diff(table["t"], append=np.inf) != 0)
    if smoother in ("fixed_point", "intermittent"):
        return table.compress(table["is_final"])
    return table
