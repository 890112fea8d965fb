"""Gaussian beliefs in other blocks: a new sensor may tie two axes together, or bring a bias."""

import ctypes

import numpy as np

from streamsmooth.engine.core import Core
from streamsmooth.engine.snapshots.tables import Table, to_table
from streamsmooth.native import Array


def vague_node(core: Core) -> Table:
    """One node that knows nothing of the state, and of each bias only its usual size."""
    node = np.zeros(1, core.family.node)
    node["values"] = node["innovations"] = np.nan
    for flag in ("is_first", "is_restart", "is_probe"):
        node["header"][flag] = True
    advance = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 3)(int(core.plan.record["advance"]))
    advance(int(core.plan.record["model"]), node.ctypes.data, node.ctypes.data)
    return to_table(node)


def regroup(old: Table, old_blocks: list[list[int]], new: Table, blocks: list[list[int]]) -> None:
    """Write each old belief's marginals over the states of `new`, which starts as vague nodes."""
    placed = np.array(old_blocks)
    count, size = placed.shape
    row_of = {state: row for row, state in enumerate(placed.ravel().tolist())}
    for index, (means, roots, diffuse) in enumerate(
        zip(old["beliefs.mean"], old["beliefs.root"], old["beliefs.diffuse"], strict=True)
    ):
        diagonal = np.zeros((count, size, count, size))
        diagonal[np.arange(count), :, np.arange(count)] = roots
        root = diagonal.reshape(count * size, count * size)
        is_unknown = (np.arange(size) < diffuse[:, None]).ravel()
        for b, states in enumerate(blocks):
            rows = [row_of[state] for state in states if state >= 0]  # biases come last
            own, unknowns = _root_of(root[rows][:, is_unknown], root[rows][:, ~is_unknown])
            new["beliefs.mean"][index, b, : len(rows)] = means.ravel()[rows]
            new["beliefs.root"][index, b, : len(rows), : len(rows)] = own
            new["beliefs.diffuse"][index, b] = unknowns


def _root_of(unknown: Array, normal: Array) -> tuple[Array, int]:
    """A square root (n, n) whose first columns span `unknown`, and how many of them there are."""
    size = len(normal)
    rank = int(np.linalg.matrix_rank(unknown)) if unknown.size else 0
    basis = np.linalg.svd(unknown)[0] if rank else np.eye(size)
    known = basis[:, rank:]
    spread = np.hstack([known.T @ normal, np.zeros((size - rank, size))])
    triangle = np.linalg.qr(spread.T).R.T
    return np.hstack([basis[:, :rank], known @ triangle]), rank
