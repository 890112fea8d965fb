"""Whether a model describes its readings: then the innovations are white and normal."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamsmooth.arrays.likelihood import log_likelihood
from streamsmooth.arrays.smooth import smooth
from streamsmooth.config import Config, Output, Sensor
from streamsmooth.fitting.dataset import sample_of
from streamsmooth.fitting.preparation import ungated
from streamsmooth.fitting.result import Series
from streamsmooth.models.slots import slot_ranges
from streamsmooth.native import Array

_MOST_ROWS, _FEWEST = 20_000, 30
_LAGS = range(1, 6)


class Symptoms(NamedTuple):
    """Of one sensor's standardised innovations. Each is 0 unless it is both clear and large."""

    correlation: float  # the strongest between readings up to five apart
    lag: int
    kurtosis: float  # 3 for normal noise


def symptoms(config: Config, series: Series) -> list[Symptoms]:
    """One entry for each sensor."""
    filtering = replace(ungated(config), outputs=[Output(name="filter", smoother="filter")])
    pieces = sample_of(series, _MOST_ROWS, from_start=True).values()
    runs = [smooth(filtering, t, y, innovations=True).innovations for t, y in pieces]
    table = np.vstack([run for run in runs if run is not None])
    return [_of_fields(table[:, slots]) for slots in slot_ranges(config.sensors)]


def complaint(sensor: Sensor, found: Symptoms) -> str:
    """What correlated innovations mean, with no word on a cure."""
    return (
        f'The innovations of sensor "{sensor.name}" are correlated ({found.correlation:.2f} at lag '
        f"{found.lag}), so the published sd may be too small. Its error may wander, or the state "
        "may not move as the model says."
    )


def likelihood_past_start(config: Config, series: Series) -> float:
    """The log-likelihood given each field's first three readings, to compare models by.

    A diffuse start spends as many readings as the model has states for a field.
    """
    starts = []
    for t, y in series.values():
        is_early = np.cumsum(~np.isnan(y), axis=0) <= 3
        rows = (is_early & ~np.isnan(y)).any(axis=1)
        starts.append((t[rows], np.where(is_early, y, np.nan)[rows]))
    score = log_likelihood(ungated(config), series) - log_likelihood(ungated(config), starts)
    return score if math.isfinite(score) else -math.inf


def _of_fields(innovations: Array) -> Symptoms:
    correlation, lag, kurtosis = 0.0, 0, 0.0
    for column in innovations.T:
        z = column[np.isfinite(column)]
        if len(z) < _FEWEST or not z.any():
            continue
        spread = np.sqrt(np.mean(z**2))
        peaked = float(np.mean((z / spread) ** 4))
        if peaked > 3 + max(1.5, 6 * np.sqrt(24 / len(z))):
            kurtosis = max(kurtosis, peaked)
        z = z.clip(-3 * spread, 3 * spread)
        for apart in _LAGS:
            products = z[apart:] * z[:-apart]
            found = float(products.sum() / (z @ z))
            # Judged by the products' own spread, so that rough stretches do not pass for a pattern.
            is_clear = abs(products.sum()) > 4 * np.linalg.norm(products)
            if is_clear and abs(found) > max(0.1, abs(correlation)):
                correlation, lag = found, apart
    return Symptoms(correlation, lag, kurtosis)
