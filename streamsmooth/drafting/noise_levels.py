"""The model, the noise levels and the delay of a draft.

Values move at constant velocity or in a random walk, whichever is likelier. Heavy tails are tried
only where the readings hint at them, as each form of model takes seconds to compile.
"""

from functools import reduce

from streamsmooth.config import Config
from streamsmooth.drafting.draft import DELAY_COMMENT, Draft, rows_to_fit
from streamsmooth.fitting.assessment import diagnostics
from streamsmooth.fitting.assessment.advice import CLEAR_GAIN
from streamsmooth.fitting.dataset import longest_of
from streamsmooth.fitting.delay import error_against_delay
from streamsmooth.fitting.methods.mle import maximum_likelihood
from streamsmooth.fitting.preparation import TooLittleToFit, prepared
from streamsmooth.fitting.result import Fit, Progress, Series, with_values

MODEL_TYPES = ("random_walk", "constant_velocity")

_TAILS, _GATE = 4, 0.999999


def fit_noise(draft: Draft, types: tuple[str, ...] = MODEL_TYPES) -> None:
    rivals = [with_values(draft.config, {("model", "type"): type_}) for type_ in types]
    try:
        draft.config, remarks = _best_of(rivals, draft.series(), draft.progress)
    except TooLittleToFit:
        return
    draft.is_fitted = True
    draft.remarks += remarks
    if draft.config.outputs != rivals[0].outputs:
        draft.comments["delay"] = DELAY_COMMENT


def _best_of(drafts: list[Config], series: Series, progress: Progress) -> tuple[Config, list[str]]:
    """The likeliest model with its delay, and what the user should know of it."""
    tamed = prepared(drafts[0], series)
    rows = rows_to_fit(tamed.series)

    def fitted(draft: Config) -> tuple[Config, Fit]:
        result = maximum_likelihood(draft, rows, progress)
        return result.applied_to(draft), result

    def likeliest(plain: tuple[Config, Fit], other: tuple[Config, Fit]) -> tuple[Config, Fit]:
        scores = [diagnostics.likelihood_past_start(each[0], rows) for each in (plain, other)]
        return other if scores[1] > scores[0] + CLEAR_GAIN else plain

    best = reduce(likeliest, map(fitted, drafts))
    if diagnostics.symptoms(best[0], rows)[0].kurtosis:
        best = likeliest(best, fitted(with_values(best[0], {("sensors", 0, "tails"): _TAILS})))
    config, result = best
    if tamed.wild and not config.sensors[0].tails:
        config = with_values(config, {("sensors", 0, "gate"): _GATE})
    if curve := error_against_delay(config, *longest_of(tamed.series)):
        config = with_values(config, {("outputs", 0, "delay"): curve.span})
    found = diagnostics.symptoms(config, rows)[0]
    complaint = f"{diagnostics.complaint(config.sensors[0], found)} `fit` tries some cures."
    return config, [*result.notes, *[complaint] * bool(found.correlation)]
