"""Maximum likelihood for every model that has no method of its own.

A `linear` model's matrices may be physics or a guess, so they are freed only if the readings speak
against them, by Schwarz's criterion.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from streamsmooth.config import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.fitting import outliers
from streamsmooth.fitting.dataset import size_of
from streamsmooth.fitting.methods import em
from streamsmooth.fitting.methods.surface import Surface
from streamsmooth.fitting.parameters import keys
from streamsmooth.fitting.parameters.unknowns import Space, Unknown
from streamsmooth.fitting.result import Fit, KeyPath, Progress, Series, spelled, with_values
from streamsmooth.models.slots import slot_ranges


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
    for dense in (False, True) if keys.sees_every_state(config) else (False,):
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
