"""Whether a model describes its readings: then the innovations are white and normal."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamsmooth.arrays.smooth import smooth
from streamsmooth.config import Config, Output
from streamsmooth.fitting.dataset import sample_of
from streamsmooth.fitting.mle import ungated
from streamsmooth.fitting.result import Series
from streamsmooth.models.motion import KINEMATIC_ORDERS
from streamsmooth.models.slots import slot_ranges
from streamsmooth.native import Array

_MOST_ROWS, _FEWEST = 20_000, 30
_LAGS = range(1, 6)
_TYPE_OF_ORDER = {order: name for name, order in KINEMATIC_ORDERS.items()}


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


def warnings(config: Config, series: Series) -> Iterator[str]:
    """What is amiss, and the key that helps."""
    for sensor, found in zip(config.sensors, symptoms(config, series), strict=True):
        if found.correlation:
            guess = f"{sensor.sd:.2g}" if isinstance(sensor.sd, float) else "1"
            bias = f'give it bias = {{ sd = {guess}, time = "60s" }} and fit again'
            cures = [] if sensor.bias else [bias]
            order = KINEMATIC_ORDERS.get(config.model.type, -2) + int(np.sign(found.correlation))
            if order in _TYPE_OF_ORDER:
                cures.append(f'try type = "{_TYPE_OF_ORDER[order]}"')
            yield (
                f'The innovations of sensor "{sensor.name}" are correlated '
                f"({found.correlation:.2f} at lag {found.lag}), so the published sd may be too "
                "small. Its error may wander, or the state may not move as the model "
                f"says: {', or '.join(cures or ['try a model with more states'])}."
            )
        if found.kurtosis and not sensor.tails:
            yield (
                f'The innovations of sensor "{sensor.name}" are heavy-tailed (kurtosis '
                f"{found.kurtosis:.1f}, against 3 for normal noise). If those are wild readings "
                "and not true jumps, give it tails = 4 and fit again."
            )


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
