"""What the data say of one way to read a log: which rows form a series, and in which order.

Under the right time and the right streams each series is smooth, and has one value at a time.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.native import Array

Codes = NDArray[np.int64]  # (rows,): each row's stream
Signals = Sequence[Array]  # each (rows, coordinates), NaN where a row lacks it


class Evidence(NamedTuple):
    roughness: Array  # (signals,): the mean size of a step
    misfit: Array  # (signals,): how far a value lies from the line through its neighbours
    clashes: float  # the share of changes of value that take no time


def weigh(signals: Signals, t: Array, codes: Codes) -> Evidence:
    roughness, misfit, clashes = [], [], []
    for y, times, is_within in _series(signals, t, codes):
        steps, gaps = np.diff(y, axis=0), np.diff(times)
        sizes = np.linalg.norm(steps, axis=1)
        least = 1e-9 * np.abs(y).max(initial=0) + 1e-300
        roughness.append(_mean(sizes[is_within]) + least)
        clashes.append(_mean(gaps[is_within & (sizes > 0)] == 0))
        spans = gaps[:-1] + gaps[1:]
        share = np.divide(gaps[:-1], spans, out=np.full(len(spans), 0.5), where=spans > 0)
        off = np.linalg.norm(steps[:-1] - share[:, None] * (steps[:-1] + steps[1:]), axis=1)
        misfit.append(_mean(off[is_within[:-1] & is_within[1:]]) + least)
    return Evidence(np.array(roughness), np.array(misfit), min(clashes, default=0.0))


def steps_within(values: Array, codes: Codes, t: Array | None = None) -> Array:
    """The steps of each stream's values, in the order of time or else of the file."""
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[np.lexsort((codes[rows],) if t is None else (t[rows], codes[rows]))]
    steps: Array = np.diff(values[rows])[np.diff(codes[rows]) == 0]
    return steps


def one_way_share(steps: Array) -> float:
    """The share of the steps, those of zero aside, that go the way that most do."""
    up, down = (steps > 0).sum(), (steps < 0).sum()
    return float(max(up, down) / max(up + down, 1))


def typical(steps: Array) -> float:
    """The median size of the steps that are not zero."""
    sizes = np.abs(steps[np.isfinite(steps) & (steps != 0)])
    return float(np.median(sizes)) if len(sizes) else 0.0


def refined(codes: Codes, more: Codes) -> Codes:
    """The streams that result if each is split further."""
    return np.unique(codes * (more.max(initial=0) + 1) + more, return_inverse=True)[1]


def _series(
    signals: Signals, t: Array, codes: Codes
) -> Iterator[tuple[Array, Array, NDArray[np.bool_]]]:
    order = np.lexsort((t, codes))
    for signal in signals:
        rows = order[(np.isfinite(signal).all(axis=1) & np.isfinite(t))[order]]
        yield signal[rows], t[rows], np.diff(codes[rows]) == 0


def _mean(values: NDArray[np.generic]) -> float:
    return float(np.mean(values.astype(float))) if len(values) else 0.0
