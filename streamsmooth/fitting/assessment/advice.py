"""What is amiss with a fitted config, and the changes that were tried and found to help."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from streamsmooth.config import Bias, Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.fitting.assessment.diagnostics import complaint, likelihood_past_start, symptoms
from streamsmooth.fitting.assessment.held_out import HeldOut, ratios
from streamsmooth.fitting.assessment.validation import MOST_DEPARTURE
from streamsmooth.fitting.dataset import longest_of, sample_of, typical_interval
from streamsmooth.fitting.delay import spelled_seconds
from streamsmooth.fitting.methods.mle import maximum_likelihood
from streamsmooth.fitting.result import KeyPath, Series, with_values
from streamsmooth.models.motion import KINEMATIC_ORDERS

CLEAR_GAIN = 3.0  # of log-likelihood, before the less plain of two models is taken

_MOST_ROWS = 4_000
_NO_WORSE = 1.05  # a ratio of errors on hidden readings
_TYPE_OF_ORDER = {order: name for name, order in KINEMATIC_ORDERS.items()}

Change = Mapping[KeyPath, Any]


def advice(config: Config, series: Series) -> Iterator[str]:
    """One warning for each symptom. Each change that it names was fitted and tested."""
    series = sample_of(series, _MOST_ROWS, from_start=True)
    for index, found in enumerate(symptoms(config, series)):
        sensor = config.sensors[index]
        if found.correlation:
            cures = _for_correlation(config, series, index, found.correlation)
            helpful = [words for words, change in cures if _helps(config, series, change)]
            words = [complaint(sensor, found), "No change that was tried helps on hidden readings."]
            if helpful:
                words[1] = f"Tried on hidden readings: {', or '.join(helpful)}, and fit again."
            if sensor.systematic is None and sensor.measures:
                words.append("To widen the sd and leave the track alone, give it `systematic`.")
            yield " ".join(words)
        if found.kurtosis and _helps_with_tails(config, series, index):
            yield (
                f'The innovations of sensor "{sensor.name}" are heavy-tailed (kurtosis '
                f"{found.kurtosis:.1f}, against 3 for normal noise). If those are wild readings "
                "and not true jumps, give it tails = 4 and fit again."
            )


def _helps_with_tails(config: Config, series: Series, index: int) -> bool:
    has_tails = config.sensors[index].tails
    return not has_tails and _helps(config, series, {("sensors", index, "tails"): 4.0})


def _for_correlation(
    config: Config, series: Series, index: int, correlation: float
) -> Iterator[tuple[str, Change]]:
    sensor = config.sensors[index]
    if not sensor.bias:
        levels = sensor.sd if isinstance(sensor.sd, list) else [sensor.sd]
        guess = float(f"{levels[0]:.2g}") if isinstance(levels[0], float) else 1.0
        sd: Any = [guess * (state not in ("speed", "course")) for state in sensor.measures]
        sd = guess if all(sd) else sd
        time = spelled_seconds(float(f"{60 * typical_interval(longest_of(series)[0]):.1g}"))
        change: Change = {("sensors", index, "bias"): Bias(sd, time)}
        yield f'give it bias = {{ sd = {sd}, time = "{time}" }}', change
    order = KINEMATIC_ORDERS.get(config.model.type, -2) + int(np.sign(correlation))
    if order in _TYPE_OF_ORDER:
        yield f'set type = "{_TYPE_OF_ORDER[order]}"', {("model", "type"): _TYPE_OF_ORDER[order]}


def _helps(config: Config, series: Series, change: Change) -> bool:
    """Whether, once fitted, it is clearly likelier and tells hidden readings no worse."""
    changed = with_values(config, change)
    try:
        fit = maximum_likelihood(changed, series, lambda round_, height: None)
    except StreamsmoothError:  # this model cannot take the change
        return False
    changed = fit.applied_to(changed)
    if likelihood_past_start(changed, series) < likelihood_past_start(config, series) + CLEAR_GAIN:
        return False
    if not (test := HeldOut.of(config, series)):
        return True
    limits = np.full(len(test.lengths), _NO_WORSE)
    if changed.sensors[test.sensor].bias != config.sensors[test.sensor].bias:
        limits[:2] = MOST_DEPARTURE
    return bool((ratios(test.errors(changed), test.errors(config)) <= limits).all())
