"""A stream's recent nodes, in time order. Each slot holds a node, then one product for each lag."""

from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import address_of, copy_bytes, kernel, record_at, routine
from streamsmooth.native.buffers import add_item, double, item
from streamsmooth.smoothing.records import (
    RECENT_INTERVALS,
    Cursor,
    Lag,
    OutputRule,
    Plan,
    Stream,
    StreamNotice,
)

_HEADER_BYTES = NodeHeader.dtype.itemsize


@kernel
def slot(stream: Stream, serial: int) -> int:
    return item(stream.ring, serial & (stream.ring.capacity - 1))


@kernel
def node_at(stream: Stream, serial: int) -> NodeHeader:
    return record_at(slot(stream, serial), NodeHeader)


@kernel
def newest(stream: Stream) -> NodeHeader:
    return node_at(stream, stream.end - 1)


@kernel
def is_empty(stream: Stream) -> bool:
    return bool(stream.end == stream.oldest)


@kernel
def values_of(node: NodeHeader) -> int:
    """The address of a node's values, which its innovations follow."""
    return address_of(node) + _HEADER_BYTES


@kernel
def rule_of(plan: Plan, output: int) -> OutputRule:
    return record_at(item(plan.rules, output), OutputRule)


@kernel
def cursor_of(stream: Stream, output: int) -> Cursor:
    return record_at(item(stream.cursors, output), Cursor)


@kernel
def has_passed(span: Lag, node: NodeHeader, later: NodeHeader) -> bool:
    """Whether `later` is at least `span` after `node`."""
    return bool((later.step - node.step if span.in_steps else later.t - node.t) >= span.length)


@routine
def grow(stream: Stream) -> None:
    """Double the ring. Nodes whose serial now points at the new half move there."""
    ring, half = stream.ring, stream.ring.capacity
    double(ring)
    for serial in range(stream.oldest, stream.end):
        if serial & half:
            copy_bytes(item(ring, serial & (half - 1)), slot(stream, serial), ring.item_bytes)


@routine
def position_after(stream: Stream, t: int) -> int:
    """The serial of the first node later than `t`, or `stream.end`."""
    low, high = stream.oldest, stream.end
    while low < high:
        middle = (low + high) // 2
        if node_at(stream, middle).t <= t:
            low = middle + 1
        else:
            high = middle
    return int(low)


@kernel
def is_forgotten(stream: Stream, position: int) -> bool:
    """Whether the node before `position` has left the ring."""
    return bool(position == stream.oldest and stream.oldest > 0)


@routine
def typical_interval(stream: Stream) -> int:
    """The median of the last few intervals between steps, or 0 before there is one."""
    count = 0 if is_empty(stream) else min(newest(stream).step - 1, RECENT_INTERVALS)
    median = 0
    for i in range(count):
        shorter = 0
        for j in range(count):
            shorter += stream.intervals[j] < stream.intervals[i]
        if shorter <= count // 2:
            median = max(median, stream.intervals[i])
    return median


@kernel
def is_jump(plan: Plan, stream: Stream, gap: int) -> bool:
    return bool(gap > plan.jump.micros and gap > plan.jump.steps * float(typical_interval(stream)))


@routine
def give_notice(plan: Plan, stream: Stream, code: int) -> None:
    notice = record_at(add_item(plan.notices), StreamNotice)
    notice.stream, notice.code = address_of(stream), code
