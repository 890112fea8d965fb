"""The product of the links between a node and the newest, at a cost that the lag does not change.

This is a queue made of two stacks. The window is cut at a node `split`. Each older node holds the
product from itself to the split, and each newer one the product from the split to itself, so any
marginal takes two pulls. When the older part runs out the split moves up, and the older products
are built again. Every link enters two products in all, and nothing is ever divided out.

A late reading spoils only the products after it, unless it lands behind the split. So the split
stays as far behind the newest node as readings have lately been late.
"""

from streamsmooth.native import call, copy_bytes, kernel
from streamsmooth.smoothing.backward import newest_marginal
from streamsmooth.smoothing.records import Cursor, OutputRule, Plan, Stream
from streamsmooth.smoothing.ring import slot


@kernel
def marginal_of(plan: Plan, stream: Stream, rule: OutputRule, cursor: Cursor, serial: int) -> int:
    """The address of a node's marginal. Calls must come in time order."""
    last = stream.end - 1
    if serial > cursor.split:
        cursor.split = last - min(cursor.margin, (last - serial) // 2)
        cursor.base = cursor.built = cursor.split
        cursor.margin //= 2
    _build_products(plan, stream, rule.product_offset, cursor, serial)
    marginal, spare = newest_marginal(plan, stream), plan.marginals[1]
    for end in (last, serial):
        if end != cursor.split:
            product = slot(stream, end) + rule.product_offset
            call(plan.pull_back, plan.model, product, marginal, spare)
            marginal, spare = spare, marginal
    return marginal


@kernel
def forget_products(stream: Stream, cursor: Cursor, position: int) -> None:
    """The nodes from `position` on are about to change."""
    cursor.margin = max(cursor.margin, 4 * (stream.end - position))
    cursor.built = min(cursor.built, position - 1)
    if position <= cursor.split:
        cursor.split = -1


@kernel
def _build_products(plan: Plan, stream: Stream, offset: int, cursor: Cursor, first: int) -> None:
    while cursor.base > first:
        later, product = slot(stream, cursor.base), slot(stream, cursor.base - 1) + offset
        if cursor.base == cursor.split:
            copy_bytes(later + plan.link_offset, product, plan.link_bytes)
        else:
            call(plan.compose, plan.model, later + plan.link_offset, later + offset, product)
        cursor.base -= 1
    while cursor.built < stream.end - 1:
        earlier, later = slot(stream, cursor.built), slot(stream, cursor.built + 1)
        if cursor.built == cursor.split:
            copy_bytes(later + plan.link_offset, later + offset, plan.link_bytes)
        else:
            call(
                plan.compose, plan.model, earlier + offset, later + plan.link_offset, later + offset
            )
        cursor.built += 1
