"""Fewer rows that draw the same picture.

Rows are cut into runs of equal original length, and each run keeps its first row and those where
any column is least or greatest. A spike is such a row, so it survives any number of thinnings.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamsmooth.view.rows import Rows, size, take


class Sample:
    """The rows of one curve that are kept so far."""

    def __init__(self, rows: Rows, judged_by: tuple[str, ...]) -> None:
        """`judged_by` names the (rows, columns) arrays whose extremes matter."""
        self.rows = {**rows, "place": np.arange(size(rows))}
        self.seen = size(rows)
        self._judged_by = judged_by

    def extend(self, rows: Rows) -> None:
        rows = {**rows, "place": self.seen + np.arange(size(rows))}
        self.rows = {key: np.concatenate([kept, rows[key]]) for key, kept in self.rows.items()}
        self.seen += size(rows)

    def thin(self, limit: int) -> None:
        """Keep at most `limit` rows, or the extremes of the whole if those are more."""
        if size(self.rows) <= limit:
            return
        columns = np.hstack([self.rows[key] for key in self._judged_by]).T
        fewest_runs = max(1, (limit - 1) // (2 * len(columns) + 1))
        # Columns often peak in the same row, which leaves room for more runs than the worst case.
        for runs in (4 * fewest_runs, 2 * fewest_runs, fewest_runs):
            kept = _extremes(columns, self.rows["place"] * runs // self.seen)
            if kept.sum() <= limit:
                break
        self.rows = take(self.rows, kept)


def share_out(samples: Sequence[Sample], budget: int, most: int) -> None:
    """Thin to `budget` rows in all and `most` each. What short samples leave goes to long ones."""
    shortest_first = sorted(samples, key=lambda sample: size(sample.rows))
    for done, sample in enumerate(shortest_first):
        sample.thin(min(most, budget // (len(samples) - done)))
        budget -= size(sample.rows)


def _extremes(columns: NDArray[np.float64], run: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Which rows to keep, given (columns, rows) and the ascending number of each row's run."""
    starts = np.flatnonzero(np.diff(run, prepend=-1))
    lengths = np.diff(starts, append=len(run))
    kept = np.zeros(len(run), bool)
    kept[starts] = kept[-1] = True
    for column in columns:
        for extreme in (np.fmin, np.fmax):
            hits = np.flatnonzero(column == np.repeat(extreme.reduceat(column, starts), lengths))
            kept[hits[np.diff(run[hits], prepend=-1) != 0]] = True
    return kept
