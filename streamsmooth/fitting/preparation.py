"""The readings and the config as a fit takes them: in order, with no wild ones and no gate."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamsmooth.arrays.inputs import ArrayReader
from streamsmooth.config import Config, Time
from streamsmooth.engine.core import Core
from streamsmooth.errors import StreamsmoothError
from streamsmooth.fitting import outliers
from streamsmooth.fitting.dataset import in_time_order, size_of
from streamsmooth.fitting.parameters import keys
from streamsmooth.fitting.result import Series
from streamsmooth.models.latency import without_latency
from streamsmooth.native import Array

FEWEST_READINGS = 8


class TooLittleToFit(StreamsmoothError):
    """The readings say nothing about their noise."""


def ungated(config: Config) -> Config:
    """The config with no rule that would make the readings used depend on the noise levels.

    All streams have the shared levels.
    """
    sensors = [replace(sensor, gate=None) for sensor in config.sensors]
    return replace(config, sensors=sensors, time=Time(), streams={})


class Prepared(NamedTuple):
    series: Series
    wild: int  # how many readings were left out as wild
    notes: list[str]


def prepared(config: Config, series: Series) -> Prepared:
    """The readings that a fit should use, and a note on any that it should not."""
    Core(config)  # which checks it
    reader, wild, notes = ArrayReader(without_latency(config)), 0, []
    series = {name: _readable(*reader.read(*rows)) for name, rows in series.items()}
    series = in_time_order(series, config.time)
    if keys.is_linear_gaussian(config):
        fields = list(outliers.measured_fields(config))
        still = {name for name, (_, y) in series.items() if outliers.never_changes(fields, y)}
        if still == set(series) and size_of(series) >= FEWEST_READINGS:
            raise TooLittleToFit(
                "The readings never change, so they say nothing about noise. "
                "Fit on a log in which they do."
            )
        if frozen := sum(len(series[name][0]) >= FEWEST_READINGS for name in still):
            notes.append(f"{frozen} of the streams never change, and were left out of the fit.")
        series = {name: rows for name, rows in series.items() if name not in still}
        series, wild = outliers.without_wild(config, series)
        if wild:
            is_guarded = all(sensor.tails or sensor.gate for sensor in config.sensors)
            advice = " To discount such readings when running, give the sensor tails = 4."
            notes.append(
                f"{wild:,} of {size_of(series):,} readings were wild, and were left out of the fit."
                + ("" if is_guarded else advice)
            )
    if size_of(series) < FEWEST_READINGS:
        raise TooLittleToFit(
            f"There are too few readings to fit. Give a log with at least {FEWEST_READINGS}, "
            "and better hundreds, in each of some streams."
        )
    return Prepared(series, wild, notes)


def _readable(t: Array, y: Array) -> tuple[Array, Array]:
    """The rows that have a time. One with an unreadable value is emptied, as it may be a step."""
    has_time = np.isfinite(t)
    return t[has_time], np.where(np.isinf(y).any(axis=1, keepdims=True), np.nan, y)[has_time]
