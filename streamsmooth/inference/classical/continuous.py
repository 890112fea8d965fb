"""Section 7 of Anderson and Rhodes (1983): the closed forms for a linear diffusion.

Between two readings each of the paper's differential equations is linear or of Riccati type, so it
is solved exactly with the move (Φ, shift, Ψ) over that time. Events that carry a position are
readings like any other, since their timing says nothing about the state. The forms for a finite
chain, and for a nonlinear diffusion on a grid, are in `finite.two_filter`.
"""

import numpy as np

from streamsmooth.inference.classical.algebra import Smoothed, apply, inverses
from streamsmooth.inference.classical.filtering import Filtered, kalman_filter
from streamsmooth.inference.classical.information import backward_information
from streamsmooth.inference.classical.sweeps import rts
from streamsmooth.native import Array


def symmetric(record: Filtered) -> Smoothed:
    """The forward filter times the reverse-time filter, over the unfiltered: (7.1) and (7.2)."""
    unfiltered = _filter(record, np.full(record.y.shape, np.nan))
    reverse = _reverse_filter(record, unfiltered)
    precision, pull = np.zeros(record.cov.shape), np.zeros(record.mean.shape)
    for sign, part in ((1, record), (1, reverse), (-1, unfiltered)):
        own = sign * inverses(np.ascontiguousarray(part.cov))
        precision += own
        pull += apply(own, part.mean - record.mean)  # about the filter's mean, to keep digits
    cov = inverses(precision)
    return Smoothed(record.mean + apply(cov, pull), cov)


def reverse_likelihood(record: Filtered) -> Smoothed:
    """The forward filter times the likelihood of the later readings: (3.2) and (5.9)."""
    (evidence, information), (own, own_information) = (
        backward_information(record),
        record.information,
    )
    evidence, information = evidence - own, information - own_information
    shrinking = np.eye(record.mean.shape[1]) + record.cov @ information
    cov = np.linalg.solve(shrinking, record.cov).astype(float, copy=False)
    mean = record.mean + apply(cov, evidence - apply(information, record.mean))
    return Smoothed(mean, (cov + cov.mT) / 2)


def undriven(record: Filtered) -> Smoothed:
    """Equation (6.1), which for a Gaussian is dm = (A m + Q P⁻¹ (m - filtered mean)) dt.

    Its exact solution from one reading back to the one before is Rauch, Tung and Striebel's step,
    which takes the filter's estimates and no reading.
    """
    return rts(record)


def _filter(record: Filtered, y: Array) -> Filtered:
    return kalman_filter(
        y,
        transition=record.transition,
        shift=record.shift,
        noise=record.noise,
        rows=record.rows,
        reading_noise=record.reading_noise,
        prior_mean=record.shift[0],
        prior_cov=record.noise[0],
    )


def _reverse_filter(record: Filtered, unfiltered: Filtered) -> Smoothed:
    """Each step's state given the later readings alone, by a filter on the reverse-time model.

    That model's drift (4.3) is A x + Q Σ⁻¹ (x - m), with the unfiltered m and Σ. Over one step it
    gives the earlier state's regression on the later one.
    """
    gain, mean, cov = unfiltered.back_gain, unfiltered.mean, unfiltered.cov
    kept = np.eye(mean.shape[1]) - gain @ unfiltered.onward
    noise = kept @ cov @ kept.mT + gain @ np.roll(record.noise, -1, axis=0) @ gain.mT
    reverse = kalman_filter(
        record.y[::-1],
        transition=gain[::-1],
        shift=(mean - apply(gain, np.roll(mean, -1, axis=0)))[::-1],
        noise=noise[::-1],
        rows=record.rows[::-1],
        reading_noise=record.reading_noise[::-1],
        prior_mean=mean[-1],
        prior_cov=cov[-1],
    )
    return Smoothed(reverse.predicted_mean[::-1], reverse.predicted_cov[::-1])
