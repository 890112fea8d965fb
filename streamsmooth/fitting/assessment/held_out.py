"""How well a config tells readings that were hidden from it: single ones, and whole stretches.

The likelihood judges only the step from one reading to the next. Where errors last for many
readings, its maximum can do that step well and all else badly.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from msgspec.structs import replace

from streamsmooth.arrays.smooth import smooth
from streamsmooth.config import Config, Output
from streamsmooth.fitting.dataset import sample_of, size_of
from streamsmooth.fitting.outliers import measured_fields
from streamsmooth.fitting.parameters.unknowns import Mask
from streamsmooth.fitting.preparation import ungated
from streamsmooth.fitting.result import Series
from streamsmooth.models.latency import latency_of
from streamsmooth.models.slots import slot_ranges, slots_of
from streamsmooth.native import Array

CLEARLY = 1.2  # the ratio of errors that chance does not explain

_FEWEST, _MOST = 150, 2_500  # readings of the judged sensor
SHORT, _LONGEST = 5, 300  # stretches, in readings
_WHOLE = [Output(name="all", smoother="fixed_interval")]


@dataclass(frozen=True)
class HeldOut:
    """A test of configs with the same fields, on the first sensor that reads states linearly."""

    series: Series
    sensor: int
    slots: list[int]  # those that are judged: the model's axes, or else its first two
    lengths: tuple[int, ...]  # of what is hidden at a time, from 1 up

    @classmethod
    def of(cls, config: Config, series: Series) -> "HeldOut | None":
        """None if there is no such sensor, or it has too few readings."""
        sensor = next((i for i, s in enumerate(config.sensors) if s.measures or s.matrix), None)
        if sensor is None:
            return None
        slots, span = slots_of(config.sensors), slot_ranges(config.sensors)[sensor]
        own = [i for i in span if slots[i].role == "value"]
        judged = [i for i in own if slots[i].state in (config.model.axes or ())] or own[:2]
        count = sum(int(_is_read(y, judged).sum()) for _, y in series.values())
        if count < _FEWEST:
            return None
        series = sample_of(series, _MOST * size_of(series) // count, from_start=True)
        # Across a long gap with nothing to steer by, a model that is merely stiff would win.
        others = [s for i, s in enumerate(slots) if s.role == "value" and i not in span]
        is_aided = any(s.role == "input" for s in slots) or any(
            s.state not in (config.model.axes or ()) for s in others
        )
        longest = max(int(_is_read(y, judged).sum()) for _, y in series.values()) // 12
        long = [min(longest, _LONGEST)] if is_aided and longest > SHORT else []
        return cls(series, sensor, judged, (1, SHORT, *long))

    @property
    def is_aided(self) -> bool:
        return self.lengths[-1] > SHORT

    def errors(self, config: Config) -> list[Array]:
        """For each length: how far the estimates are from hidden readings (rows, slots)."""
        return [self.errors_for(config, length) for length in self.lengths]

    def errors_for(self, config: Config, length: int) -> Array:
        """The same for one length."""
        config = replace(ungated(config), outputs=_WHOLE)
        turns = 3 if length > SHORT or size_of(self.series) < _MOST // 2 else 1
        pieces = product(self.series.values(), range(turns))
        return np.vstack([self._misses(config, t, y, length, turn) for (t, y), turn in pieces])

    def _misses(self, config: Config, t: Array, y: Array, length: int, turn: int) -> Array:
        """With every third stretch hidden, but never the first or the last."""
        read = np.flatnonzero(_is_read(y, self.slots))
        stretches = np.arange(len(read)) // length
        is_inner = (np.arange(len(read)) >= 3) & (stretches < stretches.max(initial=0))
        hidden = read[(stretches % 3 == (turn + 1) % 3) & (stretches > 0) & is_inner]
        if not len(hidden):
            return np.empty((0, len(self.slots)))
        fields = {field.slot: field for field in measured_fields(config)}
        shown = y.copy()
        shown[hidden, fields[self.slots[0]].fellows] = np.nan
        times, places = np.unique(t[hidden], return_inverse=True)
        found = smooth(config, t, shown, at=times - latency_of(config.sensors[self.sensor]) / 1e6)
        if len(found.t) != len(times):
            return np.full((len(hidden), len(self.slots)), np.nan)
        if matrix := config.sensors[self.sensor].matrix:
            told = found.mean @ np.transpose(matrix)
        else:
            slots = slots_of(config.sensors)
            told = np.column_stack([found.columns[slots[i].state or ""] for i in self.slots])
        misses = y[np.ix_(hidden, self.slots)] - told[places]
        for column, slot in zip(misses.T, self.slots, strict=True):
            if full := fields[slot].turn:
                column -= full * np.round(column / full)
        return np.asarray(np.abs(misses))


def ratios(errors: list[Array], others: list[Array]) -> Array:
    """(lengths,) how many times as large the mean errors are as the others, over all fields."""
    found = []
    for own, other in zip(errors, others, strict=True):
        is_told = np.isfinite(own + other)
        sums = [np.where(is_told, each, 0.0).sum(axis=0) + 1e-300 for each in (own, other)]
        found.append(np.mean(sums[0] / sums[1]))
    return np.array(found)


def typical_ratio(errors: Array, others: Array) -> float:
    """The same for one length, by geometric means: a gain on good readings counts in full."""
    sizes = [np.linalg.norm(each, axis=1) for each in (errors, others)]
    sizes = [each[np.isfinite(each)] for each in sizes]
    if not (len(sizes[0]) and len(sizes[1])):
        return 1.0
    floor = 0.1 * np.median(sizes[1]) + 1e-300
    return float(np.exp(np.log(sizes[0] + floor).mean() - np.log(sizes[1] + floor).mean()))


def _is_read(y: Array, slots: list[int]) -> Mask:
    return np.asarray(~np.isnan(y[:, slots]).all(axis=1))
