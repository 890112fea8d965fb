"""MOTChallenge text, as its scoring tools read it: one line for each track in each frame."""

import numpy as np

from streamsmooth import Config, Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.errors import StreamsmoothError
from streamsmooth.export.jsonl import Writer

__all__ = ["Encoder", "Writer"]

_BOX = ("x", "y", "w", "h")


class Encoder:
    header = b""

    def __init__(self, config: Config, engine: Engine) -> None:
        if not {"track", *_BOX} <= set(engine.columns) or len(config.outputs) > 1:
            raise StreamsmoothError(
                'MOTChallenge text needs [association], axes = ["x", "y", "w", "h"] and a single '
                "output. Give the config those, or write CSV."
            )
        self._is_filter = config.outputs[0].smoother == "filter"
        self._scenes: set[str] = set()

    def encode(self, estimates: Estimates) -> bytes:
        """An estimate that will be revised is left for its revision."""
        columns = estimates.columns()
        self._scenes.update(columns["stream"])
        if len(self._scenes) > 1 or (columns["t"] % 1).any():
            raise StreamsmoothError(
                "MOTChallenge text holds one scene, whose stamps are frame numbers. This log has "
                "several scenes or other stamps. Write CSV."
            )
        x, y, w, h = (columns[name] for name in _BOX)
        rows = np.column_stack([columns["t"], columns["track"], x - w / 2, y - h / 2, w, h])
        rows = rows[(columns["final"] | self._is_filter) & np.isfinite(rows).all(axis=1)]
        return b"".join(
            b"%d,%d,%.2f,%.2f,%.2f,%.2f,1,-1,-1,-1\n" % (*row,) for row in rows.tolist()
        )
