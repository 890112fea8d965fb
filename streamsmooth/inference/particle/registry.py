"""The algorithms that an output of a particle model may name."""

from collections.abc import Callable
from functools import partial

import numpy as np

from streamsmooth.config import Output
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Algorithm, Family, Window
from streamsmooth.inference.nonlinear.densities import is_singular, nearest_turn
from streamsmooth.inference.nonlinear.named_algorithms import (
    Choices,
    estimate_rows,
    options_of,
    published,
)
from streamsmooth.inference.nonlinear.packing import Tables
from streamsmooth.inference.particle import backward, maximum_likelihood
from streamsmooth.inference.particle.filtering import NOTICES
from streamsmooth.inference.particle.steps import Steps
from streamsmooth.inference.particle.two_filter import two_filter
from streamsmooth.models import checks
from streamsmooth.native import Array

Pass = Callable[..., tuple[Steps, Array]]  # (steps, **options) -> the steps it used, and their rows

# Anderson and Rhodes (1983) reach the same passes in continuous time: (6.7) reweighs the filter's
# output, and (3.1) and (3.2) differ only by the artificial prior, which cancels.
_CONTINUOUS_NAMES = {
    "undriven": "forward_backward",
    "symmetric": "two_filter",
    "reverse_likelihood": "two_filter",
}


def choose(family: Family, tables: Tables, output: Output, place: str) -> Algorithm:
    aliases = _CONTINUOUS_NAMES if family.continuous else {}
    name = output.algorithm or ""
    checks.index_of(name, [*_PASSES, *aliases], f"{place}.algorithm", "particle algorithm")
    run, allowed = _PASSES[name := aliases.get(name, name)]
    options = options_of(output, allowed, place)
    _check_model(tables, name, f"{place}.algorithm")
    suffixes = [f"draw{i + 1}" for i in range(options.get("draws", 0))]
    suffixes += ["repeat_sd"] * (options.get("repeats", 1) > 1)
    columns = tuple(f"{state}_{suffix}" for suffix in suffixes for state in family.states)
    columns += ("widening",) * (name == "maximum_likelihood")
    estimate = partial(_estimate, family, tables, partial(run, **options))
    return Algorithm(partial(_counting, estimate) if "widening" in columns else estimate, columns)


def has_density(tables: Tables) -> bool:
    """Whether noise reaches every direction of the state in one piece of a move."""
    motion, (mean, *root) = tables.system.motion, tables.prior
    somewhere = (mean + 0.37 * np.sum(root, axis=1))[:, None]
    noise = motion.noise(somewhere, 0.0, motion.period / 1e6 or 1.0, np.ones(len(motion.inputs)))
    return not is_singular(noise.reshape(len(mean), -1))


def _check_model(tables: Tables, name: str, place: str) -> None:
    system, instead = tables.system, 'Use "backward_simulation", or no algorithm.'
    if name in ("two_filter", "viterbi", "maximum_likelihood") and not has_density(tables):
        raise ConfigError(place, f"needs process noise on every state. {instead}")
    if name in ("viterbi", "maximum_likelihood") and system.is_simulated:
        problem = "needs the density of a whole move, which integration does not give."
        raise ConfigError(place, f"{problem} {instead}")


def _estimate(family: Family, tables: Tables, run: Pass, window: Window) -> Array:
    nodes = window.nodes(window.oldest, window.newest + 1)
    steps, rows = run(Steps(family, tables, nodes))
    return rows[steps.at_times(nodes["header"]["t"][window.wanted - window.oldest])]


def _counting(estimate: Callable[[Window], Array], window: Window) -> Array:
    """Give a notice for each estimate whose last column, its widening, is not 0."""
    rows = estimate(window)
    window.notices += [NOTICES.index("kernels_widened") + 1] * int(np.count_nonzero(rows[:, -1]))
    return rows


def _of_moments(find: Callable[[Steps], backward.Moments], steps: Steps) -> tuple[Steps, Array]:
    return steps, estimate_rows(*find(steps), steps.turns)


def _simulate(steps: Steps, draws: int) -> tuple[Steps, Array]:
    paths = backward.draw_paths(steps, max(steps.states(0).shape[1], draws))
    rows = estimate_rows(*backward.path_moments(steps, paths), steps.turns)
    drawn = published(paths[:, :, :draws].transpose(0, 2, 1), steps.turns)
    return steps, np.hstack([rows, drawn.reshape(len(steps), -1)])


def _viterbi(steps: Steps) -> tuple[Steps, Array]:
    """The path, with the posterior's mean squared distance from it as its covariance."""
    steps = steps.gapless()
    path = backward.viterbi(steps)
    means, covs = backward.path_moments(steps, backward.draw_paths(steps, steps.states(0).shape[1]))
    off = nearest_turn(path - means, steps.turns)
    return steps, estimate_rows(path, covs + off[:, :, None] * off[:, None, :], steps.turns)


def _likeliest(steps: Steps, iteration: str, repeats: int) -> tuple[Steps, Array]:
    """With repeats, estimates and information are averaged over filters (Surya 2023, 3.4)."""
    first, seeds = steps.gapless(), steps.generator(2).integers(2**63, size=repeats - 1)
    paths = [maximum_likelihood.likeliest_path(first, iteration)]
    paths += [
        maximum_likelihood.likeliest_path(steps.refiltered(seed), iteration) for seed in seeds
    ]
    states, information, cross, widenings = (np.array(part) for part in zip(*paths, strict=True))
    offsets = nearest_turn(states - states[0], steps.turns)
    covs = maximum_likelihood.covariances(information.mean(axis=0), cross.mean(axis=0))
    rows = estimate_rows(states[0] + offsets.mean(axis=0), covs, steps.turns)
    scatter = [offsets.std(axis=0, ddof=1)] if repeats > 1 else []
    return first, np.column_stack([rows, *scatter, widenings.mean(axis=0)])


_PASSES: dict[str, tuple[Pass, dict[str, Choices]]] = {
    "forward_backward": (partial(_of_moments, backward.forward_backward), {}),
    "two_filter": (partial(_of_moments, two_filter), {}),
    "backward_simulation": (_simulate, {"draws": range(1001)}),
    "viterbi": (_viterbi, {}),
    "maximum_likelihood": (
        _likeliest,
        {"iteration": maximum_likelihood.ITERATIONS, "repeats": range(1, 1001)},
    ),
}
