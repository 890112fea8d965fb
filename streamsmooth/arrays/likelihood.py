"""The log-likelihood alone, for optimisers."""

from collections.abc import Iterable, Mapping

import msgspec
from numpy.typing import ArrayLike

from streamsmooth.arrays.series import SeriesRunner
from streamsmooth.config import Config, Output

Series = tuple[ArrayLike, ArrayLike]

_SILENT = Output(name="none", smoother="fixed_point", at=[], duration="0s")


def log_likelihood(config: Config, series: Iterable[Series] | Mapping[str, Series]) -> float:
    """The sum over streams of (t, y), as `smooth` takes them. Only the filter runs.

    Give each stream in time order: with no delay to reach back over, `lateness` is 2 s unless set.
    """
    runner = SeriesRunner(msgspec.structs.replace(config, outputs=[_SILENT]))
    streams = series.values() if isinstance(series, Mapping) else series
    passes = (runner.run(*runner.reader.read(t, y, in_order=True)) for t, y in streams)
    return sum((done.log_likelihood for done in passes), 0.0)
