"""A fit is offered only if it tells hidden readings about as well as the config it came from.

Where a sensor's error lasts, readings far apart are the nearest thing to independent ones. So the
first remedy is to fit on every tenth reading.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import numpy as np

from streamsmooth.arrays.likelihood import log_likelihood
from streamsmooth.config import Config
from streamsmooth.fitting.assessment.diagnostics import symptoms
from streamsmooth.fitting.assessment.held_out import CLEARLY, HeldOut, ratios
from streamsmooth.fitting.preparation import ungated
from streamsmooth.fitting.result import Fit, Series
from streamsmooth.models.slots import slot_ranges
from streamsmooth.native import Array

MOST_DEPARTURE = 2.0
"""How much further from nearby readings a `bias` may take the track. It must take it some way."""

_STRIDES, _FEWEST_LEFT = (10, 30), 50

Refit = Callable[[Series, Collection[str]], Fit | None]  # with these further keys kept


def validated(config: Config, series: Series, likeliest: Fit, refit: Refit) -> Fit:
    """The likeliest fit, unless it fails the test and a remedy does not."""
    if not (test := HeldOut.of(config, series)):
        return likeliest
    fitted, limits = likeliest.applied_to(config), _limits(config, test)
    given, errors = test.errors(config), test.errors(fitted)
    has_failed = bool((ratios(errors, given) > limits).any())
    if not (has_failed or (test.is_aided and symptoms(fitted, series)[test.sensor].correlation)):
        return likeliest
    for remedy, fit in _remedies(config, series, test, refit, has_failed):
        own = test.errors(fit.applied_to(config)) if fit else given
        gains = ratios(errors, own)
        # With nothing to steer by, winning the stretches is not worth losing the single readings.
        is_better = (gains > limits).any() and (test.is_aided or gains[0] * CLEARLY > 1)
        if fit and is_better and (ratios(own, given) <= limits).all():
            return _explained(config, series, fit, remedy, test, gains)
    if not (has_failed and (test.is_aided or config.sensors[test.sensor].bias)):
        return likeliest
    if lags := {path: value for path, value in likeliest.values.items() if path[-1] == "latency"}:
        fit = Fit(lags, 0.0)
        own = test.errors(fit.applied_to(config))
        if (ratios(own, given) <= limits).all():
            remedy = "Only the latency was taken, and the rest was left as it is"
            return _explained(config, series, fit, remedy, test, ratios(errors, own))
    remedy = "No other fit did better, so the config was left as it is"
    return _explained(config, series, Fit({}, 0.0), remedy, test, ratios(errors, given))


def _limits(config: Config, test: HeldOut) -> Array:
    """The ratio of errors, for each length, beyond which one config is worse than another."""
    limits = np.full(len(test.lengths), CLEARLY)
    if config.sensors[test.sensor].bias:
        # Only beside a measured rate can a bias explain the track away.
        fields = sum(len(sensor.measures or sensor.fields) for sensor in config.sensors)
        limits[:2] = MOST_DEPARTURE if fields > len(test.slots) else np.inf
    return limits


def _remedies(
    config: Config, series: Series, test: HeldOut, refit: Refit, has_failed: bool
) -> Iterator[tuple[str, Fit | None]]:
    span, name = slot_ranges(config.sensors)[test.sensor], f"sensors[{test.sensor}]"
    for stride in _STRIDES:
        thinned = {
            key: (t, _thinned(y, test.slots, span, stride)) for key, (t, y) in series.items()
        }
        left = sum(np.count_nonzero(~np.isnan(y[:, test.slots[0]])) for _, y in thinned.values())
        if left >= _FEWEST_LEFT:
            yield f"These were fitted to one in {stride} readings of {name}", refit(thinned, ())
    if has_failed:
        for kept in [f"{name}.bias", name] if config.sensors[test.sensor].bias else [name]:
            yield f"These were fitted with {kept} as it was given", refit(series, [kept])


def _thinned(y: Array, judged: list[int], span: range, stride: int) -> Array:
    read = np.flatnonzero(~np.isnan(y[:, judged]).all(axis=1))
    thinned = y.copy()
    thinned[np.setdiff1d(read, read[::stride]), span.start : span.stop] = np.nan
    return thinned


def _explained(
    config: Config, series: Series, fit: Fit, remedy: str, test: HeldOut, gains: Array
) -> Fit:
    best = int(np.argmax(gains))
    what = f"stretches of {test.lengths[best]} readings" if best else "single readings"
    note = (
        f"The likeliest values were not taken: their error on hidden {what} was {gains[best]:.1f} "
        f"times as large. That happens where a sensor's error lasts for many readings. {remedy}."
    )
    height = log_likelihood(ungated(fit.applied_to(config)), series)
    return replace(fit, log_likelihood=height, notes=(note, *fit.notes))
