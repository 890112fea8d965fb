"""The exact posterior of a scalar model, by sums over a fine grid. It shares no code with ours."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from experiments.plugin_logs import growth_move, tanh_move


class Scalar(NamedTuple):
    """x[0] ~ N(0, start), x[t + 1] ~ N(move(x, t), q), and readings with this log-likelihood."""

    grid: np.ndarray
    start: float
    move: Callable
    q: float
    log_likelihood: Callable  # (y, x)


def log_normal(error, variance):
    return -0.5 * (error**2 / variance + np.log(2 * np.pi * variance))


def growth(q=5.0, r=0.1) -> Scalar:
    grid = np.arange(-50, 50, min(0.04, r**0.5 / 6))
    return Scalar(grid, 5.0, growth_move, q, lambda y, x: log_normal(y - x**2 / 20, r))


def tanh(q=0.2, r=1.0) -> Scalar:
    grid = np.linspace(-5, 5, 401)
    return Scalar(grid, 1.0, tanh_move, q, lambda y, x: log_normal(y - x / 2, r))


def stochastic_volatility(phi=0.95, sigma=0.25, beta=0.7) -> Scalar:
    start = sigma**2 / (1 - phi**2)
    grid, read = np.linspace(-6, 6, 201), lambda y, x: log_normal(y, beta**2 * np.exp(x))
    return Scalar(grid * start**0.5, start, lambda x, t: phi * x, sigma**2, read)


class Posterior:
    """For readings at t = 0, 1, 2, ..., NaN where missing. Beliefs are lists of probabilities."""

    def __init__(self, model: Scalar, y: np.ndarray) -> None:
        self.model, self.points, self.readings = model, [], []
        for value in y:  # each step keeps only the points that its reading allows
            logs = 0 * model.grid if np.isnan(value) else model.log_likelihood(value, model.grid)
            kept = logs > logs.max() - 40
            self.points.append(model.grid[kept])
            self.readings.append(np.exp(logs[kept]))
        self.filtered, self.log_likelihood = [], 0.0
        density, spacing = np.exp(log_normal(self.points[0], model.start)), np.diff(model.grid)[0]
        for t, reading in enumerate(self.readings):
            density = self.filtered[-1] @ self.kernel(t - 1) if t else density
            self.filtered.append(density * reading / (density @ reading))
            self.log_likelihood += np.log(density @ reading * spacing)
        self.futures = [np.ones(len(self.points[-1]))]  # the likelihood of all later readings
        for t in range(len(y) - 2, -1, -1):
            future = self.kernel(t) @ (self.readings[t + 1] * self.futures[0])
            self.futures.insert(0, future / future.max())
        self.smoothed = [a * b for a, b in zip(self.filtered, self.futures, strict=True)]

    def kernel(self, t: int) -> np.ndarray:
        """The density of each point at t + 1 (columns) from each at t (rows)."""
        errors = self.points[t + 1] - self.model.move(self.points[t], t)[:, None]
        return np.exp(log_normal(errors, self.model.q))

    def moments(self, beliefs: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Each step's mean and sd."""
        pairs = zip(self.points, beliefs, strict=True)
        mean, square = np.array([np.average([x, x * x], 1, weights) for x, weights in pairs]).T
        return mean, np.sqrt(square - mean**2)

    def backward_filter(self, sd: float) -> list[np.ndarray]:
        """Beliefs from each reading and the later ones, under the artificial prior N(0, sd²)."""
        parts = zip(self.points, self.readings, self.futures, strict=True)
        return [np.exp(log_normal(x, sd**2)) * reading * future for x, reading, future in parts]

    def likeliest(self) -> np.ndarray:
        """Surya's equation (17): each state is the likeliest, given the next one's estimate."""
        path = [self.points[-1][self.filtered[-1].argmax()]]
        for t in range(len(self.points) - 2, -1, -1):
            onward = np.exp(log_normal(path[0] - self.model.move(self.points[t], t), self.model.q))
            path.insert(0, self.points[t][(self.filtered[t] * onward).argmax()])
        return np.array(path)

    def likeliest_sd(self) -> np.ndarray:
        """Surya's equation (32) along that path, with the curvatures by differences on the grid."""
        path, q, variances = self.likeliest(), self.model.q, []
        for t in range(len(path) - 1, -1, -1):
            near = np.searchsorted(self.points[t], path[t]) + np.array([-1, 0, 1])
            x, logs, cross = self.points[t][near], np.log(self.filtered[t][near]), 0.0
            if variances:
                moved = self.model.move(x, t)
                logs += log_normal(path[t + 1] - moved, q)
                cross = (moved[2] - moved[0]) / (x[2] - x[0]) / q
            own = -((x[1] - x[0]) ** 2) / np.diff(logs, 2)[0]
            variances.append(own + (own * cross) ** 2 * (variances[-1] if variances else 0.0))
        return np.sqrt(variances[::-1])
