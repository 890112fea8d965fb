"""Mayne's forward-backward smoother: two information filters that meet at each step.

Equation numbers are those of Merkus, Pollock and de Vos (1991). An information filter holds the
inverse of the covariance, and that inverse times the mean.
"""

import numpy as np

from streamsmooth.inference.classical.algebra import (
    Smoothed,
    apply,
    combine,
    inverses,
    invert,
    subtract,
    transposed,
)
from streamsmooth.inference.classical.filtering import Filtered
from streamsmooth.linalg.factors import cholesky
from streamsmooth.linalg.products import affine, multiply, sandwich, set_diagonal
from streamsmooth.native import Array, jitted


def two_filter(record: Filtered) -> Smoothed:
    """Equations (101) and (102). Of the record it uses only the model and the readings."""
    earlier, earlier_precision = _predictions(record)
    later, later_precision = backward_information(record)
    cov = inverses(earlier_precision + later_precision)
    return Smoothed(apply(cov, earlier + later), cov)


def information_filter(record: Filtered) -> Smoothed:
    """The filtered estimates again, by equations (15) and (16)."""
    (predicted, precision), (evidence, information) = _predictions(record), record.information
    cov = inverses(precision + information)
    return Smoothed(apply(cov, predicted + evidence), cov)


def backward_information(record: Filtered) -> tuple[Array, Array]:
    """What each step's reading and all later ones say of it: (steps, n) and (steps, n, n)."""
    later, precision = (part.copy() for part in record.information)
    _filter_backward(transposed(record.onward), record.shift, record.noise, later, precision)
    return later, precision


def _predictions(record: Filtered) -> tuple[Array, Array]:
    out = np.zeros(record.mean.shape), np.zeros(record.cov.shape)
    _filter_forward(record.transition, record.shift, record.noise, *record.information, *out)
    return out


@jitted
def _filter_forward(
    transition: Array,
    shift: Array,
    noise: Array,
    evidence: Array,
    information: Array,
    predicted: Array,
    precision: Array,
) -> None:
    n = shift.shape[1]
    mean, moved, zero = np.zeros(n), np.zeros(n), np.zeros(n)
    cov, work = np.zeros((n, n)), np.zeros((n, n))
    for k in range(len(shift)):
        sandwich(transition[k], cov, noise[k], work, cov)
        invert(cov, precision[k])
        affine(transition[k], mean, shift[k], moved)
        affine(precision[k], moved, zero, predicted[k])  # (15)
        combine(precision[k], 1.0, information[k], work)
        invert(work, cov)  # (13)
        affine(cov, predicted[k], zero, mean)
        affine(cov, evidence[k], mean, mean)  # (16)


@jitted
def _filter_backward(
    onward: Array, shift: Array, noise: Array, later: Array, precision: Array
) -> None:
    """Equations (114) and (115). `later` and `precision` start as each reading's own.

    The later readings need not determine the state, so their precision J is never inverted: with
    Ψ = S S', the matrix (J⁻¹ + Ψ)⁻¹ is J - J W J, where W = S (I + S' J S)⁻¹ S'.
    """
    n = shift.shape[1]
    pull, lost, zero = np.zeros(n), np.zeros(n), np.zeros(n)
    root, turned, inner, w = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
    nothing, work, fading = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
    for k in range(len(shift) - 2, -1, -1):
        ahead = precision[k + 1]
        cholesky(noise[k + 1], root)
        for i in range(n):
            for j in range(n):
                turned[i, j] = root[j, i]
        set_diagonal(1.0, inner)
        sandwich(turned, ahead, inner, work, inner)
        invert(inner, w)
        sandwich(root, w, nothing, work, w)
        multiply(ahead, w, fading)
        affine(ahead, shift[k + 1], zero, pull)
        subtract(later[k + 1], pull, pull)
        affine(fading, pull, zero, lost)
        subtract(pull, lost, pull)
        affine(onward[k], pull, later[k], later[k])  # (114)
        multiply(fading, ahead, inner)
        combine(ahead, -1.0, inner, inner)
        sandwich(onward[k], inner, precision[k], work, precision[k])  # (115)
