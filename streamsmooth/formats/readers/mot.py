"""MOTChallenge text: `frame, id, left, top, width, height, score, ...` for each box.

A box becomes its centre `x`, `y` and its size `w`, `h`, at `t` = its frame. These files are often
in the order of their tracks or in none, so one is read whole and sorted.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from streamsmooth.formats.readers import BATCH_ITEMS, Batch, OpenLog
from streamsmooth.formats.text import text_lines
from streamsmooth.messages.items import Skipped, Table
from streamsmooth.native import Array

_SEPARATOR = re.compile(r"\s*[,;]\s*|\s+")
_NO_ID = -1
_LONGEST_GAP = 1_000  # frames


def read(log: OpenLog) -> Iterator[Batch]:
    boxes = []
    for line in filter(str.strip, text_lines(log.source, log.options.encoding)):
        if box := _box(line):
            boxes.append(box)
        else:
            yield [Skipped("unreadable", f"not a MOTChallenge box: {line[:80]!r}")]
    rows = np.array(boxes).reshape(-1, 7)
    has_ids = (rows[:, 1] != _NO_ID).any()
    if log.wanted.sensors and not has_ids:
        rows = np.concatenate([rows, _empty_frames(rows[:, 0])])
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    for first in range(0, len(rows), BATCH_ITEMS):
        t, track, left, top, w, h, score = rows[first : first + BATCH_ITEMS].T
        columns = {"t": t, "x": left + w / 2, "y": top + h / 2, "w": w, "h": h, "score": score}
        yield [Table(columns | {"track": track} if has_ids else columns)]


def _box(line: str) -> list[float] | None:
    try:
        numbers = [float(cell) for cell in _SEPARATOR.split(line.strip())[:7]]
    except ValueError:
        return None
    is_box = len(numbers) >= 6 and all(map(math.isfinite, numbers[:6]))
    return [*numbers, math.nan][:7] if is_box else None


def _empty_frames(frames: Array) -> Array:
    """A frame without a line is a scan that saw nothing."""
    known = np.unique(frames)
    gaps = np.flatnonzero((np.diff(known) > 1) & (np.diff(known) <= _LONGEST_GAP))
    missing = np.concatenate([[], *(np.arange(known[i] + 1, known[i + 1]) for i in gaps)])
    return np.column_stack([missing, np.full((len(missing), 6), np.nan)])
