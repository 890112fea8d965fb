"""The log-likelihood alone, for optimisers."""

from collections.abc import Iterable, Mapping

import msgspec
from numpy.typing import ArrayLike

from streamsmooth.arrays.series import SeriesRun, as_series
from streamsmooth.config import Config, Output
from streamsmooth.engine.core import Core

Series = tuple[ArrayLike, ArrayLike]

_SILENT = Output(name="none", smoother="fixed_point", at=[], duration="0s")


def log_likelihood(config: Config, series: Iterable[Series] | Mapping[str, Series]) -> float:
    """The sum over streams of (t, y), as `smooth` takes them. Only the filter runs.

    Give each stream in time order: with no delay to reach back over, `lateness` is 2 s unless set.
    """
    core = Core(msgspec.structs.replace(config, outputs=[_SILENT]))
    core.compile()
    may_repeat, total = any(sensor.type == "events" for sensor in config.sensors), 0.0
    for t, y in series.values() if isinstance(series, Mapping) else series:
        run = SeriesRun(core, *as_series(core, t, y), may_repeat=may_repeat)
        for _ in run:
            pass
        total += run.log_likelihood
    return total
