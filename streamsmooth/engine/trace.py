"""What became of each reading, for those who watch an engine."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.admission.records import Outcome
from streamsmooth.engine.estimates import RowFormat
from streamsmooth.native import Array

OUTCOMES = np.array([outcome.name.lower() for outcome in Outcome], dtype=object)


class Trace:
    """One entry for each reading that reached a stream. It stays valid after the call."""

    def __init__(
        self, verdicts: bytes, dtype: np.dtype[Any], streams: list[str], row_format: RowFormat
    ) -> None:
        self._bytes, self._dtype, self._streams, self._format = verdicts, dtype, streams, row_format

    @cached_property
    def _verdicts(self) -> NDArray[Any]:
        return np.frombuffer(self._bytes, self._dtype)

    def __len__(self) -> int:
        return len(self._streams)

    @cached_property
    def stream(self) -> NDArray[Any]:
        return np.array(self._streams, dtype=object)

    @cached_property
    def t(self) -> Array:
        """Seconds."""
        return np.asarray(self._verdicts["t"] / 1e6)

    @cached_property
    def outcome(self) -> NDArray[Any]:
        """The text "used", or the reason for dropping it."""
        return np.asarray(OUTCOMES[self._verdicts["outcome"]])

    @property
    def values(self) -> Array:
        """(rows, slots)"""
        return self._verdicts["values"]

    @property
    def innovations(self) -> Array:
        """(rows, slots), in standard deviations; NaN where there is none."""
        return self._verdicts["innovations"]

    @property
    def filtered_t(self) -> Array:
        """The time of the stream's newest step just after the reading; NaN if it was dropped."""
        return self._verdicts["filtered_t"]

    @cached_property
    def filtered(self) -> dict[str, NDArray[Any]]:
        """The filter's estimate of that step, by column."""
        numbers, columns = self._verdicts["filtered"], self._format.family.columns
        return {name: self._format.labelled(name, numbers[:, i]) for i, name in enumerate(columns)}
