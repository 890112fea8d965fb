"""When each of the five smoothers publishes. How it computes is in the files beside this."""

from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import address_of, kernel, record_at, routine
from streamsmooth.native.buffers import add_item, item
from streamsmooth.smoothing.backward import describe, explain, open_row, sweep
from streamsmooth.smoothing.fixed_lag import marginal_of
from streamsmooth.smoothing.fixed_point import add_pin, publish_pins
from streamsmooth.smoothing.records import (
    NEVER,
    Cursor,
    FixedPoint,
    OutputRule,
    Plan,
    Smoother,
    Stream,
)
from streamsmooth.smoothing.ring import (
    cursor_of,
    has_passed,
    is_empty,
    newest,
    node_at,
    position_after,
    rule_of,
)


@routine
def open_stream(plan: Plan, stream: Stream) -> None:
    """Set up the outputs of a stream that has just got its first node."""
    resumes = stream.is_restart and stream.cursors.count > 0  # then no instant goes out again
    stream.is_open, stream.cursors.count = True, 0
    for output in range(plan.rules.count):
        cursor = record_at(add_item(stream.cursors), Cursor)
        cursor.next = cursor.pass_step = cursor.margin = cursor.changed = 0
        cursor.base = cursor.split = cursor.built = -1
        cursor.final_t = cursor.final_t if resumes else NEVER
        cursor.pass_t, cursor.is_fresh = NEVER, True
        if rule_of(plan, output).at_start:
            add_pin(stream, output, stream.first_t)
    for index in range(0 if resumes else plan.fixed_points.count):
        pin = record_at(item(plan.fixed_points, index), FixedPoint)
        add_pin(stream, pin.output, pin.t)


@routine
def end_stream(plan: Plan, stream: Stream, is_restart: bool) -> None:
    """Publish what is pending. The next reading starts the stream anew."""
    publish_before(plan, stream, stream.end)
    if not is_empty(stream):
        stream.log_likelihood += newest(stream).log_likelihood
    stream.oldest = stream.end = 0
    if not is_restart:
        stream.cursors.count = stream.pins.count = 0
    stream.is_open, stream.is_restart = False, is_restart


@kernel
def publish_due(plan: Plan, stream: Stream) -> None:
    """Publish what a used reading has made due."""
    for output in range(plan.rules.count):
        smoother = rule_of(plan, output).smoother
        if smoother == Smoother.FIXED_LAG:
            publish_lagged(plan, stream, output, newest(stream))
        elif smoother == Smoother.FILTER and not rule_of(plan, output).ahead:
            open_row(plan, stream, output, newest(stream), False)
            sweep(plan, stream, output, plan.rows.count - 1)
        elif smoother == Smoother.INTERMITTENT:
            publish_pass(plan, stream, output, newest(stream))
        elif smoother == Smoother.FIXED_POINT:
            publish_pins(plan, stream, output, -1)


@routine
def publish_before(plan: Plan, stream: Stream, stop: int) -> None:
    """Give a final estimate to each node before `stop` that has none, due or not."""
    for output in range(0 if is_empty(stream) else plan.rules.count):
        publish_pending(plan, stream, output, stop)


@routine
def publish_pending(plan: Plan, stream: Stream, output: int, stop: int) -> None:
    """`publish_before`, for one output."""
    smoother = rule_of(plan, output).smoother
    if smoother == Smoother.FIXED_POINT:
        publish_pins(plan, stream, output, stop)
    elif smoother != Smoother.FILTER:
        _publish_span(plan, stream, output, stop, stop)


@kernel
def publish_lagged(plan: Plan, stream: Stream, output: int, present: NodeHeader) -> None:
    """A fixed lag. `present` is the newest node, or that with the time on the stream's clock."""
    rule, cursor = rule_of(plan, output), cursor_of(stream, output)
    stop = _first_not_due(stream, rule, cursor, present)
    if rule.sweeps:
        _publish_span(plan, stream, output, stop, stop)
        return
    for serial in range(cursor.next, stop):
        if is_wanted(stream, rule, cursor, serial):
            node = node_at(stream, serial)
            marginal = marginal_of(plan, stream, rule, cursor, serial)
            row = open_row(plan, stream, output, node, not rule.is_filter)
            describe(plan, address_of(node), marginal, row)
            if rule.has_residuals:
                explain(plan, stream, marginal, row)
            cursor.final_t = node.t
    cursor.next = stop


@routine
def publish_pass(plan: Plan, stream: Stream, output: int, present: NodeHeader) -> None:
    """An intermittent smoother's pass, if one is due."""
    rule, cursor = rule_of(plan, output), cursor_of(stream, output)
    if cursor.pass_step < 0:  # a late reading has renumbered the steps
        cursor.pass_step = node_at(stream, position_after(stream, cursor.pass_t) - 1).step
    if rule.every.in_steps:
        since = present.step - cursor.pass_step
    else:
        since = present.t - max(cursor.pass_t, stream.first_t)
    if since >= rule.every.length:
        cursor.pass_t, cursor.pass_step = present.t, present.step
        final_stop = _first_not_due(stream, rule, cursor, present)
        _publish_span(plan, stream, output, final_stop, stream.end)


@routine
def _publish_span(plan: Plan, stream: Stream, output: int, final_stop: int, stop: int) -> None:
    """Publish the pending nodes before `stop` in one sweep. Those before `final_stop` are final."""
    rule, cursor, first_row = rule_of(plan, output), cursor_of(stream, output), plan.rows.count
    for serial in range(cursor.next, stop):
        if is_wanted(stream, rule, cursor, serial):
            node = node_at(stream, serial)
            open_row(plan, stream, output, node, serial < final_stop and not rule.is_filter)
            if serial < final_stop:
                cursor.final_t = node.t
    cursor.next = max(cursor.next, final_stop)
    sweep(plan, stream, output, first_row)


@kernel
def _first_not_due(stream: Stream, rule: OutputRule, cursor: Cursor, present: NodeHeader) -> int:
    serial = cursor.next
    while serial < stream.end and has_passed(rule.delay, node_at(stream, serial), present):
        serial += 1
    return int(serial)


@kernel
def is_wanted(stream: Stream, rule: OutputRule, cursor: Cursor, serial: int) -> bool:
    """Of several nodes at one time, the last stands for them all."""
    node = node_at(stream, serial)
    if node.t <= cursor.final_t:
        return False
    if serial + 1 < stream.end and node_at(stream, serial + 1).t == node.t:
        return False
    return bool(node.t % rule.grid == 0 if rule.grid else not node.is_probe)
