"""A system as records whose dtypes are the same for every model, so that code compiles once."""

import numpy as np

from streamsmooth.inference.gaussian.measurement import sensing_dtype
from streamsmooth.inference.gaussian.packing import fill_noise
from streamsmooth.inference.nonlinear.discretisation import MOTION, flow_of
from streamsmooth.inference.nonlinear.system import System
from streamsmooth.linalg.factors import cholesky
from streamsmooth.models.plugins.functions import FUNCTION, Function
from streamsmooth.native import (
    Array,
    Record,
    floats_at,
    kernel,
    location,
    new_record,
    record_at,
    struct,
)

_SENSOR_FUNCTIONS = ("measure", "variance", "jacobian", "log_likelihood", "rate")
_PIECES_FOR_EVENTS = 8  # in each move, where no plugin gives a `max_step`
_RESTART_WIDENING = 10.0

SLOT = sensing_dtype(1, 1, 1)["slots"].base
SENSOR = struct(
    first=int,
    size=int,  # measured fields
    count_slot=int,  # or -1
    tails=float,
    is_linear=bool,
    **dict.fromkeys(_SENSOR_FUNCTIONS, FUNCTION),
)
TABLES = struct(
    motion=MOTION,
    size=int,
    sensor_count=int,
    slot_count=int,
    has_events=bool,
    # Addresses:
    sensors=int,  # SENSOR (sensors,)
    slots=int,  # SLOT (slots,)
    cov=int,  # (slots, slots)
    turns=int,  # (size,)
    prior=int,  # (1 + size, size): the mean, then a root of the covariance
    direct=int,  # (slots,) the state that a slot measures directly, or -1
)
_SENSOR_BYTES, _SLOT_BYTES = SENSOR.itemsize, SLOT.itemsize


class Tables:
    """Owns all that `record` points to."""

    def __init__(self, system: System, method: str) -> None:
        motion, observers, slots = system.motion, system.observers, system.slots
        self.system, self.turns, size = system, system.turns, len(motion.states)
        self.sensing_dtype = sensing_dtype(len(observers), len(slots), size)
        self.sensing = new_record(self.sensing_dtype)
        fill_noise(self.sensing, [o.noise for o in observers], system.ranges, slots, motion.inputs)
        self.prior = np.zeros((1 + size, size))
        self.prior[0], cov = system.proper_prior(method)
        cholesky(cov, self.prior[1:])
        direct = [
            motion.states.index(s.state) if s.state and s.role == "value" else -1 for s in slots
        ]
        self._arrays = {
            "sensors": _sensor_table(system),
            "slots": self.sensing["slots"],
            "cov": self.sensing["cov"],
            "turns": self.turns,
            "prior": self.prior,
            "direct": np.array(direct, dtype=float),
        }
        self.record = record = new_record(TABLES)
        for key, array in self._arrays.items():
            record[key] = array.ctypes.data
        record["size"], record["sensor_count"] = size, len(observers)
        record["slot_count"], record["has_events"] = len(slots), system.has_events
        self._mean = flow_of(motion.mean) if motion.kind == "diffusion" else motion.mean
        self._fill_motion(record["motion"])
        self.address = location(record)

    def _fill_motion(self, record: Record) -> None:
        motion, observers = self.system.motion, self.system.observers
        _put(record, mean=self._mean, noise=motion.noise, jacobian=motion.jacobian)
        record["is_diffusion"], record["period"] = motion.kind == "diffusion", motion.period
        record["is_linear"], record["has_events"] = motion.is_linear, self.system.has_events
        record["max_step"], record["least_steps"] = np.inf, 1
        if motion.kind != "discrete":
            record["max_step"] = min(motion.max_step, *(o.max_step for o in observers))
            if self.system.has_events and record["max_step"] == np.inf:
                record["least_steps"] = _PIECES_FOR_EVENTS


@kernel
def sensor_at(tables: Record, index: int) -> Record:
    return record_at(tables.sensors + index * _SENSOR_BYTES, SENSOR)


@kernel
def slot_at(tables: Record, index: int) -> Record:
    return record_at(tables.slots + index * _SLOT_BYTES, SLOT)


@kernel
def start_belief(tables: Record, is_restart: bool, values: Array, mean: Array, root: Array) -> None:
    """The prior. For a restart it is wider, and centred on what the reading measures directly."""
    size = tables.size
    prior, direct = (
        floats_at(tables.prior, size + size * size),
        floats_at(tables.direct, len(values)),
    )
    for i in range(size):
        mean[i] = prior[i]
        for k in range(size):
            root[i, k] = prior[size + i * size + k] * (_RESTART_WIDENING if is_restart else 1.0)
    for slot in range(len(values) if is_restart else 0):
        if direct[slot] >= 0 and not np.isnan(values[slot]):
            mean[int(direct[slot])] = values[slot]


def _sensor_table(system: System) -> Record:
    table = np.zeros(len(system.observers), SENSOR)
    for record, observer, span in zip(table, system.observers, system.ranges, strict=True):
        _put(record, **{key: getattr(observer, key) for key in _SENSOR_FUNCTIONS})
        record["first"], record["size"] = span.start, len(observer.noise.cov)
        record["count_slot"] = next((i for i in span if system.slots[i].role == "count"), -1)
        record["tails"], record["is_linear"] = observer.noise.tails, observer.is_linear
    return table


def _put(record: Record, **functions: Function | None) -> None:
    for key, function in functions.items():
        if function:
            record[key] = function.record
