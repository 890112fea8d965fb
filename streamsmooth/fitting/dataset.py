"""Streams of readings, put in the order and the amounts that fitting needs."""

from collections.abc import Iterator

import numpy as np

from streamsmooth.fitting.result import Series
from streamsmooth.native import Array

_PIECES = 8


def size_of(series: Series) -> int:
    return sum(len(t) for t, _ in series.values())


def longest_of(series: Series) -> tuple[Array, Array]:
    return max(series.values(), key=lambda rows: len(rows[0]))


def typical_interval(t: Array) -> float:
    """The median time between steps, in seconds; 0 if there is only one."""
    gaps = np.diff(t)
    return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else 0.0


def in_time_order(series: Series) -> Series:
    """Each stream sorted. Where its clock was reset, what follows is a stream of its own."""
    return {
        f"{name} ({index + 1})" if index else name: run
        for name, (t, y) in series.items()
        for index, run in enumerate(_runs(t, y))
    }


def sample_of(series: Series, rows: int, *, from_start: bool) -> Series:
    """About so many rows, in unbroken pieces: spread over the streams, or their beginnings."""
    if size_of(series) <= rows:
        return series
    length = rows // (min(_PIECES, len(series)) if from_start else _PIECES)
    pieces = [
        (f"{name} from {first}", (t[first : first + length], y[first : first + length]))
        for name, (t, y) in series.items()
        for first in range(0, 1 if from_start else len(t), length)
    ]
    held = sum(len(t) for _, (t, _) in pieces)
    count = min(len(pieces), -(-rows * len(pieces) // held))
    return dict(pieces[i] for i in np.linspace(0, len(pieces) - 1, count).astype(int))


def _runs(t: Array, y: Array) -> Iterator[tuple[Array, Array]]:
    gaps = np.diff(t)
    if (gaps >= 0).all():
        yield t, y
        return
    resets = np.flatnonzero(gaps < -max(60.0, 100 * typical_interval(t))) + 1
    is_shuffled = len(resets) > 1 + len(t) // 100
    for rows in np.split(np.arange(len(t)), [] if is_shuffled else resets):
        order = rows[np.argsort(t[rows], kind="stable")]
        yield t[order], y[order]
