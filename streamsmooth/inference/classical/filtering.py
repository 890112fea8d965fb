"""A filtered record as plain arrays, in the terms of Merkus, Pollock and de Vos (1991).

Step k has the state x[k] = Φ x[k-1] + shift + N(0, Ψ) and the reading y = H x[k] + N(0, Ω). The
move into step 0 has Φ = 0, so its shift and Ψ are the prior. A missing field is one that says
nothing: its y and its row of H are 0, and its noise is 1 and independent.

Whatever needs no recursion is a property, computed for all steps at once when first asked for.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from streamsmooth.errors import StreamsmoothError
from streamsmooth.inference.classical.algebra import (
    apply,
    combine,
    inverses,
    invert,
    subtract,
    transposed,
)
from streamsmooth.linalg.products import add_symmetric, affine, multiply, sandwich
from streamsmooth.native import Array, jitted


@dataclass(frozen=True)
class Filtered:
    """The model, the reading and the filter's estimate at each step: n states and m fields."""

    transition: Array  # Φ (steps, n, n), into the step
    shift: Array  # (steps, n)
    noise: Array  # Ψ (steps, n, n)
    rows: Array  # H (steps, m, n)
    reading_noise: Array  # Ω (steps, m, m)
    y: Array  # (steps, m)
    mean: Array  # (steps, n), given the readings up to the step
    cov: Array  # P (steps, n, n)

    @classmethod
    def unfiltered(
        cls, transition: Array, shift: Array, noise: Array, rows: Array, cov: Array, y: Array
    ) -> Self:
        """A record with zeros for estimates, from a `y` that is NaN where missing."""
        seen = ~np.isnan(y)
        rows = np.where(seen[:, :, None], rows, 0.0)
        cov = np.where(seen[:, :, None] & seen[:, None, :], cov, np.eye(y.shape[1]))
        estimates = np.zeros(shift.shape), np.zeros(noise.shape)
        parts = transition, shift, noise, rows, cov, np.where(seen, y, 0.0), *estimates
        return cls(*(np.array(part, order="C") for part in parts))

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def predicted_mean(self) -> Array:
        """Equation (4)."""
        return apply(self.transition, np.roll(self.mean, 1, axis=0)) + self.shift

    @cached_property
    def predicted_cov(self) -> Array:
        """Equation (5)."""
        return self.transition @ np.roll(self.cov, 1, axis=0) @ self.transition.mT + self.noise

    @cached_property
    def _weights(self) -> Array:
        """H' F⁻¹ (steps, n, m), with the F of equation (7)."""
        spread = self.rows @ self.predicted_cov @ self.rows.mT + self.reading_noise
        return self.rows.mT @ inverses(spread)

    @cached_property
    def pull(self) -> Array:
        """H' F⁻¹ e (steps, n), with the innovation e of equation (6)."""
        return apply(self._weights, self.y - apply(self.rows, self.predicted_mean))

    @cached_property
    def stiffness(self) -> Array:
        """H' F⁻¹ H (steps, n, n)."""
        return self._weights @ self.rows

    @cached_property
    def kept(self) -> Array:
        """I - K H (steps, n, n), with the gain K of equation (8)."""
        return np.eye(self.mean.shape[1]) - self.predicted_cov @ self.stiffness

    @cached_property
    def onward(self) -> Array:
        """Φ (steps, n, n) out of each step; 0 out of the last."""
        return np.roll(self.transition, -1, axis=0)

    @cached_property
    def back_gain(self) -> Array:
        """P Φ' times the inverse of the next step's predicted covariance, as in equation (60)."""
        return self.cov @ self.onward.mT @ inverses(np.roll(self.predicted_cov, -1, axis=0))

    @cached_property
    def information(self) -> tuple[Array, Array]:
        """Each reading's H' Ω⁻¹ y (steps, n) and H' Ω⁻¹ H (steps, n, n)."""
        weights = self.rows.mT @ inverses(self.reading_noise)
        return apply(weights, self.y), weights @ self.rows


def kalman_filter(
    y: ArrayLike,
    *,
    transition: ArrayLike,
    noise: ArrayLike,
    rows: ArrayLike,
    reading_noise: ArrayLike,
    prior_mean: ArrayLike,
    prior_cov: ArrayLike,
    shift: ArrayLike = 0.0,
) -> Filtered:
    """Equations (4) to (10), on `y` (steps, m) with NaN where missing.

    Give each matrix once, or once for each step. The prior is that of step 0.
    """
    readings = np.asarray(y, float)
    if readings.ndim not in (1, 2) or not readings.size:
        raise StreamsmoothError(f"y has the shape {readings.shape}. Give a row for each step.")
    readings = readings.reshape(len(readings), -1)
    (steps, m), n = readings.shape, np.size(prior_mean)
    record = Filtered.unfiltered(
        _for_each_step("transition", transition, steps, (n, n)),
        _for_each_step("shift", np.zeros(n) if np.all(shift == 0) else shift, steps, (n,)),
        _for_each_step("noise", noise, steps, (n, n)),
        _for_each_step("rows", rows, steps, (m, n)),
        _for_each_step("reading_noise", reading_noise, steps, (m, m)),
        readings,
    )
    record.transition[0], record.shift[0] = 0.0, prior_mean
    record.noise[0] = _for_each_step("prior_cov", prior_cov, 1, (n, n))[0]
    moves = record.transition, record.shift, record.noise
    readings_of = record.rows, transposed(record.rows), record.reading_noise, record.y
    _filter(*moves, *readings_of, record.mean, record.cov)
    return record


def _for_each_step(name: str, value: ArrayLike, steps: int, shape: tuple[int, ...]) -> Array:
    array = np.asarray(value, float)
    if array.shape not in (shape, (steps, *shape)):
        raise StreamsmoothError(
            f"{name} has the shape {array.shape}. Give {shape}, or {(steps, *shape)}."
        )
    return np.broadcast_to(array, (steps, *shape))


@jitted
def _filter(
    transition: Array,
    shift: Array,
    noise: Array,
    rows: Array,
    columns: Array,
    reading_noise: Array,
    y: Array,
    mean: Array,
    cov: Array,
) -> None:
    m, n = rows.shape[1:]
    predicted, error, zero = np.zeros(n), np.zeros(m), np.zeros(m)
    square, explained = np.zeros((n, n)), np.zeros((n, n))
    wide, cross, gain = np.zeros((m, n)), np.zeros((n, m)), np.zeros((n, m))
    spread, precision, nothing = np.zeros((m, m)), np.zeros((m, m)), np.zeros((n, n))
    for k in range(len(y)):
        affine(transition[k], mean[k - 1], shift[k], predicted)  # (4)
        sandwich(transition[k], cov[k - 1], noise[k], square, cov[k])  # (5)
        affine(rows[k], predicted, zero, error)
        subtract(y[k], error, error)  # (6)
        sandwich(rows[k], cov[k], reading_noise[k], wide, spread)  # (7)
        invert(spread, precision)
        multiply(cov[k], columns[k], cross)
        multiply(cross, precision, gain)  # (8)
        affine(gain, error, predicted, mean[k])  # (9)
        add_symmetric(gain, cross, nothing, explained)
        combine(cov[k], -1.0, explained, cov[k])  # (10)
