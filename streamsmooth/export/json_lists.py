"""Consecutive estimates of one stream as a JSON list, with no Python object for each estimate."""

from itertools import pairwise

import numpy as np
import orjson

from streamsmooth import Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.export.flat import Flat
from streamsmooth.export.json_rows import MANY, row_template
from streamsmooth.export.printing import Printer


class JsonLists:
    """For an engine with one output."""

    def __init__(self, engine: Engine) -> None:
        ((output, keys),) = engine.output_keys.items()
        template = row_template(output, keys, len(engine.family.states))
        self._flat, self._printer = Flat(engine), Printer([*template, b","], orjson.dumps)

    def encode(self, estimates: Estimates, longest: int) -> list[tuple[str, bytes]] | None:
        """Streams and their lists, in order. None unless the estimates come in long runs."""
        if len(estimates) < MANY or estimates.has_backlog or estimates.tracks():
            return None
        columns = self._flat.columns(estimates)
        streams = columns["stream"]
        changes = np.flatnonzero(streams[1:] != streams[:-1]) + 1
        if len(changes) * MANY > 2 * len(streams):
            return None
        runs = pairwise([0, *changes.tolist(), len(streams)])
        starts = [start for first, stop in runs for start in range(first, stop, longest)]
        return [
            (streams[start], b"".join([b"[", *texts[:-1], texts[-1][:-1], b"]"]))
            for start, texts in zip(starts, self._printer.runs(columns, starts), strict=True)
        ]
