"""Noise levels of its own for each stream that clearly differs, as a moored ship does."""

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from streamsmooth.arrays.likelihood import log_likelihood
from streamsmooth.config import Config
from streamsmooth.engine.planning.stream_noise import has_plain_sd
from streamsmooth.errors import StreamsmoothError
from streamsmooth.fitting.dataset import sample_of, size_of
from streamsmooth.fitting.methods.surface import Surface
from streamsmooth.fitting.outliers import resolutions
from streamsmooth.fitting.parameters import keys
from streamsmooth.fitting.parameters.unknowns import Space
from streamsmooth.fitting.preparation import prepared, ungated
from streamsmooth.fitting.result import KeyPath, Progress, Series, with_values

_FEWEST_READINGS, _MOST_READINGS, _MOST_STREAMS = 40, 4_000, 200
_CALMEST = math.log(1e-3)  # against the shared process noise, since a moored ship may yet sail
_DIFFERENT = math.log(2.0)  # of a variance

Values = dict[KeyPath, Any]


def fit_streams(
    config: Config,
    streams: Mapping[str, Series],
    progress: Progress = lambda round_, height: None,
    keep: Collection[str] = (),
) -> Values:
    """The keys of `[streams.NAME]` tables for a fitted config. Each stream may come in pieces.

    A stream gets them if levels fitted to either half of it explain the other half better than the
    shared ones do, or if the config gives it a table already.
    """
    has_algorithm = any(output.algorithm for output in config.outputs)
    if len(streams) < 2 or has_algorithm or not keys.is_linear_gaussian(config):
        return {}
    values: Values = {}
    shared = ungated(config)
    for name in sorted(streams, key=lambda name: -size_of(streams[name]))[:_MOST_STREAMS]:
        try:
            series = prepared(shared, streams[name]).series
        except StreamsmoothError:  # too short, or it never changes
            continue
        if size_of(series) < _FEWEST_READINGS:
            continue
        series = sample_of(series, _MOST_READINGS, from_start=True)
        own, change = _fitted(shared, series, progress, keep)
        differs = change > _DIFFERENT and _holds(shared, series, progress, keep)
        if differs or name in config.streams:
            values |= dict(_in_table(config, name, own))
    return values


def _fitted(
    shared: Config, series: Series, progress: Progress, keep: Collection[str]
) -> tuple[Values, float]:
    """The levels, and the logarithm of the most that a variance changes by."""
    unknowns = [
        unknown
        for unknown in keys.noise_unknowns(shared, resolutions(shared, series))
        if _may_differ(shared, unknown.path) and not keys.is_kept(unknown.path, keep)
    ]
    for unknown in unknowns:
        if unknown.path[0] == "model":
            unknown.floor = unknown.start + _CALMEST
    if not (space := Space(unknowns)).unknowns:
        return {}, 0.0
    best = Surface(shared, series, progress).explore(shared, space)
    return space.values(best), float(np.abs(best - space.start).max())


def _may_differ(config: Config, path: KeyPath) -> bool:
    if path[0] == "sensors" and path[2:] == ("sd",):
        return has_plain_sd(config.sensors[int(path[1])].sd)
    return path == ("model", "process_noise")


def _holds(shared: Config, series: Series, progress: Progress, keep: Collection[str]) -> bool:
    early = {name: (t[: len(t) // 2], y[: len(t) // 2]) for name, (t, y) in series.items()}
    late = {name: (t[len(t) // 2 :], y[len(t) // 2 :]) for name, (t, y) in series.items()}
    for fitted_on, judged_on in ((early, late), (late, early)):
        own = with_values(shared, _fitted(shared, fitted_on, progress, keep)[0])
        if not log_likelihood(own, judged_on) > log_likelihood(shared, judged_on) + 1.0:
            return False
    return True


def _in_table(config: Config, name: str, values: Values) -> Iterator[tuple[KeyPath, Any]]:
    for path, value in values.items():
        if path[0] == "model":
            yield ("streams", name, "process_noise"), value
        else:
            yield ("streams", name, "sd", config.sensors[int(path[1])].name), value
