"""Fixed-point smoothing: a running product of links from one pinned instant.

A pin copies its node, so the ring need not keep it. Links that leave the ring are folded into the
pin's settled product, from which the running one starts again after a late reading.
"""

from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import address_of, call, copy_bytes, kernel, record_at, routine
from streamsmooth.native.buffers import add_item, item
from streamsmooth.smoothing.backward import describe, newest_marginal, open_row, sweep
from streamsmooth.smoothing.records import FixedPoint, Plan, Stream
from streamsmooth.smoothing.ring import has_passed, newest, node_at, position_after, rule_of, slot

_HEADER_BYTES = FixedPoint.dtype.itemsize


@kernel
def pin_at(stream: Stream, index: int) -> FixedPoint:
    return record_at(item(stream.pins, index), FixedPoint)


@routine
def add_pin(stream: Stream, output: int, t: int) -> None:
    for index in range(stream.pins.count):  # a restart keeps the pins that had no node yet
        if pin_at(stream, index).t == t and pin_at(stream, index).output == output:
            return
    pin = record_at(add_item(stream.pins), FixedPoint)
    pin.t, pin.output, pin.serial, pin.settled, pin.built = t, output, -1, -1, -1


@routine
def publish_pins(plan: Plan, stream: Stream, output: int, close_before: int) -> None:
    """Publish an output's fixed points, or with `close_before` close those before that node."""
    rule, kept = rule_of(plan, output), 0
    for index in range(stream.pins.count):
        pin, is_done = pin_at(stream, index), False
        if pin.output == output:
            if pin.serial < 0:
                is_done = _locate(plan, stream, pin)
            if pin.serial >= 0 and (close_before < 0 or pin.serial < close_before):
                is_done = close_before >= 0 or has_passed(rule.delay, node_of(pin), newest(stream))
                _publish(plan, stream, pin, is_done)
        if not is_done:
            if kept < index:
                copy_bytes(address_of(pin), item(stream.pins, kept), stream.pins.item_bytes)
            kept += 1
    stream.pins.count = kept


@routine
def settle_pins(plan: Plan, stream: Stream, oldest: int) -> None:
    """The nodes before `oldest` are about to leave the ring."""
    for index in range(stream.pins.count):
        pin = pin_at(stream, index)
        while pin.serial >= 0 and pin.settled < oldest:
            _lengthen(plan, stream, pin, _settled_link(plan, pin), pin.settled)
            pin.settled += 1


@routine
def rewind_pins(plan: Plan, stream: Stream, position: int, t: int) -> None:
    """The nodes from `position` on are about to change, and a reading may come at `t`."""
    for index in range(stream.pins.count):
        pin = pin_at(stream, index)
        gets_reading = pin.t == t and node_of(pin).is_probe  # and with that a node that is a step
        if pin.serial >= position or gets_reading:
            pin.serial = -1
        elif pin.built >= position:
            settled = _settled_link(plan, pin)
            copy_bytes(settled, settled + plan.link_bytes, plan.link_bytes)
            pin.built = pin.settled


@kernel
def node_of(pin: FixedPoint) -> NodeHeader:
    return record_at(address_of(pin) + _HEADER_BYTES, NodeHeader)


@kernel
def _settled_link(plan: Plan, pin: FixedPoint) -> int:
    return int(address_of(pin) + _HEADER_BYTES + plan.node_bytes)


@kernel
def _locate(plan: Plan, stream: Stream, pin: FixedPoint) -> bool:
    """Find the pin's node: in discrete time, the next step. Returns True if it never can be."""
    position = position_after(stream, pin.t - 1)
    if position == stream.end:
        return False
    t = node_at(stream, position).t
    if t > pin.t and position == stream.oldest:
        return bool(stream.oldest > 0)  # until then a late reading may still come before it
    pin.serial = pin.settled = pin.built = position_after(stream, t) - 1
    copy_bytes(slot(stream, pin.serial), address_of(node_of(pin)), plan.node_bytes)
    return False


@kernel
def _publish(plan: Plan, stream: Stream, pin: FixedPoint, is_final: bool) -> None:
    row = open_row(plan, stream, pin.output, node_of(pin), is_final)
    if rule_of(plan, pin.output).sweeps:
        sweep(plan, stream, pin.output, plan.rows.count - 1)
        return
    running = _settled_link(plan, pin) + plan.link_bytes
    while pin.built < stream.end - 1:
        _lengthen(plan, stream, pin, running, pin.built)
        pin.built += 1
    marginal = newest_marginal(plan, stream)
    if pin.built > pin.serial:
        call(plan.pull_back, plan.model, running, marginal, plan.marginals[1])
        marginal = plan.marginals[1]
    describe(plan, address_of(node_of(pin)), marginal, row)


@routine
def _lengthen(plan: Plan, stream: Stream, pin: FixedPoint, product: int, reached: int) -> None:
    link = slot(stream, reached + 1) + plan.link_offset
    if reached > pin.serial:
        call(plan.compose, plan.model, product, link, plan.spare_link)
        link = plan.spare_link
    copy_bytes(link, product, plan.link_bytes)
