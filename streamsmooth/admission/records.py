"""The records that pass between the engine's two halves."""

from enum import IntEnum

import numpy as np

from streamsmooth.native import struct
from streamsmooth.native.buffers import BUFFER
from streamsmooth.smoothing import records as smoothing


class Action(IntEnum):
    READ = 0
    MARK = 1  # add a fixed point to the output in `detail`
    RELEASE = 2  # publish what is pending; the stream may go on
    END = 3


class Outcome(IntEnum):
    USED = 0
    DUPLICATE = 1
    TOO_LATE = 2
    BAD_TIME = 3
    OUTLIER = 4
    NUMERICAL = 5
    TOO_MANY_MARKS = 6


COMMAND = struct(  # then a reading's values
    stream=int,
    t=int,
    action=np.uint8,
    may_repeat=bool,  # it has no stamp or identity of its own, so it is never a duplicate
    is_extra=bool,  # another command stands for the same message in the counts
    detail=np.int32,
)

VERDICT = struct(  # then the values, and if traced the innovations and the filter's estimate
    stream=int, t=int, outcome=int, filtered_t=float
)

GATE = struct(first=int, stop=int)  # a sensor's slots; then a limit for each number of fields

PLAN = struct(
    smoothing.PLAN,
    verdicts=BUFFER,
    gates=BUFFER,
    trials=(int, (3,)),  # addresses of scratch nodes
    spare_command=int,
    command_bytes=int,
    lateness=smoothing.REACH,
    used=int,
    surprise=float,  # recent mean of the squared innovations
    holds_jumps=bool,
    lateness_beats_jump=bool,
    defers_late=bool,  # nothing is published before the end, so sort once, then
    traces=bool,
)

STREAM = struct(
    smoothing.STREAM,
    held=BUFFER,  # the reading that jumped, while it waits for the next
    suspects=BUFFER,  # what the gates have rejected in a row
    hashes=BUFFER,
    next_hash=int,
    latest=(int, (2,)),  # the latest stamps hashed in this lap of the buffer, and in the last
    used=int,
    surprise=float,
)
