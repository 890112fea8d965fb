"""The forward filter's way onto the ring."""

import math

from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import call, floats_at, kernel, routine
from streamsmooth.smoothing.fixed_point import pin_at
from streamsmooth.smoothing.records import RECENT_INTERVALS, Notice, Plan, Stream
from streamsmooth.smoothing.ring import (
    cursor_of,
    give_notice,
    grow,
    is_empty,
    is_jump,
    newest,
    node_at,
    rule_of,
    values_of,
)
from streamsmooth.smoothing.smoothers import end_stream, open_stream

NO_READING = 0  # in place of the address of a reading's values
_LAST_OWN_NOTICE = int(max(Notice))


@routine
def extend(plan: Plan, stream: Stream, t: int, values: int) -> bool:
    """Filter a reading that is no earlier than the newest node. False if that is impossible."""
    if not is_empty(stream):
        if plan.has_probes:
            _add_probes(plan, stream, t)
        if _add_node(plan, stream, t, values):
            return True
        give_notice(plan, stream, Notice.NUMERICAL_RESTART.value)
        end_stream(plan, stream, True)
        for output in range(stream.cursors.count):  # or a reading at the last instant is unseen
            cursor = cursor_of(stream, output)
            cursor.final_t = min(cursor.final_t, t - 1)
    return _start(plan, stream, t, values)


@routine
def _start(plan: Plan, stream: Stream, t: int, values: int) -> bool:
    if not _add_node(plan, stream, t, values):
        return False
    stream.first_t = t
    if not stream.is_open:
        open_stream(plan, stream)
    return True


@routine
def refilter(plan: Plan, stream: Stream) -> None:
    """Fill each node again from its time and values, and from the node before it."""
    for serial in range(stream.oldest, stream.end):
        node = node_at(stream, serial)
        if serial > stream.oldest or node.is_first:
            values = NO_READING if node.is_probe else values_of(node)
            run_filter(plan, node_at(stream, serial - 1), node.t, values, node)


@kernel
def run_filter(plan: Plan, earlier: NodeHeader, t: int, values: int, node: NodeHeader) -> bool:
    """Fill `node`, whose `is_first` and `is_restart` are set. False on a numerical failure."""
    node.t, node.is_probe, node.notice = t, values == NO_READING, 0
    if node.is_first:
        node.serial, node.step, node.step_t = 0, 1, t
    else:
        node.serial, node.step_t = earlier.serial + 1, earlier.step_t if node.is_probe else t
        node.step = earlier.step + (node.step_t != earlier.step_t)
    given, own = floats_at(values, plan.slots), floats_at(values_of(node), 2 * plan.slots)
    for i in range(plan.slots):
        own[i] = math.nan if node.is_probe else given[i]
        own[plan.slots + i] = math.nan
    call(plan.advance, plan.model, earlier, node)
    return math.isfinite(node.log_likelihood)


@kernel
def _add_node(plan: Plan, stream: Stream, t: int, values: int) -> bool:
    while stream.end - stream.oldest + 2 > stream.ring.capacity:  # one slot stays free
        grow(stream)
    earlier, node = newest(stream), node_at(stream, stream.end)
    node.is_first, node.is_restart = is_empty(stream), is_empty(stream) and stream.is_restart
    if not run_filter(plan, earlier, t, values, node):
        return False
    if not node.is_first and node.step > earlier.step:
        stream.intervals[(node.step - 2) % RECENT_INTERVALS] = t - earlier.step_t
    if node.notice:
        give_notice(plan, stream, _LAST_OWN_NOTICE + node.notice)
    stream.end += 1
    return True


@routine
def _add_probes(plan: Plan, stream: Stream, until: int) -> None:
    """Add a node at each grid time and fixed point between the newest node and `until`."""
    gap = until - newest(stream).step_t
    is_jumped, is_too_long = is_jump(plan, stream, gap), False
    while True:
        last, t = newest(stream).t, until
        for output in range(plan.rules.count):
            rule = rule_of(plan, output)
            if rule.grid and (not is_jumped or gap <= rule.coast.micros):
                if gap // rule.grid <= plan.gap_points:
                    t = min(t, (last // rule.grid + 1) * rule.grid)
                else:
                    is_too_long = True
        for index in range(stream.pins.count):
            if pin_at(stream, index).t > last:
                t = min(t, pin_at(stream, index).t)
        if t == until or not _add_node(plan, stream, t, NO_READING):
            break
    if is_too_long:
        give_notice(plan, stream, Notice.GAP_SKIPPED.value)
