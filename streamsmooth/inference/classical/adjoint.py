"""The fixed-interval smoothers that invert no state covariance.

Each rests on q, the pull of all later innovations on a step's predicted state, and on its
variance Q: Merkus, Pollock and de Vos (1991), equations (51) and (52). Koopman's and Whittle's
recursions give only means, so their covariances are De Jong's.
"""

import numpy as np

from streamsmooth.inference.classical.algebra import (
    TOLERANCE,
    Smoothed,
    agrees,
    apply,
    general_inverses,
    subtract,
    transposed,
)
from streamsmooth.inference.classical.filtering import Filtered
from streamsmooth.linalg.products import affine, copy_vector, sandwich
from streamsmooth.native import Array, jitted


def de_jong(record: Filtered) -> Smoothed:
    """Equations (78) and (79)."""
    return _de_jong(record)[0]


def koopman(record: Filtered) -> Smoothed:
    """Runs the model forward on the smoothed disturbances: equations (83) and (84)."""
    stable, q = _de_jong(record)
    mean = record.shift + apply(record.noise, q)
    _run_forward(record.transition, mean)
    return Smoothed(mean, stable.cov)


def whittle(record: Filtered, tolerance: float = TOLERANCE) -> Smoothed:
    """Runs the model backward from the last filtered state: equations (88), (89) and (94).

    That is unstable, so wherever it has strayed by `tolerance` sd it starts again from De Jong's
    values. An infinite tolerance gives the recursion as printed.
    """
    stable, q = _de_jong(record)
    backward, onward = general_inverses(record.transition), transposed(record.onward)
    evidence, information = record.information
    mean = np.zeros(record.mean.shape)
    mean[-1] = record.mean[-1]
    moves = backward, onward, record.shift, record.noise
    _run_backward(*moves, evidence, -information, stable, q, tolerance, mean)
    return Smoothed(mean, stable.cov)


def _de_jong(record: Filtered) -> tuple[Smoothed, Array]:
    """The estimates, and q (steps, n)."""
    q, variance, prior = record.pull.copy(), record.stiffness.copy(), record.predicted_cov
    _accumulate(transposed(record.onward @ record.kept), q, variance)
    return Smoothed(record.predicted_mean + apply(prior, q), prior - prior @ variance @ prior), q


@jitted
def _accumulate(carry: Array, q: Array, variance: Array) -> None:
    """Equations (51) and (52), where `carry` is Λ' of the next step."""
    work = np.zeros(variance.shape[1:])
    for k in range(len(q) - 2, -1, -1):
        affine(carry[k], q[k + 1], q[k], q[k])
        sandwich(carry[k], variance[k + 1], variance[k], work, variance[k])


@jitted
def _run_forward(transition: Array, mean: Array) -> None:
    for k in range(1, len(mean)):
        affine(transition[k], mean[k - 1], mean[k], mean[k])


@jitted
def _run_backward(
    backward: Array,
    onward: Array,
    shift: Array,
    noise: Array,
    evidence: Array,
    against: Array,
    stable: Smoothed,
    stable_q: Array,
    tolerance: float,
    mean: Array,
) -> None:
    n = mean.shape[1]
    q, later_q, work, zero = np.zeros(n), np.zeros(n), np.zeros(n), np.zeros(n)
    for k in range(len(mean) - 1, -1, -1):
        affine(against[k], mean[k], evidence[k], q)  # H' s, with the s of (94)
        affine(onward[k], later_q, q, q)  # (89)
        cov = stable.cov[k]
        if tolerance < np.inf and not agrees(mean[k], cov, stable.mean[k], cov, tolerance):
            copy_vector(stable.mean[k], mean[k])
            copy_vector(stable_q[k], q)
        if k:
            affine(noise[k], q, shift[k], work)
            subtract(mean[k], work, work)
            affine(backward[k], work, zero, mean[k - 1])  # (88)
        copy_vector(q, later_q)
