"""`fit`: a config's noise levels and parameters, from readings.

Markov and particle models have their own EM. Every other model is fitted by maximising the
filter's log-likelihood, and the result is then tested on hidden readings.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from streamsmooth.config import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.fitting.assessment.validation import validated
from streamsmooth.fitting.methods.mle import maximum_likelihood
from streamsmooth.fitting.preparation import prepared
from streamsmooth.fitting.result import Fit, Progress, Series
from streamsmooth.inference import package_of
from streamsmooth.models.latency import backdated, without_latency


def fit(
    config: Config,
    series: Series,
    progress: Progress = lambda round_, height: None,
    keep: Collection[str] = (),
) -> Fit:
    """Estimate what the config leaves in doubt, from each stream's (t, y) as `smooth` takes them.

    `keep` names keys to leave as they are, such as "transition" or "sensors[0].sd".
    """
    config = config.checked()
    series, _, notes = prepared(config, series)
    if own_fit := _own_fit(config):
        if keep:
            raise StreamsmoothError(
                "--keep: a markov or particle model is fitted whole. Remove it."
            )
        # These methods run the filter themselves, so they need each reading at its own instant.
        timed = {name: backdated(config, *rows, in_order=True) for name, rows in series.items()}
        result = own_fit(without_latency(config), timed, progress)
    else:
        result = maximum_likelihood(config, series, progress, keep)
        result = validated(config, series, result, partial(_refit, config, progress, keep))
    return replace(result, notes=(*notes, *result.notes))


def _refit(
    config: Config, progress: Progress, keep: Collection[str], series: Series, more: Collection[str]
) -> Fit | None:
    try:
        return maximum_likelihood(config, series, progress, [*keep, *more])
    except StreamsmoothError:  # those keys are not fitted, or no others are
        return None


def _own_fit(config: Config) -> Callable[[Config, Series, Progress], Fit] | None:
    """Each is imported only here, so that other models do not wait for it."""
    if config.model.type == "markov":
        from streamsmooth.fitting.methods.chain_mle import fit_chain

        return fit_chain
    if package_of(config) == "particle":
        from streamsmooth.fitting.methods.particle_em import fit_particle

        return fit_particle
    return None
