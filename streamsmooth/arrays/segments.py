"""One long series, in segments that run on several cores at once.

A Kalman filter forgets how it started. So each segment's runner first takes a lead-in of earlier
rows, whose estimates are thrown away. If it then has the belief that the runner before ends with,
it goes on as that one would have. If not, the runner before does that segment again.
"""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamsmooth.arrays.runners import runner_for
from streamsmooth.arrays.series import Pass, SeriesRunner
from streamsmooth.config import Config
from streamsmooth.engine.buffers import items
from streamsmooth.native import Array
from streamsmooth.native.cores import usable_cores
from streamsmooth.smoothing.records import Cursor, Smoother

SHORTEST = 16_384  # rows of a segment

_MOST_SEGMENTS = 8
_ROWS_TO_FORGET = 1_024
_AGREEMENT = 1e-10  # of each state's sd, given the states before it


class _Seam(NamedTuple):
    """A stream between two segments. The rest of its window follows from the oldest node."""

    oldest: NDArray[Any]
    nodes: int
    unpublished: int
    is_waiting: bool  # for a reading whose stamp has jumped


def run_series(config: Config, runner: SeriesRunner, t: Array, y: Array) -> Pass:
    """What `runner.run` gives, to rounding, and sooner if the series can be cut."""
    cuts, lead_ins = _cuts(runner, t)
    if not lead_ins:
        return runner.run(t, y)
    runner.compile()  # once, and not in each thread
    with ExitStack() as stack, ThreadPoolExecutor(len(lead_ins) + 1) as pool:
        others = [stack.enter_context(runner_for(config)) for _ in lead_ins]
        runners = [runner, *others]
        for each in runners:
            stack.enter_context(each.new_series(t, is_rising=True))
        pending = pool.map(lambda own, rows: _lead_in(own, t[rows], y[rows]), others, lead_ins)
        places = [0, *(cut - count for cut, count in zip(cuts[1:], pending, strict=False)), len(t)]
        seams, table = list(map(_seam_of, others)), np.empty(len(t), runner.core.format.dtype)

        def run(own: SeriesRunner, k: int) -> Pass:
            rows, space = slice(*cuts[k : k + 2]), table[places[k] : places[k + 1]]
            return own.feed(t[rows], y[rows], space, is_last=rows.stop == len(t))

        parts = list(pool.map(run, runners, range(len(runners))))
        for k, seam in enumerate(seams, start=1):
            if not _agree(_seam_of(runners[k - 1]), seam):
                runners[k] = runners[k - 1]
                parts[k] = run(runners[k], k)
    return _joined(parts, table, places)


def _cuts(runner: SeriesRunner, t: Array) -> tuple[list[int], list[slice]]:
    """The rows at which the segments start and end, and the lead-in of each but the first."""
    rule = runner.core.schedule.rules[0]
    if (
        len(t) < 2 * SHORTEST
        or rule.smoother not in (Smoother.FILTER, Smoother.FIXED_LAG)
        or rule.grid
    ):
        return [], []
    count = min(len(t) // SHORTEST, _MOST_SEGMENTS, usable_cores())
    if count < 2 or not (runner.gains and runner.is_rising(t)):
        return [], []
    cuts = np.linspace(0, len(t), count + 1).astype(int).tolist()
    window = runner.core.schedule.retention.including(rule.delay)
    lead_ins = []
    for cut in cuts[1:-1]:
        oldest = min(int(np.searchsorted(t, t[cut] - window.micros / 1e6)), cut - window.steps)
        lead_ins.append(slice(oldest - _ROWS_TO_FORGET, cut))
    is_worth_it = all(rows.stop - rows.start < cuts[1] / 10 for rows in lead_ins)
    return cuts, lead_ins if is_worth_it else []


def _lead_in(runner: SeriesRunner, t: Array, y: Array) -> int:
    """Returns how many of these rows are still owed their estimates."""
    done = runner.feed(t, y, is_last=False)
    return max(len(t) - len(done.rows) - sum(done.dropped.values()), 0)


def _seam_of(runner: SeriesRunner) -> _Seam:
    record = runner.stream.record
    oldest, end = int(record["oldest"]), int(record["end"])
    node = runner.stream.nodes(runner.core.family.node, oldest, min(oldest + 1, end))
    published = max([oldest, *items(record["cursors"], Cursor.dtype)["next"]])
    return _Seam(node, end - oldest, end - published, bool(record["held"]["count"]))


def _agree(true: _Seam, guessed: _Seam) -> bool:
    is_alike = true.nodes == guessed.nodes > 0 and true.unpublished == guessed.unpublished
    if not is_alike or true.is_waiting or guessed.is_waiting:
        return False
    a, b = true.oldest["beliefs"], guessed.oldest["beliefs"]
    if true.oldest["header"]["t"] != guessed.oldest["header"]["t"]:
        return False
    bound = _AGREEMENT * np.abs(np.diagonal(a["root"], axis1=-2, axis2=-1))
    return bool(
        not (a["diffuse"].any() or b["diffuse"].any())
        and (np.abs(a["mean"] - b["mean"]) <= bound).all()
        and (np.abs(a["root"] - b["root"]) <= bound[..., None]).all()
    )


def _joined(parts: list[Pass], table: NDArray[Any], places: list[int]) -> Pass:
    """The rows stay where they were written, unless some had no estimate."""
    is_full = all(
        len(part.rows) == stop - first and np.may_share_memory(part.rows, table)
        for part, (first, stop) in zip(parts, pairwise(places), strict=True)
    )
    return Pass(
        table if is_full else np.concatenate([part.rows for part in parts], dtype=table.dtype),
        np.concatenate([part.verdicts for part in parts]),
        dict(sum((Counter(part.dropped) for part in parts), Counter())),
        sum(part.log_likelihood for part in parts),
    )
