"""The records that pass between the engine's two halves."""

from enum import IntEnum
from typing import Annotated

from streamsmooth.native import Address, Array, Int32, Integers, Record, UInt8
from streamsmooth.native.buffers import Buffer
from streamsmooth.smoothing.records import Horizon, Plan, Stream


class Action(IntEnum):
    READ = 0
    MARK = 1  # add a fixed point to the output in `detail`
    RELEASE = 2  # publish what is pending; the stream may go on
    END = 3
    REFILTER = 4  # fill in a window that has only its first node and the later readings


class Outcome(IntEnum):
    USED = 0
    DUPLICATE = 1
    TOO_LATE = 2
    BAD_TIME = 3
    OUTLIER = 4
    NUMERICAL = 5
    TOO_MANY_MARKS = 6


class Command(Record):
    stream: Address
    t: int
    action: UInt8
    may_repeat: bool  # it has no stamp or identity of its own, so it is never a duplicate
    is_extra: bool  # another command stands for the same message in the counts
    detail: Int32


class CommandWithValues(Command):
    values: Annotated[Array, "slots"]


class Verdict(Record):
    stream: Address
    t: int
    outcome: int
    filtered_t: float


class VerdictWithValues(Verdict):
    values: Annotated[Array, "slots"]
    innovations: Annotated[Array, "slots"]  # these two only if traced
    filtered: Annotated[Array, "width"]


class Gate(Record):
    bit: int  # marks its suspects
    first: int  # its sensor's slots
    stop: int
    drops: bool  # or else it only watches, for a sensor with heavy tails
    rewinds: bool  # a restart reaches back over the steps since its first suspect
    lost_beyond: float  # the least misfit that may restart the stream
    patience: int  # how long suspects that agree may wait for a verdict
    most_suspects: int  # ... and how many of them


class GateWithLimits(Gate):
    limits: Annotated[Array, "counts"]  # for 0, 1, 2... fields


class Hash(Record):
    value: int


class EnginePlan(Plan):
    verdicts: Buffer
    gates: Buffer
    trials: Annotated[Integers, 3]  # addresses of scratch nodes
    spare_command: Address
    command_bytes: int
    lateness: Horizon
    used: int
    surprise: float  # recent mean of the squared innovations
    holds_jumps: bool
    lateness_beats_jump: bool
    defers_late: bool  # nothing is published before the end, so sort once, then
    traces: bool


SAVED_TOTALS = ("used", "surprise")  # the fields of the plan that a snapshot holds


class EngineStream(Stream):
    held: Buffer  # the reading that jumped, while it waits for the next
    suspects: Buffer  # what the gates have doubted in a row, and the readings between
    hashes: Buffer
    next_hash: int
    latest: Annotated[Integers, 2]  # the latest stamps hashed in this lap, and in the last
    used: int
    surprise: float
