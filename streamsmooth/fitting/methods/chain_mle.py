"""Maximum likelihood for a chain's transitions or rates, and for its sensors' numbers.

A few steps like those of EM lead from the config's values into the basin of the nearest maximum,
and L-BFGS finds its top. Standard errors come from the curvature there. Zeros stay zeros, since
they state the model's structure, and the prior stays as it is.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from streamsmooth.config import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.fitting.methods.chain_score import score
from streamsmooth.fitting.result import Fit, KeyPath, Progress, Series, spelled, with_values
from streamsmooth.models.chain import Categories, Events, chain_sensor, markov_chain
from streamsmooth.native import Array

_EM_STEPS = 30
_MOST_ROUNDS = 500
_LOG_REACH = 25.0  # how far a logarithm may go from its start
_SD_REACH = 7.0  # an sd that shrinks a thousandfold has closed in on a single value
_STEP = 1e-4  # of finite differences, in rough standard errors


@dataclass(frozen=True)
class Key:
    """One key of the config, as free numbers: logarithms of all but a `mean`."""

    path: KeyPath
    start: Array

    @property
    def free(self) -> NDArray[np.bool_]:
        return np.ones(self.start.shape, bool) if self.path[-1] == "mean" else self.start > 0

    def numbers(self) -> Array:
        return self.start[self.free] if self.path[-1] == "mean" else np.log(self.start[self.free])

    def value(self, numbers: Array) -> Array:
        name, value = self.path[-1], np.zeros(self.start.shape)
        value[self.free] = numbers if name == "mean" else np.exp(numbers)
        if name in ("transition", "confusion"):
            value /= value.sum(axis=1, keepdims=True)
        return value - np.diag(value.sum(axis=1)) if name == "rates" else value

    def gathered(self, terms: Array) -> Array:
        """Terms for each state and field, summed where the key has one number for several."""
        if self.start.size < terms.size:
            terms = terms.sum(axis=0 if self.start.ndim else None)
        return np.reshape(terms, self.start.shape)[self.free]


class Likelihood:
    """The log-likelihood as a function of all free numbers."""

    def __init__(self, config: Config, series: Series) -> None:
        self.config, self.keys = config, list(_keys(config))
        self._data = _end_to_end(series, any(s.type == "events" for s in config.sensors))
        self.start = np.concatenate([key.numbers() for key in self.keys])
        self.names = np.array([key.path[-1] for key in self.keys for _ in key.numbers()])
        self._ends = np.cumsum([key.free.sum() for key in self.keys])[:-1]

    def values(self, numbers: Array) -> dict[KeyPath, Array]:
        parts = zip(self.keys, np.split(numbers, self._ends), strict=True)
        return {key.path: key.value(part) for key, part in parts}

    def __call__(self, numbers: Array) -> tuple[float, Array, Array]:
        """The log-likelihood, its slopes, and each number's rough information."""
        values = {path: value.tolist() for path, value in self.values(numbers).items()}
        total, slopes = score(with_values(self.config, values), *self._data)
        if not slopes:
            return total, np.zeros(len(numbers)), np.ones(len(numbers))
        slope, information = (
            np.concatenate([key.gathered(slopes[key.path][i]) for key in self.keys]) for i in (0, 1)
        )
        return total, slope, information


def fit_chain(config: Config, series: Series, progress: Progress) -> Fit:
    likelihood, rounds = Likelihood(config, series), itertools.count(1)
    names = likelihood.names
    reach = np.select([names == "mean", names == "sd"], [np.inf, _SD_REACH], _LOG_REACH)
    low, high = likelihood.start - reach, likelihood.start + np.maximum(reach, _LOG_REACH)
    numbers, (total, slope, information) = likelihood.start, likelihood(likelihood.start)
    if not np.isfinite(total):
        raise StreamsmoothError(
            "model: these readings are impossible under it, and `fit` keeps every zero. Replace "
            "the zeros in the prior, the transitions or the sensors by small numbers."
        )
    for _ in range(_EM_STEPS):
        trial = np.clip(numbers + slope / np.maximum(information, 1e-300), low, high)
        if not (found := likelihood(trial))[0] > total:
            break
        numbers, (total, slope, information) = trial, found
        progress(next(rounds), total)
    units = np.maximum(information, np.where(names == "mean", 1e-300, 1.0)) ** -0.5

    def cost(offsets: Array) -> tuple[float, Array]:
        total, slope, _ = likelihood(numbers + units * offsets)
        return -total, -slope * units

    result = minimize(
        cost,
        np.zeros(len(numbers)),
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([(low - numbers) / units, (high - numbers) / units]),
        callback=lambda intermediate_result: progress(next(rounds), -intermediate_result.fun),
        options={"maxiter": _MOST_ROUNDS, "maxcor": 30, "ftol": 1e-13, "gtol": 1e-4},
    )
    best = numbers + units * result.x
    has_collapsed = (names == "sd") & (best < low + 1e-6)
    values, errors = likelihood.values(best), _errors(likelihood, best, units)
    return Fit(
        values={path: value.tolist() for path, value in values.items()},
        log_likelihood=-float(result.fun),
        errors={path: error.tolist() for path, error in errors.items()},
        converged=bool(np.abs(result.jac[~has_collapsed]).max(initial=0) < 0.05),
        notes=tuple(_notes(errors, has_collapsed.any())),
    )


def _keys(config: Config) -> Iterator[Key]:
    chain = markov_chain(config.model)
    yield Key(("model", "rates" if chain.continuous else "transition"), chain.matrix)
    for index, given in enumerate(config.sensors):
        sensor = chain_sensor(given, chain.states, f"sensors[{index}]")
        if isinstance(sensor, Events):
            yield Key(("sensors", index, "rate"), sensor.rate)
        elif isinstance(sensor, Categories):
            yield Key(("sensors", index, "confusion"), sensor.confusion)
        else:
            field = 0 if len(given.fields) == 1 else slice(None)
            yield Key(("sensors", index, "mean"), sensor.mean[:, field])
            if given.density is not None:
                yield Key(("sensors", index, "density"), np.array(given.density))
            elif not isinstance(given.sd, str):
                sd = sensor.sd[:, field] if isinstance(given.sd, list) else np.array(given.sd)
                yield Key(("sensors", index, "sd"), sd)


def _end_to_end(
    series: Series, may_repeat: bool
) -> tuple[NDArray[np.int64], Array, NDArray[np.bool_]]:
    """All streams, each in time order and without the duplicates that the engine would drop."""
    tables: list[Any] = []
    for t, y in series.values():
        rows = np.column_stack([np.rint(t * 1e6), y])
        if not may_repeat:
            rows = rows[np.unique(np.nan_to_num(rows, nan=np.inf), axis=0, return_index=True)[1]]
        tables.append(rows[np.argsort(rows[:, 0], kind="stable")])
    if not any(len(rows) > 1 for rows in tables):
        raise StreamsmoothError("the log: no stream has two readings to fit by. Give a longer one.")
    joined, firsts = np.vstack(tables), np.concatenate([np.arange(len(r)) == 0 for r in tables])
    return joined[:, 0].astype(np.int64), joined[:, 1:], firsts


def _errors(likelihood: Likelihood, best: Array, units: Array) -> dict[KeyPath, Array]:
    """By the delta method. NaN for a value that the readings leave open."""
    trials, slope = best + _STEP * np.diag(units), likelihood(best)[1]
    bends = np.array([(slope - likelihood(trial)[1]) * units / _STEP for trial in trials])
    curvatures, axes = np.linalg.eigh((bends + bends.T) / 2)
    # Scaling a row of probabilities changes nothing, so some directions are flat and harmless.
    is_flat, errors = curvatures < 1e-4, {}
    pairs = [(likelihood.values(trial), likelihood.values(2 * best - trial)) for trial in trials]
    for key in likelihood.keys:
        moves = np.stack([up[key.path] - down[key.path] for up, down in pairs], axis=-1)
        moves = moves.reshape(*key.start.shape, len(best)) @ axes / (2 * _STEP)
        error = np.sqrt((moves[..., ~is_flat] ** 2 / curvatures[~is_flat]).sum(axis=-1))
        is_open = np.linalg.norm(moves[..., is_flat], axis=-1) > 0.1 * error
        errors[key.path] = np.where(is_open, np.nan, error)
    return errors


def _notes(errors: dict[KeyPath, Array], has_collapsed: bool) -> Iterator[str]:
    if has_collapsed:
        yield (
            "One state's sd shrank to nothing, as it fits a single value. Give one sd for all "
            "states, start from other levels, or use fewer states."
        )
    if unsettled := [spelled(path) for path, error in errors.items() if np.isnan(error).any()]:
        yield f"These readings leave part of {', '.join(unsettled)} open, or put it at zero."
