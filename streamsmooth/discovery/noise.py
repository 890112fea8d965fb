"""The model, the noise levels and the delay of a draft.

A position moves at constant velocity. Other values get that or a random walk, whichever is
likelier. Heavy tails are tried only where the readings hint at them, as each form of model takes
seconds to compile.
"""

import math
from functools import reduce

import numpy as np

from streamsmooth.arrays.likelihood import log_likelihood
from streamsmooth.config import Config
from streamsmooth.discovery.draft import MOST_ROWS, Draft
from streamsmooth.fitting import diagnostics
from streamsmooth.fitting.dataset import longest_of, sample_of
from streamsmooth.fitting.delay import SHARE, error_against_delay
from streamsmooth.fitting.estimation import TooLittleToFit, fit, prepared
from streamsmooth.fitting.mle import ungated
from streamsmooth.fitting.result import Fit, Progress, Series, with_values

MODEL_TYPES = ("random_walk", "constant_velocity")

_CLEAR_GAIN = 3.0  # of log-likelihood, before the less plain of two models is taken
_TAILS, _GATE = 4, 0.999999


def fit_noise(draft: Draft, types: tuple[str, ...] = MODEL_TYPES) -> None:
    types = types[draft.columns.kind == "globe" :]
    rivals = [with_values(draft.config, {("model", "type"): type_}) for type_ in types]
    try:
        draft.config, remarks = _best_of(rivals, draft.series(), draft.progress)
    except TooLittleToFit:
        return
    draft.is_fitted = True
    draft.remarks += remarks
    if draft.config.outputs != rivals[0].outputs:
        draft.comments["delay"] = (
            f"the shortest wait that gets {SHARE:.0%} of what smoothing can gain"
        )


def _best_of(drafts: list[Config], series: Series, progress: Progress) -> tuple[Config, list[str]]:
    """The likeliest model with its delay, and what the user should know of it."""
    tamed = prepared(drafts[0], series)
    rows = sample_of(tamed.series, MOST_ROWS, from_start=False)

    def fitted(draft: Config) -> tuple[Config, Fit]:
        result = fit(draft, rows, progress)
        return result.applied_to(draft), result

    def likeliest(plain: tuple[Config, Fit], other: tuple[Config, Fit]) -> tuple[Config, Fit]:
        return other if _score(other[0], rows) > _score(plain[0], rows) + _CLEAR_GAIN else plain

    best = reduce(likeliest, map(fitted, drafts))
    if diagnostics.symptoms(best[0], rows)[0].kurtosis:
        best = likeliest(best, fitted(with_values(best[0], {("sensors", 0, "tails"): _TAILS})))
    config, result = best
    if tamed.wild and not config.sensors[0].tails:
        config = with_values(config, {("sensors", 0, "gate"): _GATE})
    if curve := error_against_delay(config, *longest_of(tamed.series)):
        config = with_values(config, {("outputs", 0, "delay"): curve.span})
    return config, [*result.notes, *diagnostics.warnings(config, rows)]


def _score(config: Config, series: Series) -> float:
    """The log-likelihood given each field's first two readings, which a diffuse start may spend."""
    starts = []
    for t, y in series.values():
        is_early = np.cumsum(~np.isnan(y), axis=0) <= 2
        rows = (is_early & ~np.isnan(y)).any(axis=1)
        starts.append((t[rows], np.where(is_early, y, np.nan)[rows]))
    score = log_likelihood(ungated(config), series) - log_likelihood(ungated(config), starts)
    return score if math.isfinite(score) else -math.inf
