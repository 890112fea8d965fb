"""An IMU's noise and the sensors' latencies, as unknowns."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamsmooth.config import Config
from streamsmooth.config.spans import MICROS_PER_SECOND
from streamsmooth.fitting.methods.optimiser import Objective, explore
from streamsmooth.fitting.parameters.unknowns import Levels, Space, Unknown
from streamsmooth.fitting.result import KeyPath
from streamsmooth.models.latency import latencies_of
from streamsmooth.native import Array

_SHIFTS = sorted(np.linspace(-3.0, 3.0, 61), key=abs)  # seconds, the nearest first


class Latency(Unknown):
    """A time of either sign. Its number is in seconds."""

    def __init__(self, path: KeyPath, micros: int) -> None:
        super().__init__(path, np.array([micros / MICROS_PER_SECOND]))

    def numbers(self, x: Array) -> Array:
        return x.reshape(())

    def value(self, x: Array) -> Any:
        return f"{x[0]:.6f}s"


def navigation_unknowns(config: Config) -> Iterator[Unknown]:
    """Only differences of latency show, so if every sensor has one, the first is left as it is.

    The sd of an IMU's bias is left too, as one log holds about one draw of it.
    """
    for key in ("accelerometer", "gyroscope"):
        if triad := getattr(config.model, key):
            yield Levels(("model", key, "noise"), triad.noise, 2)
    given = [index for index, sensor in enumerate(config.sensors) if sensor.latency is not None]
    for index in given[len(given) == len(config.sensors) :]:
        yield Latency(("sensors", index, "latency"), latencies_of(config)[index])


def explore_with_latencies(objective: Objective, space: Space, readings: int) -> Array:
    """Find each latency under the config's own noise, and hold it while the noise is explored.

    Noise that is free to grow can explain a wrong latency, and then nothing leads back.
    """
    is_latency = np.array([isinstance(owner, Latency) for owner in space.owners])
    found = space.start
    for axis in np.eye(len(found))[is_latency]:
        found = max((found + shift * axis for shift in _SHIFTS), key=objective)
    near = explore(lambda x: objective(np.where(is_latency, found, x)), space, readings)
    return np.where(is_latency, found, near)
