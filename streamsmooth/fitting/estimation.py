"""`fit`: a config's noise levels and parameters, from readings.

Markov and particle models have their own EM. Every other model is fitted by maximising the
filter's log-likelihood. A `linear` model's matrices may be physics or a guess, so they are freed
only if the readings speak against them, by Schwarz's criterion.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from streamsmooth.arrays.inputs import as_series
from streamsmooth.config import Config
from streamsmooth.engine.core import Core
from streamsmooth.errors import StreamsmoothError
from streamsmooth.fitting import outliers
from streamsmooth.fitting.assessment.validation import validated
from streamsmooth.fitting.dataset import in_time_order, size_of
from streamsmooth.fitting.methods import em
from streamsmooth.fitting.methods.mle import Surface
from streamsmooth.fitting.parameters import keys
from streamsmooth.fitting.parameters.unknowns import Space, Unknown
from streamsmooth.fitting.result import Fit, KeyPath, Progress, Series, spelled, with_values
from streamsmooth.inference import package_of
from streamsmooth.models.slots import slot_ranges, slots_of
from streamsmooth.native import Array

FEWEST_READINGS = 8


class TooLittleToFit(StreamsmoothError):
    """The readings say nothing about their noise."""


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
        result = own_fit(config, series, progress)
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


class Prepared(NamedTuple):
    series: Series
    wild: int  # how many readings were left out as wild
    notes: list[str]


def prepared(config: Config, series: Series) -> Prepared:
    """The readings that a fit should use, and a note on any that it should not."""
    Core(config)  # which checks it
    slots, wild, notes = slots_of(config.sensors), 0, []
    series = in_time_order(
        {name: _finite(*as_series(slots, *rows)) for name, rows in series.items()}
    )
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


def _finite(t: Array, y: Array) -> tuple[Array, Array]:
    rows = np.isfinite(t) & ~np.isinf(y).any(axis=1)
    return (t, y) if rows.all() else (t[rows], y[rows])


def maximum_likelihood(
    config: Config, series: Series, progress: Progress, keep: Collection[str] = ()
) -> Fit:
    """The likeliest values for `prepared` readings, with no test on hidden ones."""
    resolution = outliers.resolutions(config, series)
    is_linear = config.model.type == "linear" and keys.is_linear_gaussian(config)
    unread = _unread_sensors(config, series)

    def unknowns(of: Config, dense: bool | None = None) -> dict[KeyPath, Unknown]:
        found = keys.noise_unknowns(of, resolution)
        found += keys.matrix_unknowns(of, dense=dense) if dense is not None else []
        return {u.path: u for u in found if not keys.is_kept(u.path, [*keep, *unread])}

    everything = keys.noise_unknowns(config, resolution)
    everything += keys.matrix_unknowns(config, dense=False) if is_linear else []
    keys.check_keep(keep, (unknown.path for unknown in everything))
    notes = [f"{sensor} has no readings in the log, and was left as it is." for sensor in unread]
    notes += [
        f"{spelled(path)} is 0, and was left so. To fit it, give a guess above 0."
        for path, unknown in unknowns(config).items()
        if not len(unknown.start) and 0 in np.array(unknown.value(unknown.start), object)
    ]
    surface, space = Surface(config, series, progress), Space(list(unknowns(config).values()))
    near = surface.explore(config, space) if space.unknowns else space.start
    if is_linear:
        tuned = with_values(config, space.values(near))
        if freed := _with_free_matrices(tuned, len(near), surface, unknowns, progress):
            config, space = freed
            near = space.start
            notes.append(
                "The readings speak against the model's matrices, so those were fitted too. "
                "To fit only the noise, add --keep "
                + ("drift." if config.model.drift else "transition.")
            )
    if not space.unknowns:
        raise StreamsmoothError("Nothing is left to fit. Give a noise level above 0, or keep less.")
    result = surface.maximum(config, space, near)
    if not math.isfinite(result.log_likelihood):
        raise StreamsmoothError(
            "The model finds these readings impossible at any noise level. Check what it measures."
        )
    return replace(result, notes=(*notes, *result.notes))


def _unread_sensors(config: Config, series: Series) -> list[str]:
    is_read = np.any([~np.isnan(y).all(axis=0) for _, y in series.values()], axis=0)
    ranges = enumerate(slot_ranges(config.sensors))
    return [f"sensors[{index}]" for index, slots in ranges if not is_read[slots].any()]


def _with_free_matrices(
    config: Config,
    count: int,
    surface: Surface,
    unknowns: Callable[[Config, bool], dict[KeyPath, Unknown]],
    progress: Progress,
) -> tuple[Config, Space] | None:
    """The best of ever freer models, if it beats `config` with its `count` fitted numbers."""
    price = math.log(size_of(surface.sample)) / 2
    best, score = None, surface.height(config, surface.sample) - price * count
    for dense in (False, True)[: 1 + keys.sees_every_state(config)]:
        free = unknowns(config, dense)
        space = Space(list(free.values()))
        if len(space.start) <= count:
            continue
        if em.applies(config, surface.sample):
            trial = em.improve(config, surface.sample, free, progress)
        else:
            trial = with_values(config, space.values(surface.explore(config, space)))
        count = len(space.start)
        if (tried := surface.height(trial, surface.sample) - price * count) > score + price:
            best, score, config = (trial, dense), tried, trial
    if not best:
        return None
    # EM cannot revive a variance that the wrong matrices had driven to 0, but the walk can.
    space = Space(list(unknowns(*best).values()))
    config = with_values(config, space.values(surface.explore(config, space)))
    return config, Space(list(unknowns(config, best[1]).values()))
