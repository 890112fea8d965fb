"""A linear model and its sensors as whole matrices, and how they fall apart into blocks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config, Model, Sensor
from streamsmooth.errors import ConfigError
from streamsmooth.models.motion import LinearMotion, gaussian_prior, linear_motion
from streamsmooth.models.sensors import LinearSensor, linear_sensor
from streamsmooth.models.slots import Slot, slot_ranges, slots_of
from streamsmooth.native import Array


@dataclass(frozen=True)
class System:
    """Its n states are the model's, then one bias for each field that has one."""

    motion: LinearMotion
    sensors: list[LinearSensor]
    slots: tuple[Slot, ...]
    ranges: list[range]  # of each sensor's slots
    rows: Array  # H (slots, n)
    cov: Array  # R (slots, slots)
    bias_sd: Array  # (n,), 0 for the model's own states
    bias_seconds: Array  # (n,)
    prior: tuple[Array, Array] | None  # mean (n,) and covariance (n, n)

    def padded(self, matrix: Array) -> Array:
        """A square matrix over the model's states, with zeros for the biases."""
        return np.pad(matrix, (0, len(self.bias_sd) - len(matrix)))

    def blocks(self) -> NDArray[np.int64]:
        """The states of each block (blocks, size): one block, unless they split into equal ones."""
        size = len(self.bias_sd)
        reads = np.abs(self.rows)
        ties = reads.T @ (np.abs(self.cov) + np.eye(len(reads))) @ reads + np.eye(size)
        ties += self.padded(np.abs(self.motion.matrix) + np.abs(self.motion.noise))
        if self.prior:
            ties += np.abs(self.prior[1])
        tied = (ties + ties.T) > 0
        for _ in range(size.bit_length()):
            tied = tied @ tied
        groups = sorted({tuple(np.flatnonzero(row)) for row in tied})
        shapes = {(len(group), np.count_nonzero(self.bias_seconds[[*group]])) for group in groups}
        if self.motion.geodetic or len(shapes) > 1:
            return np.arange(size)[None]
        return np.array(groups)


def linear_system(
    config: Config,
    model: Model | None = None,
    place: str = "model",
    read_sensor: Callable[[Sensor, LinearMotion, str], LinearSensor] = linear_sensor,
) -> System:
    """The config's sensors on `model`, which by default is the config's own."""
    motion = linear_motion(model or config.model, place)
    sensors = [read_sensor(s, motion, f"sensors[{i}]") for i, s in enumerate(config.sensors)]
    slots, ranges, own = slots_of(config.sensors), slot_ranges(config.sensors), len(motion.states)
    rows, cov = np.zeros((len(slots), own)), np.zeros((len(slots), len(slots)))
    bias_sd, bias_seconds = np.zeros(len(slots)), np.zeros(len(slots))
    for sensor, span in zip(sensors, ranges, strict=True):
        values = slice(span.start, span.start + len(sensor.matrix))
        rows[values], cov[values, values] = sensor.matrix, sensor.noise.cov
        bias_sd[values], bias_seconds[values] = sensor.bias_sd, sensor.bias_seconds
    biased = np.flatnonzero(bias_sd)
    if motion.geodetic and any(slots[i].state == "course" for i in biased):
        raise ConfigError("sensors", "a course cannot have a bias. Give it a bias.sd of 0.")
    bias_sd, bias_seconds = (np.pad(a[biased], (own, 0)) for a in (bias_sd, bias_seconds))
    prior = gaussian_prior(config.model, own)
    if prior:
        extra = (0, len(biased))
        prior = np.pad(prior[0], extra), np.pad(prior[1], extra) + np.diag(bias_sd**2)
    rows = np.hstack([rows, np.eye(len(slots))[:, biased]])
    return System(motion, sensors, slots, ranges, rows, cov, bias_sd, bias_seconds, prior)
