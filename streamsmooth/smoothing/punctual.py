"""Publishing by a stream's clock, which runs on between its readings, and predicting.

A prediction is one step of the filter from the newest node, made in the ring's free slot. It leaves
no trace there, so the estimates that follow are the same as if it had not been made.
"""

import math

from streamsmooth.native import address_of, blank, call, copy_record, floats_at, kernel, routine
from streamsmooth.smoothing.backward import describe, open_row
from streamsmooth.smoothing.fixed_point import node_of, pin_at, publish_pins
from streamsmooth.smoothing.forward import NO_READING, run_filter
from streamsmooth.smoothing.records import NEVER, OutputRule, Plan, RowHeader, Smoother, Stream
from streamsmooth.smoothing.ring import cursor_of, newest, node_at, rule_of, typical_interval
from streamsmooth.smoothing.smoothers import is_wanted, publish_lagged, publish_pass

NOT_DUE = -NEVER

_HEADER_BYTES = RowHeader.dtype.itemsize


@routine
def next_due(plan: Plan, stream: Stream) -> int:
    """The first time on the stream's clock at which a punctual output may have an estimate."""
    due = NOT_DUE
    for output in range(stream.cursors.count):
        if rule_of(plan, output).is_punctual:
            due = min(due, _due_of(plan, stream, output))
    return due


@routine
def publish_at(plan: Plan, stream: Stream, clock: int) -> None:
    """Publish what the punctual outputs owe when the stream's clock shows this time."""
    present = blank(newest(stream))
    copy_record(newest(stream), present)
    present.t = clock
    for output in range(plan.rules.count):
        rule = rule_of(plan, output)
        if not rule.is_punctual:
            continue
        if rule.smoother == Smoother.FIXED_LAG:
            publish_lagged(plan, stream, output, present)
            if rule.grid:
                _predict_grid(plan, stream, output, clock)
        elif rule.smoother == Smoother.INTERMITTENT:
            publish_pass(plan, stream, output, present)
        elif rule.smoother == Smoother.FIXED_POINT:
            publish_pins(plan, stream, output, _first_open_pin(stream, rule, output, clock))


@routine
def look_ahead(plan: Plan, stream: Stream) -> None:
    """Publish what a used reading gives the outputs that have `ahead`."""
    for output in range(plan.rules.count):
        rule = rule_of(plan, output)
        if rule.ahead and rule.grid:
            _predict_grid(plan, stream, output, newest(stream).t)
        elif rule.ahead:
            _predict(plan, stream, output, newest(stream).t + rule.ahead)


@routine
def skip_beyond_coast(plan: Plan, stream: Stream, clock: int, t: int) -> None:
    """A silence is ending with a reading at `t`. Its grid instants that are overdue get nothing."""
    for output in range(plan.rules.count):
        rule, cursor = rule_of(plan, output), cursor_of(stream, output)
        if rule.is_punctual and rule.grid and rule.smoother == Smoother.FIXED_LAG:
            overdue = min(clock - rule.delay.length + rule.ahead, t - 1)
            if overdue > newest(stream).t and overdue > _end_of_coast(plan, stream, rule):
                cursor.final_t = max(cursor.final_t, overdue)


@routine
def _due_of(plan: Plan, stream: Stream, output: int) -> int:
    rule, cursor = rule_of(plan, output), cursor_of(stream, output)
    is_pending, due = cursor.next < stream.end, NOT_DUE
    if rule.smoother == Smoother.FIXED_POINT:
        for index in range(stream.pins.count):
            pin = pin_at(stream, index)
            if pin.output == output and pin.serial >= 0:
                due = min(due, node_of(pin).t + rule.delay.length)
    elif rule.smoother == Smoother.INTERMITTENT and is_pending:
        due = max(cursor.pass_t, stream.first_t) + rule.every.length
    elif rule.smoother == Smoother.FIXED_LAG and rule.grid:
        passed = node_at(stream, cursor.next).t - 1 if is_pending else newest(stream).t
        t = _next_instant(rule, max(passed, cursor.final_t))
        if t <= newest(stream).t:
            due = t + rule.delay.length
        elif t <= _end_of_coast(plan, stream, rule):
            due = t + rule.delay.length - rule.ahead
    elif rule.smoother == Smoother.FIXED_LAG:
        serial = cursor.next
        while serial < stream.end and not is_wanted(stream, rule, cursor, serial):
            serial += 1
        if serial < stream.end:
            due = node_at(stream, serial).t + rule.delay.length
    return int(due)


@kernel
def _first_open_pin(stream: Stream, rule: OutputRule, output: int, clock: int) -> int:
    """The serial before which every fixed point of this output has had its whole duration."""
    stop = 0
    for index in range(stream.pins.count):
        pin = pin_at(stream, index)
        if pin.output == output and pin.serial >= 0 and node_of(pin).t + rule.delay.length <= clock:
            stop = max(stop, pin.serial + 1)
    return stop


@routine
def _predict_grid(plan: Plan, stream: Stream, output: int, clock: int) -> None:
    rule, cursor = rule_of(plan, output), cursor_of(stream, output)
    last = min(clock - rule.delay.length + rule.ahead, _end_of_coast(plan, stream, rule))
    t = _next_instant(rule, max(newest(stream).t, cursor.final_t))
    while t <= last:
        _predict(plan, stream, output, t)
        cursor.final_t, t = t, t + rule.grid


@routine
def _predict(plan: Plan, stream: Stream, output: int, t: int) -> None:
    """Residuals and an algorithm's own columns are null, as is all that the filter overflows."""
    node = node_at(stream, stream.end)
    node.is_first = node.is_restart = False
    is_finite = run_filter(plan, newest(stream), t, NO_READING, node)
    row = open_row(plan, stream, output, node, not rule_of(plan, output).is_filter)
    numbers = floats_at(
        address_of(row) + _HEADER_BYTES, (plan.rows.item_bytes - _HEADER_BYTES) // 8
    )
    for i in range(len(numbers)):
        numbers[i] = math.nan
    if is_finite:
        call(plan.begin, plan.model, node, plan.marginals[0])
        describe(plan, address_of(node), plan.marginals[0], row)


@routine
def _end_of_coast(plan: Plan, stream: Stream, rule: OutputRule) -> int:
    """The last time that a grid may predict."""
    steps = rule.coast.steps * float(typical_interval(stream)) if rule.coast.steps else 0.0
    reach = min(max(float(rule.coast.micros), steps), float(rule.grid) * plan.gap_points, 2.0**60)
    return int(newest(stream).t + int(reach) + rule.ahead)


@kernel
def _next_instant(rule: OutputRule, after: int) -> int:
    return int((after // rule.grid + 1) * rule.grid)
