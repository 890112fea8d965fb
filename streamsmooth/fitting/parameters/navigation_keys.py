"""An IMU's noise and the sensors' latencies, as unknowns."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from streamsmooth.config import Config
from streamsmooth.config.spans import MICROS_PER_SECOND
from streamsmooth.fitting.parameters.unknowns import Levels, Unknown
from streamsmooth.fitting.result import KeyPath
from streamsmooth.models.latency import latencies_of
from streamsmooth.native import Array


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
    for index in given[1:] if len(given) == len(config.sensors) else given:
        yield Latency(("sensors", index, "latency"), latencies_of(config)[index])
