"""The records that pass between the engine's two halves."""

from enum import IntEnum
from typing import Annotated

from streamsmooth.native import Address, Array, Int32, Integers, Record, UInt8
from streamsmooth.native.buffers import Buffer
from streamsmooth.smoothing.records import Horizon, Plan, Stream

HISTORY = 512  # the most live readings that a stream keeps, as neighbours for a backlog
EVERY_OUTPUT = -1


class Action(IntEnum):
    READ = 0
    REREAD = 1  # a reading that is known to be no duplicate
    ADMIT = 2  # ... and to be in time
    MARK = 3  # add a fixed point to the output in `detail`
    DROP = 4  # a reading that is too late, or with a `detail` one whose stamp is wild
    RELEASE = 5  # the stream has gone idle. These three first settle what it has held or stored
    END = 6
    SMOOTH_BACKLOG = 7
    PUBLISH = 8  # all that is pending for the output in `detail`
    RESET = 9  # its clock was set back
    REFILTER = 10  # fill in a window that has only its first node and the later readings
    RERUN = 11  # filter the window again, with the grids and fixed points of a new config
    SET_TIMER = 12  # which every command does at its end
    TICK = 13  # for no stream: the engine's clock is `arrival`, and timers up to `t` fire
    PROBE = 14  # an estimate is wanted at `t`, which has no reading
    RETRACT = 15  # forget the nodes from `t` on: association has given the track other detections


class Finding(IntEnum):
    """What the kernels know of a reading that they refer to Python."""

    IN_TIME = 0
    TOO_LATE = 1
    JUMPS = 2
    MISSED = 3  # it has been used, but some output had passed its time


class Occasion(IntEnum):
    """When `timers.keep_time` is called."""

    TICK = 0
    BEFORE_READING = 1
    AFTER_READING = 2
    AFTER_COMMAND = 3


class Outcome(IntEnum):
    USED = 0
    DUPLICATE = 1
    TOO_LATE = 2
    BAD_TIME = 3
    OUTLIER = 4
    NUMERICAL = 5
    TOO_MANY_MARKS = 6
    CLUTTER = 7  # these three are association's
    TOO_MANY_DETECTIONS = 8
    TOO_MANY_TRACKS = 9


class Command(Record):
    stream: Address
    t: int
    arrival: int  # when its message came, if `has_arrival`
    action: UInt8
    may_repeat: bool  # it has no stamp or identity of its own, so it is never a duplicate
    is_extra: bool  # another command stands for the same message in the counts
    has_arrival: bool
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


class Timer(Record):
    due: int  # on the engine's clock
    rank: int  # its stream's, which breaks a tie
    stream: Address


class EnginePlan(Plan):
    verdicts: Buffer
    gates: Buffer
    trials: Annotated[Integers, 3]  # addresses of scratch nodes
    spare_command: Address
    referee: Address  # the Python function that commands are referred to
    answers: Buffer  # its commands, to be carried out from the last back
    answer: Address  # room for the one that is being carried out
    keep_time: Address  # 0 unless an output is punctual or looks ahead
    timers: Buffer
    now: int  # the engine's clock, which stops in an outage; NEVER before the first tick
    most_rows: int
    command_bytes: int
    lateness: Horizon
    taken: int  # readings filtered, whether they count as used or not
    used: int
    unpublished: int  # used readings that came too late for their estimates
    usual_window: int  # nodes, as last measured for `limits.megabytes`
    surprise: float  # recent mean of the squared innovations
    holds_jumps: bool
    lateness_beats_jump: bool
    defers_late: bool  # nothing is published before the end, so sort once, then
    rejections_are_steps: bool  # the model counts steps, so a gate must not take one away
    traces: bool
    has_backlog: bool
    is_keeping_time: bool


SAVED_TOTALS = ("used", "unpublished", "usual_window", "surprise")  # what a snapshot holds of it


class EngineStream(Stream):
    model: Address  # the record with its noise levels
    held: Buffer  # readings that jumped, while they wait for what follows
    stored: Buffer  # its backlog
    history: Buffer
    suspects: Buffer  # what the gates have doubted in a row, and the readings between
    hashes: Buffer
    next_hash: int
    latest: Annotated[Integers, 2]  # the latest stamps hashed in this lap, and in the last
    lead: int  # the most by which a used reading's stamp has been ahead of its arrival
    gap_start: int  # the last jump ahead, which a backlog may come to fill
    gap_end: int
    backlog_due: int  # on the engine's clock
    clock_t: int  # the newest step, which set the stream's clock
    clock_offset: int
    timer: int  # its place in the plan's heap, from 1; 0 for none
    rank: int  # streams that were opened earlier have lower numbers
    used: int
    surprise: float
