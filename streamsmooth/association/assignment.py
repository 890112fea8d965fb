"""Global nearest neighbour: the set of pairs with the greatest total gain."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from streamsmooth.association.records import Mask
from streamsmooth.native import Array, Integers

_UNITS_PER_GAIN = 2.0**16  # SciPy's solver is sure to end only on whole numbers
_GREATEST_GAIN = 1e4


def best_pairs(rows: Integers, columns: Integers, gains: Array) -> Integers:
    """Which of the offered pairs to take, so that no row and no column is taken twice.

    All three are (pairs,), and no pair is offered twice. One with no gain is never taken.
    """
    offered = np.flatnonzero(gains > 0)
    rows, columns = rows[offered], columns[offered]
    is_contested = (np.bincount(rows)[rows] > 1) | (np.bincount(columns)[columns] > 1)
    if not is_contested.any():
        return offered
    contested = offered[is_contested]
    is_taken = ~is_contested
    is_taken[is_contested] = _solve(rows[is_contested], columns[is_contested], gains[contested])
    return offered[is_taken]


def _solve(rows: Integers, columns: Integers, gains: Array) -> Mask:
    """Each row gets a column of its own too, which stands for taking none."""
    rows, columns = (np.unique(side, return_inverse=True)[1] for side in (rows, columns))
    height, width = rows.max() + 1, columns.max() + 1
    units = np.ceil(np.minimum(gains, _GREATEST_GAIN) * _UNITS_PER_GAIN)
    own = np.arange(height)
    costs = units.max() + 1 - np.concatenate([units, np.zeros(height)])
    places = np.concatenate([rows, own]), np.concatenate([columns, width + own])
    matrix = csr_array((costs, tuple(side.astype(np.int32) for side in places)))
    chosen = min_weight_full_bipartite_matching(matrix)[1]
    return np.asarray(chosen[rows] == columns)
