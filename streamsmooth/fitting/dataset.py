"""Streams of readings, put in the order and the amounts that fitting needs."""

from itertools import pairwise

import numpy as np

from streamsmooth.config import Time
from streamsmooth.config.spans import Reach, Span, parse_span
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


def apart_at_resets(series: Series, time: Time) -> Series:
    """Where a stream's clock was reset, what follows is a stream of its own."""
    jump = parse_span(time.jump, "time.jump") if time.jump else None
    return {
        f"{name} ({index + 1})" if index else name: (t[rows], y[rows])
        for name, (t, y) in series.items()
        for index, rows in enumerate(_runs(t, jump))
    }


def in_time_order(series: Series, time: Time) -> Series:
    """Each stream sorted, and apart at its resets."""
    return {name: _sorted(*rows) for name, rows in apart_at_resets(series, time).items()}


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


def _runs(t: Array, jump: Span | None) -> list[slice]:
    if ((gaps := np.diff(t)) >= 0).all():
        return [slice(None)]
    interval = typical_interval(t)
    least = Reach.only(jump).seconds(interval) if jump else max(60.0, 100 * interval)
    resets = (np.flatnonzero(gaps < -least) + 1).tolist()
    is_shuffled = len(resets) > 1 + len(t) // (20 if jump else 100)
    return [slice(*ends) for ends in pairwise([0, *([] if is_shuffled else resets), len(t)])]


def _sorted(t: Array, y: Array) -> tuple[Array, Array]:
    order = np.argsort(t, kind="stable")
    return t[order], y[order]
