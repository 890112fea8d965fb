"""The records of the smoothers. Times are whole microseconds; a node is known by its serial."""

from enum import IntEnum

import numpy as np

from streamsmooth.native import struct
from streamsmooth.native.buffers import BUFFER

NEVER = -(2**62)  # earlier than any stamp
RECENT_INTERVALS = 9


class Smoother(IntEnum):
    FILTER = 0
    FIXED_LAG = 1
    FIXED_POINT = 2
    INTERMITTENT = 3
    FIXED_INTERVAL = 4


class Notice(IntEnum):
    """Something that happened to a stream. Higher codes are the family's own."""

    CLOCK_RESET = 0
    GATE_RESTART = 1
    NUMERICAL_RESTART = 2
    WINDOW_FULL = 3


SPAN = struct(length=int, in_steps=bool)
REACH = struct(micros=int, steps=int)  # as far as the further of the two

RULE = struct(
    smoother=int,
    delay=SPAN,  # how far behind the newest step an estimate is final
    every=SPAN,
    grid=int,
    is_filter=bool,  # on a grid a filter runs as a lag of zero, whose estimates are not final
    pins_start=bool,
    has_residuals=bool,
    has_algorithm=bool,
    sweeps=bool,  # go back node by node, and keep no products of links
    product_offset=int,  # where a ring slot holds this output's product
)

CURSOR = struct(
    next=int,  # the first node that may still need a final estimate
    final_t=int,  # the time of the last final estimate
    pass_t=int,  # intermittent: the newest step at the last pass
    pass_step=int,
    base=int,  # fixed lag: products are valid from `base` to `built`, and meet at `split`
    split=int,
    built=int,
    margin=int,  # how far back readings have lately landed
    changed=int,  # named algorithms: the first node that is new since their last call
    is_fresh=bool,
)

PIN = struct(  # a fixed point; then a copy of its node, its settled link and its running link
    t=int,
    output=int,
    serial=int,  # of its node, or -1 until there is one
    settled=int,  # the settled link reaches this node, behind which no reading can land
    built=int,  # the running link reaches this node
)

ARRIVAL = struct(t=int, order=int)  # a reading that waits to be spliced in; then its values

ROW = struct(  # an estimate; then the family's numbers, any residuals, any algorithm's columns
    stream=int, serial=int, output=np.int32, is_final=np.int32, t=float, as_of=float
)

NOTICE = struct(stream=int, code=int)

PLAN = struct(
    rows=BUFFER,
    notices=BUFFER,
    rules=BUFFER,
    fixed_points=BUFFER,  # the pins that every stream starts with
    model=int,  # addresses: of the family's model record, and of its operations
    advance=int,
    begin=int,
    describe=int,
    compose=int,
    pull_back=int,
    step_back=int,
    explain=int,
    algorithm=int,
    marginals=(int, (4,)),  # addresses of scratch space
    spare_link=int,
    slots=int,
    node_bytes=int,
    link_offset=int,
    link_bytes=int,
    estimate_bytes=int,
    retention=REACH,
    jump=REACH,  # its steps are typical intervals
    window_nodes=int,
    has_probes=bool,
    is_continuous=bool,
)

STREAM = struct(
    ring=BUFFER,
    cursors=BUFFER,
    pins=BUFFER,
    arrivals=BUFFER,
    oldest=int,  # the ring holds the nodes from `oldest` up to, but not including, `end`
    end=int,
    first_t=int,
    log_likelihood=float,  # of the readings before the stream last ended
    intervals=(int, (RECENT_INTERVALS,)),
    is_open=bool,
    is_restart=bool,
)
