"""The classical fixed-interval smoother and its intermittent forms.

Equations (60), (68) and (69) of Merkus, Pollock and de Vos (1991) are one step: a step's estimate
changes by its back gain times the change in the next step's. They differ in what it changes from.
"""

import numpy as np

from streamsmooth.inference.classical.algebra import Smoothed, combine, subtract
from streamsmooth.inference.classical.filtering import Filtered
from streamsmooth.linalg.products import affine, copy_matrix, copy_vector, sandwich
from streamsmooth.native import Array, jitted


def rts(record: Filtered) -> Smoothed:
    """Rauch, Tung and Striebel's single sweep back: equations (60) and (63)."""
    return intermittent(record, every=len(record))


def chow(record: Filtered) -> Smoothed:
    """A sweep after every step: equation (69)."""
    return intermittent(record, every=1)


def intermittent(record: Filtered, every: int, earlier: Smoothed | None = None) -> Smoothed:
    """A sweep after `every` steps, which revises the sweep before: equation (68).

    `earlier` is the result for the record's first steps, if they have been swept already.
    """
    out, known = Smoothed(record.mean.copy(), record.cov.copy()), 0
    if earlier:
        known = len(earlier.mean)
        out.mean[:known], out.cov[:known] = earlier
    predicted = Smoothed(record.predicted_mean, record.predicted_cov)
    _sweep(record.back_gain, predicted, known, max(every, 1), out)
    return out


@jitted
def _sweep(gain: Array, predicted: Smoothed, known: int, every: int, out: Smoothed) -> None:
    steps, n = out.mean.shape
    change, before = np.zeros(n), np.zeros(n)
    spread_change, spread_before, work = np.zeros((n, n)), np.zeros((n, n)), np.zeros((n, n))
    while known < steps:
        stop = min(known + every, steps)
        for k in range(stop - 2, -1, -1):
            if k + 1 >= known:  # the last sweep could only predict step k + 1
                copy_vector(predicted.mean[k + 1], before)
                copy_matrix(predicted.cov[k + 1], spread_before)
            subtract(out.mean[k + 1], before, change)
            combine(out.cov[k + 1], -1.0, spread_before, spread_change)
            if k + 1 < known and not (change.any() or spread_change.any()):
                break  # the news has faded below rounding, so no earlier step would change
            copy_vector(out.mean[k], before)
            copy_matrix(out.cov[k], spread_before)
            affine(gain[k], change, out.mean[k], out.mean[k])
            sandwich(gain[k], spread_change, out.cov[k], work, out.cov[k])
        known = stop
