"""Estimates on their way out, and the sweep back through the links that can fill any of them."""

import math

from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import (
    address_of,
    call,
    copy_bytes,
    floats_at,
    kernel,
    record_at,
    routine,
)
from streamsmooth.native.buffers import add_item, item
from streamsmooth.smoothing.records import Plan, RowHeader, Stream
from streamsmooth.smoothing.ring import newest, node_at, rule_of, slot, values_of
from streamsmooth.smoothing.systematic import widen

_HEADER_BYTES = RowHeader.dtype.itemsize


@kernel
def open_row(
    plan: Plan, stream: Stream, output: int, node: NodeHeader, is_final: bool
) -> RowHeader:
    """A new row for `node`, whose numbers are yet to be written."""
    row = record_at(add_item(plan.rows), RowHeader)
    row.stream, row.serial, row.output = address_of(stream), node.serial, output
    row.t, row.as_of, row.is_final = node.t / 1e6, newest(stream).step_t / 1e6, is_final
    row.is_backlog = False
    return row


@kernel
def describe(plan: Plan, node: int, marginal: int, row: RowHeader) -> None:
    call(plan.describe, plan.model, node, marginal, address_of(row) + _HEADER_BYTES)
    if plan.widenings.count:
        widen(plan, record_at(node, NodeHeader), row)


@kernel
def newest_marginal(plan: Plan, stream: Stream) -> int:
    call(plan.begin, plan.model, slot(stream, stream.end - 1), plan.marginals[0])
    return int(plan.marginals[0])


@routine
def sweep(plan: Plan, stream: Stream, output: int, first_row: int) -> None:
    """Fill the rows from `first_row` on, which are one output's, in time order."""
    rule = rule_of(plan, output)
    if first_row == plan.rows.count:
        return
    if rule.has_residuals or not rule.has_algorithm:
        serial, marginal, spare = stream.end - 1, newest_marginal(plan, stream), plan.marginals[1]
        for index in range(plan.rows.count - 1, first_row - 1, -1):
            row = record_at(item(plan.rows, index), RowHeader)
            while serial > row.serial:
                _step_back(plan, stream, serial, marginal, spare)
                serial, marginal, spare = serial - 1, spare, marginal
            describe(plan, slot(stream, serial), marginal, row)
            if rule.has_residuals:
                explain(plan, stream, marginal, row)
    if rule.has_algorithm:
        call(plan.algorithm, stream, output, first_row)
        for index in range(first_row, plan.rows.count):
            row = record_at(item(plan.rows, index), RowHeader)
            widen(plan, node_at(stream, row.serial), row)


@routine
def explain(plan: Plan, stream: Stream, marginal: int, row: RowHeader) -> None:
    """Add the residuals of the step that ends with the row's node, whose marginal is given."""
    node, serial = node_at(stream, row.serial), row.serial
    merged = node_at(stream, stream.end)  # the ring always has a free slot
    copy_bytes(address_of(node), address_of(merged), plan.node_bytes)
    values = floats_at(values_of(merged), plan.slots)
    earlier, spare = marginal, plan.marginals[2]
    while serial > stream.oldest:
        _step_back(plan, stream, serial, earlier, spare)
        serial, earlier, spare = serial - 1, spare, plan.marginals[2] + plan.marginals[3] - spare
        before = node_at(stream, serial)
        if before.t < node.t and not before.is_probe:
            break
        others = floats_at(values_of(before), plan.slots)
        for i in range(plan.slots):
            if math.isnan(values[i]):
                values[i] = others[i]
    start = _HEADER_BYTES + plan.estimate_bytes
    residuals = floats_at(address_of(row) + start, (plan.rows.item_bytes - start) // 8)
    for i in range(len(residuals)):
        residuals[i] = math.nan
    before_slot, target = slot(stream, serial), address_of(row) + start
    call(plan.explain, plan.model, before_slot, earlier, merged, marginal, target)


@kernel
def _step_back(plan: Plan, stream: Stream, serial: int, marginal: int, out: int) -> None:
    later = slot(stream, serial)
    if plan.compose:
        call(plan.pull_back, plan.model, later + plan.link_offset, marginal, out)
    else:
        call(plan.step_back, plan.model, slot(stream, serial - 1), later, marginal, out)
