"""The records of a nonlinear system. Most are the same for every model, so code compiles once."""

from typing import Annotated

from streamsmooth.inference.gaussian.records import Belief, Move, Placing, Sensing, Terms
from streamsmooth.models.plugins.functions import Moment, NativeFunction
from streamsmooth.native import Address, Array, Record


class MotionTable(Record):
    mean: NativeFunction
    noise: NativeFunction
    jacobian: NativeFunction
    period: int
    max_step: float
    least_steps: int
    is_diffusion: bool
    is_linear: bool
    has_events: bool


class SensorTable(Record):
    first: int
    size: int  # measured fields
    count_slot: int  # or -1
    first_parameter: int  # the slots that carry its parameters
    parameter_stop: int
    tails: float
    is_linear: bool
    measure: NativeFunction
    variance: NativeFunction
    jacobian: NativeFunction
    log_likelihood: NativeFunction
    rate: NativeFunction


class SystemTables(Record):
    motion: MotionTable
    size: int
    sensor_count: int
    slot_count: int
    has_events: bool
    sensors: Address  # SensorTable (sensors,)
    slots: Address  # SlotRole (slots,)
    cov: Address  # (slots, slots)
    turns: Address  # (size,)
    prior: Address  # (1 + size, size): the mean, then a root of the covariance
    direct: Address  # (slots,) the state that a slot measures directly, or -1


class Linearisation(Record):
    """Room for a function of `n` states with up to `rows` results, and its 2n + 1 `points`."""

    moment: Moment
    centre: Annotated[Array, "n"]
    root: Annotated[Array, "n", "n"]
    turns: Annotated[Array, "rows"]  # of the results
    is_unscented: bool
    is_move: bool  # result i continues state i
    is_linear: bool
    value: Annotated[Array, "rows"]
    slopes: Annotated[Array, "rows", "n"]
    bend: Annotated[Array, "rows", "rows"]  # the covariance of what the line leaves out
    points: Annotated[Array, "n", "points"]
    images: Annotated[Array, "rows", "points"]
    column: Annotated[Array, "n", 1]
    flat: Annotated[Array, "rows_squared", 1]


class NonlinearModel(Record):
    tables: Address
    is_iterated: bool
    sensing: Sensing
    placing: Placing
    standard: Belief
    move: Move
    terms: Terms  # of the last reading, in its predicted z
    line: Linearisation
