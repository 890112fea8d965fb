"""Whether the model fits: standardised innovations should be independent draws from N(0, 1)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Sensor
from streamsmooth.models.slots import Slot
from streamsmooth.view.rows import Rows, codes_of

LAGS = 20
_EDGES = np.linspace(-5.125, 5.125, 42)
Z_95 = 1.959964


class InnovationTally:
    """Running sums for each field, over the used readings of all streams."""

    def __init__(self, slots: Sequence[Slot], sensors: Sequence[Sensor]) -> None:
        self._tails = {sensor.name: sensor.tails for sensor in sensors}
        self._fields = {i: _Field(slot) for i, slot in enumerate(slots) if slot.role == "value"}

    def add(self, used: Rows) -> None:
        streams = codes_of(used["stream"])[0]
        order = np.argsort(streams, kind="stable")
        for i, field in self._fields.items():
            innovations = used["innovations"][order, i]
            known = np.isfinite(innovations)
            field.add(innovations[known], streams[order][known])

    def findings(self) -> Iterator[dict[str, Any]]:
        for field in self._fields.values():
            if field.pairs[0]:
                yield {**field.findings(), "tails": self._tails[field.slot.sensor]}


class _Field:
    def __init__(self, slot: Slot) -> None:
        self.slot = slot
        self.total, self.outside = 0.0, 0
        self.histogram = np.zeros(len(_EDGES) - 1)
        self.products, self.pairs = np.zeros(LAGS + 1), np.zeros(LAGS + 1)  # by lag, from 0

    def add(self, innovations: NDArray[np.float64], streams: NDArray[np.intp]) -> None:
        """Each stream's innovations lie together. A pair that spans two calls is left out."""
        self.total += innovations.sum()
        self.outside += int(np.count_nonzero(np.abs(innovations) > Z_95))
        self.histogram += np.histogram(innovations.clip(-5, 5), _EDGES)[0]
        for lag in range(min(LAGS + 1, len(innovations))):
            earlier = slice(len(innovations) - lag)
            paired = streams[earlier] == streams[lag:]
            self.products[lag] += (innovations[earlier] * innovations[lag:]).sum(where=paired)
            self.pairs[lag] += paired.sum()

    def findings(self) -> dict[str, Any]:
        count = self.pairs[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            moments = self.products / self.pairs
            correlation = moments[1:] / moments[0]
        return {
            "sensor": self.slot.sensor,
            "field": self.slot.field,
            "count": int(count),
            "mean": float(self.total / count),
            "rms": float(np.sqrt(moments[0])),
            "outside": float(self.outside / count),
            "correlation": correlation.tolist(),
            "centres": ((_EDGES[1:] + _EDGES[:-1]) / 2).tolist(),
            "density": (self.histogram / count / np.diff(_EDGES)).tolist(),
        }
