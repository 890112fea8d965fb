"""EM for a particle model: Briers, Doucet and Maskell, VII.E.

A round filters the readings, draws whole paths by backward simulation, and takes a Newton step on
the paths' mean log-density, equation (27), so that a plugin needs no M-step of its own. Plain EM
crawls where the states hold most of the information, so the rounds carry Nesterov's momentum, and
their noise is averaged out in blocks. The slope of (27) is that of the likelihood itself (Fisher's
identity), and differencing it gives the curvature for the standard errors.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

import numpy as np
from msgspec.structs import replace
from scipy.optimize import minimize

from streamsmooth.config import Config, Output
from streamsmooth.errors import ConfigError, StreamsmoothError
from streamsmooth.fitting import outliers
from streamsmooth.fitting.dataset import sample_of, size_of
from streamsmooth.fitting.methods.optimiser import derivatives, newton_step
from streamsmooth.fitting.methods.surface import Surface
from streamsmooth.fitting.parameters import keys
from streamsmooth.fitting.parameters.plugin_keys import plugin_unknowns
from streamsmooth.fitting.parameters.unknowns import Space
from streamsmooth.fitting.result import Fit, Progress, Series, with_values
from streamsmooth.inference.nonlinear.packing import Tables
from streamsmooth.inference.nonlinear.system import general_system
from streamsmooth.inference.particle.backward import draw_paths
from streamsmooth.inference.particle.build import assemble
from streamsmooth.inference.particle.complete_data import complete_log_likelihood
from streamsmooth.inference.particle.registry import has_density
from streamsmooth.inference.particle.steps import MOST_FILLED, Micros, Steps, filtered, unfiltered
from streamsmooth.models.stepping import counts_steps
from streamsmooth.native import Array

_MOST_ROWS = 5_000
_PATHS = 200
_BLOCK, _MOST_BLOCKS = 12, 20
_MOMENTUM = 0.85
_SETTLED = 2.0  # a block's shift, in the standard errors that known states would give
_REACH, _WIDEST = 5.0, 0.3  # of the differences: in those standard errors, and in coordinates
_NUDGE = 1e-3
_FILTER = Output(name="fit", smoother="filter")


def fit_particle(config: Config, series: Series, progress: Progress) -> Fit:
    noise = keys.noise_unknowns(config, outliers.resolutions(config, series))
    space = Space([*plugin_unknowns(config), *(u for u in noise if "parameters" not in u.path)])
    if not space.unknowns:
        raise StreamsmoothError(
            "Nothing is left to fit. List a parameter in the plugin's `ranges`."
        )
    sample, notes = sample_of(series, _MOST_ROWS, from_start=True), []
    if size_of(sample) < size_of(series):
        notes.append(f"The fit, and its log-likelihood, used {size_of(sample):,} of the readings.")
    tables = Tables(general_system(config), "particle")
    if tables.system.is_simulated or not has_density(tables):
        return _search(config, space, sample, progress, notes)
    rounds = _Rounds(replace(config, outputs=[_FILTER]), space, sample, progress)
    with np.errstate(all="ignore"):
        x, converged = _climb(rounds, space.start)
        x, root = _polish(rounds, x)
    errors = space.errors(x, root, np.abs(root).sum(axis=1) == 0)
    height = float(np.mean([rounds.filter(x)[0] for _ in range(4)]))
    return Fit(space.values(x), height, errors, converged, tuple(notes))


class _Rounds:
    """Each round has random numbers of its own."""

    def __init__(self, config: Config, space: Space, series: Series, progress: Progress) -> None:
        self._config, self._space, self._progress = config, space, progress
        self._pieces = list(_pieces(config, series))
        self._numbers = count(1)

    def filter(self, x: Array) -> tuple[float, list[Steps]]:
        """The log-likelihood, and each stream's particles."""
        number, tables, runs = next(self._numbers), self._tables(x), []
        for index, (micros, y) in enumerate(self._pieces):
            seed = hash((self._config.inference.seed or 0, number, index)) % 2**63
            inference = replace(self._config.inference, seed=seed)
            family = assemble(replace(self._config, inference=inference), tables)
            nodes = filtered(family, unfiltered(family, tables, micros, y), seed)
            runs.append(Steps(family, tables, nodes))
        height = sum(float(steps.nodes["header"]["log_likelihood"][-1]) for steps in runs)
        self._progress(number, height)
        return height, runs

    def slope(self, x: Array) -> tuple[Array, Array]:
        """The gradient (p,) of equation (27) at x, and minus its Hessian (p, p)."""
        drawn = [(steps, draw_paths(steps, _PATHS)) for steps in self.filter(x)[1]]

        def expected(trial: Array) -> float:
            with suppress(ConfigError):
                tables = self._tables(trial)
                return float(sum(complete_log_likelihood(tables, *run).mean() for run in drawn))
            return -math.inf

        if not math.isfinite(height := expected(x)):
            raise StreamsmoothError(
                "The model finds these readings impossible. Start the fit from more noise."
            )
        return derivatives(expected, x, height, np.full(len(x), _NUDGE))

    def allows(self, x: Array) -> bool:
        with suppress(ConfigError):
            return bool(self._tables(x))
        return False

    def _tables(self, x: Array) -> Tables:
        return Tables(general_system(with_values(self._config, self._space.values(x))), "particle")


def _climb(rounds: _Rounds, x: Array) -> tuple[Array, bool]:
    """The mean of the last block of rounds, and whether it agrees with the block before."""
    aim, centre, done = x, x, 0
    for _ in range(_MOST_BLOCKS):
        block = []
        for _ in range(_BLOCK):
            slope, curvature = rounds.slope(aim)
            step = newton_step(slope, curvature)
            while not rounds.allows(aim + step):
                step /= 2
            x, before, done = aim + step, x, done + 1
            aim = x + min(_MOMENTUM, (done - 1) / (done + 2)) * (x - before)
            aim = aim if rounds.allows(aim) else x
            block.append(x)
        shift, centre = np.mean(block, axis=0) - centre, np.mean(block, axis=0)
        if shift @ curvature @ shift < _SETTLED**2 * len(x):
            return centre, True
    return centre, False


def _polish(rounds: _Rounds, x: Array) -> tuple[Array, Array]:
    """One Newton step on the likelihood itself, and a root (p, p) of the covariance, or zeros."""
    slopes, curvatures = zip(*(rounds.slope(x) for _ in range(_BLOCK)), strict=True)
    reaches = np.minimum(_REACH / np.sqrt(np.abs(np.mean(curvatures, axis=0).diagonal())), _WIDEST)
    moves, size = np.diag(reaches), len(x)
    if not all(rounds.allows(x + move) and rounds.allows(x - move) for move in moves):
        return x, np.zeros((size, size))
    falls = [[rounds.slope(x - m)[0] - rounds.slope(x + m)[0] for m in moves] for _ in range(4)]
    # Entry (i, j) is measured twice. A long move in a slack coordinate measures it best.
    rows, trust = np.mean(falls, axis=0) / (2 * reaches[:, None]), np.outer(reaches, 1 / reaches)
    information = (rows * trust + (rows * trust).T) / (trust + trust.T)
    try:
        root = np.linalg.inv(np.linalg.cholesky(information)).T
    except np.linalg.LinAlgError:
        return x, np.zeros((size, size))
    step = root @ root.T @ np.mean(slopes, axis=0)
    return x + step / max(1.0, np.abs(step / reaches).max()), root


def _pieces(config: Config, series: Series) -> Iterator[tuple[Micros, Array]]:
    """Each stream's times in microseconds and its readings, cut at gaps too long to fill."""
    period = general_system(config).motion.period
    for t, y in series.values():
        is_read = ~np.isnan(y).all(axis=1) | counts_steps(config)  # an empty row is then a step
        micros = np.round(t[is_read] * 1e6).astype(np.int64)
        cuts = np.flatnonzero(np.diff(micros) > (MOST_FILLED * period or np.inf)) + 1
        if len(micros):
            yield from zip(np.split(micros, cuts), np.split(y[is_read], cuts), strict=True)


def _search(
    config: Config, space: Space, series: Series, progress: Progress, notes: list[str]
) -> Fit:
    """For a model whose paths have no density."""
    surface, size = Surface(config, series, progress), len(space.start)
    simplex = space.start + np.vstack([np.zeros(size), 0.5 * np.eye(size)])
    found = minimize(
        lambda x: -surface.height(with_values(config, space.values(x)), series),
        space.start,
        method="Nelder-Mead",
        options={"initial_simplex": simplex, "xatol": 0.02, "fatol": np.inf},
    )
    notes.append(
        "EM needs the density of each move, which this model lacks. The filter's log-likelihood "
        "was searched instead, which is rougher and gives no standard errors."
    )
    return Fit(space.values(found.x), -found.fun, {}, found.success, tuple(notes))
