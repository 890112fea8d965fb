"""A system's numbers and functions, written into the records that the kernels read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.inference.gaussian.packing import fill_noise
from streamsmooth.inference.gaussian.records import Sensing, SlotRole
from streamsmooth.inference.nonlinear.discretisation import flow_of
from streamsmooth.inference.nonlinear.records import (
    MotionTable,
    NonlinearModel,
    SensorTable,
    SystemTables,
)
from streamsmooth.inference.nonlinear.system import System
from streamsmooth.linalg.factors import cholesky
from streamsmooth.models.plugins.functions import Function
from streamsmooth.models.plugins.parts import Observation
from streamsmooth.models.slots import Slot
from streamsmooth.native import Address, Array, floats_at, kernel, location, new_record, record_at

_SENSOR_FUNCTIONS = ("measure", "variance", "jacobian", "log_likelihood", "rate")
_PIECES_FOR_EVENTS = 8  # in each move, where no plugin gives a `max_step`
_RESTART_WIDENING = 10.0

_SENSOR_BYTES, _SLOT_BYTES = SensorTable.dtype.itemsize, SlotRole.dtype.itemsize


class Tables:
    """Owns all that `record` points to."""

    def __init__(self, system: System, method: str) -> None:
        motion, observations, slots = system.motion, system.observations, system.slots
        self.system, self.turns, size = system, system.turns, len(motion.states)
        self.sizes = {
            **dict.fromkeys(("n", "states"), size),
            **dict.fromkeys(("slots", "student_t_slots", "density_slots"), len(slots)),
            "blocks": 1,
            "inputs": len(motion.inputs),
            "sensors": len(observations),
            "on_globe": False,
        }
        self.sensing = new_record(Sensing, **self.sizes)
        fill_noise(
            self.sensing, [o.noise for o in observations], system.ranges, slots, motion.inputs
        )
        self.prior = np.zeros((1 + size, size))
        self.prior[0], cov = system.proper_prior(method)
        cholesky(cov, self.prior[1:])
        direct = [
            motion.states.index(s.state) if s.state and s.role == "value" else -1 for s in slots
        ]
        self._arrays = {
            "sensors": sensor_table(observations, system.ranges, slots),
            "slots": self.sensing["slots"],
            "cov": self.sensing["cov"],
            "turns": self.turns,
            "prior": self.prior,
            "direct": np.array(direct, dtype=float),
        }
        self.record = record = new_record(SystemTables)
        for key, array in self._arrays.items():
            record[key] = array.ctypes.data
        record["size"], record["sensor_count"] = size, len(observations)
        record["slot_count"], record["has_events"] = len(slots), system.has_events
        self._mean = flow_of(motion.mean) if motion.kind == "diffusion" else motion.mean
        self._fill_motion(record["motion"])
        self.address = location(record)

    def _fill_motion(self, record: MotionTable) -> None:
        motion, observations = self.system.motion, self.system.observations
        _put(record, mean=self._mean, noise=motion.noise, jacobian=motion.jacobian)
        record["is_diffusion"], record["period"] = motion.kind == "diffusion", motion.period
        record["is_linear"], record["has_events"] = motion.is_linear, self.system.has_events
        record["max_step"], record["least_steps"] = np.inf, 1
        if motion.kind != "discrete":
            record["max_step"] = min(motion.max_step, *(o.max_step for o in observations))
            if self.system.has_events and record["max_step"] == np.inf:
                record["least_steps"] = _PIECES_FOR_EVENTS


@kernel
def sensor_at(tables: SystemTables, index: int) -> SensorTable:
    return record_at(tables.sensors + index * _SENSOR_BYTES, SensorTable)


@kernel
def slot_at(tables: SystemTables, index: int) -> SlotRole:
    return record_at(tables.slots + index * _SLOT_BYTES, SlotRole)


@kernel
def was_read(sensor: SensorTable, values: Array) -> bool:
    """Whether a reading has a field of this sensor, and all the parameters that come with it."""
    has_field, has_parameters = False, True
    for i in range(sensor.first, sensor.first + sensor.size):
        has_field |= not np.isnan(values[i])
    for i in range(sensor.first_parameter, sensor.parameter_stop):
        has_parameters &= not np.isnan(values[i])
    return has_field and has_parameters


@kernel
def start_belief(
    tables: SystemTables, is_restart: bool, values: Array, mean: Array, root: Array
) -> None:
    """The prior. For a restart it is wider, and centred on what the reading measures directly."""
    size = tables.size
    prior = floats_at(tables.prior, size + size * size)
    direct = floats_at(tables.direct, len(values))
    for i in range(size):
        mean[i] = prior[i]
        for k in range(size):
            root[i, k] = prior[size + i * size + k] * (_RESTART_WIDENING if is_restart else 1.0)
    for slot in range(len(values) if is_restart else 0):
        if direct[slot] >= 0 and not np.isnan(values[slot]):
            mean[int(direct[slot])] = values[slot]


def room_for(size: int, slots: int) -> dict[str, int]:
    """The sides of a `Linearisation`."""
    rows = max(size, slots)
    return {"rows": rows, "rows_squared": rows * rows, "points": 2 * size + 1}


def fill_filter(model: NonlinearModel, tables: Address, sensing: Sensing, method: str) -> None:
    model["tables"], model["sensing"] = tables, sensing
    model["is_iterated"] = method == "iterated"
    model["line"]["is_unscented"] = method == "unscented"
    model["standard"]["root"] = np.eye(len(model["standard"]["mean"]))


def sensor_table(
    observations: list[Observation], ranges: list[range], slots: tuple[Slot, ...]
) -> NDArray[Any]:
    table = np.zeros(len(observations), SensorTable.dtype)
    for record, observation, span in zip(table, observations, ranges, strict=True):
        _put(record, **{key: getattr(observation, key) for key in _SENSOR_FUNCTIONS})
        record["first"], record["size"] = span.start, len(observation.noise.cov)
        record["count_slot"] = next((i for i in span if slots[i].role == "count"), -1)
        if carried := [i for i in span if slots[i].role == "parameter"]:
            record["first_parameter"], record["parameter_stop"] = carried[0], carried[-1] + 1
        record["tails"], record["is_linear"] = observation.noise.tails, observation.is_linear
    return table


def _put(record: MotionTable | SensorTable, **functions: Function | None) -> None:
    for key, function in functions.items():
        if function:
            record[key] = function.record
