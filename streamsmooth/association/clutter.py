"""How dense a sensor's false detections are, learnt from its scans.

They are taken to lie evenly over the box that the sensor's detections fill. A tentative track that
misses a scan was most likely clutter, which gives their number without waiting for it to end.
"""

import math

import numpy as np

from streamsmooth.association.records import Clutter
from streamsmooth.config import Config
from streamsmooth.inference.family import Family
from streamsmooth.models.slots import slot_ranges, slots_of
from streamsmooth.native import Array

_SAMPLE_ROWS = 200
_TRIMMED = 0.05  # of the sample at each end, so that a wild value does not stretch the box
_LEAST_WIDTH = 6.0  # in the sensor's sds
_MEMORY = 20  # scans
_METRES_PER_DEGREE = 111_195.0
_EXCUSED = 1.0  # false detections a scan that may be true targets which were missed
_NEXT_TO_NONE = 1e-12


def unknown_clutter(slots: int) -> Clutter:
    return Clutter(0, 0.0, np.empty((0, slots)))


def with_detections(clutter: Clutter, values: Array) -> Clutter:
    spread = values[:: 1 + len(values) // _SAMPLE_ROWS]
    return clutter._replace(sample=np.concatenate([clutter.sample, spread])[-_SAMPLE_ROWS:])


def with_count(clutter: Clutter, count: int) -> Clutter:
    """After a scan that showed `count` earlier detections to be false. A first shows none."""
    weight = 1 / min(clutter.scans, _MEMORY) if clutter.scans else 0.0
    return Clutter(
        clutter.scans + 1, clutter.rate + weight * (count - clutter.rate), clutter.sample
    )


def log_rate(clutter: Clutter) -> float:
    """Of false detections in a scan. Where they are rare, the config's rules alone decide."""
    return math.log(max(clutter.rate - _EXCUSED, _NEXT_TO_NONE))


class Volumes:
    """The size of the box, in the units of the filter's likelihood."""

    def __init__(self, config: Config, family: Family) -> None:
        slots = slots_of(config.sensors)
        self._is_value = np.array([slot.role == "value" for slot in slots])
        self._sds, self._carriers = np.zeros(len(slots)), []
        for sensor, span in zip(config.sensors, slot_ranges(config.sensors), strict=True):
            fields = [i for i in span if self._is_value[i]]
            noise = sensor.cov if sensor.sd is None else sensor.sd
            power = 0.5 if sensor.sd is None else 1.0
            entries = noise if isinstance(noise, list) else [noise] * len(fields)
            for row, (i, entry) in enumerate(zip(fields, entries, strict=True)):
                if isinstance(entry, str):
                    carrier = next(j for j in span if slots[j].field == entry)
                    self._carriers.append((i, carrier, power))
                elif entry is not None:
                    self._sds[i] = (entry[row] if isinstance(entry, list) else entry) ** power
        states = [slot.state if config.model.frame == "wgs84" else None for slot in slots]
        self._lat, self._lon = (
            np.flatnonzero([s == name for s in states]) for name in ("lat", "lon")
        )
        self._turns = family.model["sensing"]["slots"]["turn"].copy()
        self._turns[self._lon] = 360.0

    def logs(self, clutter: Clutter, values: Array) -> Array:
        """The log of the volume (detections,), over the fields that each detection has."""
        ordered = np.sort(self._unwrapped(clutter.sample), axis=0)  # missing values come last
        counts, slots = np.isfinite(ordered).sum(axis=0), np.arange(ordered.shape[1])
        cut = (_TRIMMED * counts).astype(int)
        low, middle, high = ordered[[cut, counts // 2, counts - 1 - cut], slots]
        widths, sds = (high - low) / (1 - 2 * _TRIMMED), self._sds.copy()
        for slot, carrier, power in self._carriers:
            sds[slot] = middle[carrier] ** power
        if len(self._lat):
            widths[self._lat] *= _METRES_PER_DEGREE
            widths[self._lon] *= _METRES_PER_DEGREE * np.cos(np.radians(middle[self._lat]))
        widths = np.hypot(widths, _LEAST_WIDTH * sds)
        logs = np.log(np.where(self._is_value & (widths > 0), widths, 1.0))
        return np.asarray(np.where(np.isnan(values), 0.0, logs).sum(axis=1))

    def _unwrapped(self, sample: Array) -> Array:
        """With each angle taken from its mean, so that a sector across north is not a full turn."""
        for slot in np.flatnonzero(self._turns).tolist():
            sample, turn = sample.copy(), self._turns[slot]
            directions = np.exp(2j * np.pi * sample[:, slot] / turn)
            sample[:, slot] = (
                np.angle(directions * np.conj(np.nansum(directions))) * turn / math.tau
            )
        return sample
