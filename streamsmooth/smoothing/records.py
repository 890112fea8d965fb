"""The records of the smoothers. Times are whole microseconds; a node is known by its serial."""

from enum import IntEnum
from typing import Annotated

from streamsmooth.native import Address, Array, Int32, Integers, Record
from streamsmooth.native.buffers import Buffer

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
    TRACK_RECOVERED = 4
    GAP_SKIPPED = 5
    NEEDS_BACKLOG = 6
    BACKLOG_FULL = 7


class Lag(Record):
    length: int
    in_steps: bool


class Horizon(Record):
    """As far as the further of the two."""

    micros: int
    steps: int


class OutputRule(Record):
    smoother: int
    delay: Lag  # how far behind the newest step an estimate is final
    every: Lag
    grid: int
    ahead: int
    coast: Horizon  # its steps are typical intervals
    is_punctual: bool
    is_filter: bool  # on a grid a filter runs as a lag of zero, whose estimates are not final
    at_start: bool  # a stream's first step is one of its fixed points
    has_residuals: bool
    has_algorithm: bool
    sweeps: bool  # go back node by node, and keep no products of links
    product_offset: int  # where a ring slot holds this output's product


class Cursor(Record):
    """How far one output has got in one stream."""

    next: int  # the first node that may still need a final estimate
    final_t: int  # the time of the last final estimate
    pass_t: int  # intermittent: the newest step at the last pass
    pass_step: int
    base: int  # fixed lag: products are valid from `base` to `built`, and meet at `split`
    split: int
    built: int
    margin: int  # how far back readings have lately landed
    changed: int  # named algorithms: the first node that is new since their last call
    is_fresh: bool


class FixedPoint(Record):
    """A pinned instant. A copy of its node, its settled link and its running link follow it."""

    t: int
    output: int
    serial: int  # of its node, or -1 until there is one
    settled: int  # the settled link reaches this node, behind which no reading can land
    built: int  # the running link reaches this node


class Arrival(Record):
    """A reading that waits to be spliced in."""

    t: int
    order: int


class ArrivalWithValues(Arrival):
    values: Annotated[Array, "slots"]


class RowHeader(Record):
    stream: Address
    serial: int
    output: Int32
    is_final: bool
    is_backlog: bool
    t: float
    as_of: float


class Row(RowHeader):
    """An estimate: the family's numbers, then any residuals, then any algorithm's columns."""

    numbers: Annotated[Array, "width"]


class StreamNotice(Record):
    stream: Address
    code: int


class Plan(Record):
    """What an engine's streams share."""

    rows: Buffer
    notices: Buffer
    rules: Buffer
    fixed_points: Buffer  # those that every stream starts with
    widenings: Buffer
    model: Address  # the family's model record; its operations follow
    advance: Address
    begin: Address
    describe: Address
    compose: Address
    pull_back: Address
    step_back: Address
    explain: Address
    algorithm: Address
    marginals: Annotated[Integers, 4]  # addresses of scratch space
    spare_link: Address
    slots: int
    node_bytes: int
    link_offset: int
    link_bytes: int
    estimate_bytes: int
    retention: Horizon
    jump: Horizon  # its steps are typical intervals
    window_nodes: int
    gap_points: int  # the most instants of one grid between two steps
    has_probes: bool
    is_continuous: bool


class Stream(Record):
    ring: Buffer
    cursors: Buffer
    pins: Buffer  # its open fixed points
    arrivals: Buffer
    oldest: int  # the ring holds the nodes from `oldest` up to, but not including, `end`
    end: int
    first_t: int
    log_likelihood: float  # of the readings before the stream last ended
    intervals: Annotated[Integers, RECENT_INTERVALS]
    is_open: bool
    is_restart: bool
