"""The gains of each step, written down so that other values can be smoothed with them.

With constant noise, a step's gains depend on the times and the gaps, and not on the values. They
are found here as the response of the filter's own `advance` to an error of 1 in each field.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Annotated

from streamsmooth.inference.gaussian.records import GaussianNode, KalmanModel
from streamsmooth.linalg.products import (
    copy_matrix,
    copy_vector,
    multiply,
    set_diagonal,
)
from streamsmooth.native import (
    Address,
    Array,
    Dtype,
    Record,
    Records,
    call,
    copy_record,
    kernel,
    record_at,
)


class BlockGains(Record):
    transition: Annotated[Array, "n", "n"]
    root: Annotated[Array, "n", "n"]
    link_gain: Annotated[Array, "n", "n"]
    since_split: Annotated[Array, "n", "n"]  # the product of the segment's link gains before this
    until_split: Annotated[Array, "n", "n"]  # ... and of those after it


class FieldGains(Record):
    """What an error of 1 in one field adds to its block's mean and link, and to the innovations."""

    is_read: bool
    mean: Annotated[Array, "n"]
    offset: Annotated[Array, "n"]
    innovations: Annotated[Array, "slots"]


class StepGains(Record):
    t: int
    lag: int  # how many later steps its estimate uses
    is_split: bool  # it ends a segment
    log_peak: float  # the log-likelihood of a reading without error
    fields: Annotated[Records[FieldGains], "slots"]
    blocks: Annotated[Records[BlockGains], "blocks"]


@cache
def make_gains_at(step_gains: Dtype) -> Callable[[Address, int], StepGains]:
    size = step_gains.itemsize

    @kernel
    def gains_at(first: Address, index: int) -> StepGains:
        return record_at(first + index * size, step_gains)

    return gains_at


@cache
def make_find_gains(step_gains: Dtype) -> Callable[..., None]:
    gains_at = make_gains_at(step_gains)

    def find_gains(
        model: KalmanModel,
        earlier: GaussianNode,
        node: GaussianNode,
        advance: Address,
        first: Address,
        count: int,
    ) -> None:
        """Fill gains whose times, lags and `is_read` are set. The prior's mean must be zero."""
        for index in range(count):
            gains = gains_at(first, index)
            _respond(model, earlier, node, advance, gains)
            copy_record(node, earlier)
            node.header.is_first = False

    return find_gains


@kernel
def _respond(
    model: KalmanModel,
    earlier: GaussianNode,
    node: GaussianNode,
    advance: Address,
    gains: StepGains,
) -> None:
    """The last round has no error at all, so it leaves `node` with means of zero."""
    slots, earlier.header.log_likelihood, node.header.t = len(node.values), 0.0, gains.t
    for unit in range(slots + 1):
        for i in range(slots):
            node.values[i] = 1.0 * (i == unit) if gains.fields[i].is_read else math.nan
            node.innovations[i] = math.nan
        call(advance, model, earlier, node)
        if unit < slots:
            field, b = gains.fields[unit], model.sensing.slots[unit].block
            copy_vector(node.beliefs[b].mean, field.mean)
            copy_vector(node.link.blocks[b].rest.mean, field.offset)
            for i in range(slots):
                innovation = node.innovations[i]
                field.innovations[i] = 0.0 if math.isnan(innovation) else innovation
    gains.log_peak = node.header.log_likelihood
    for b in range(len(node.beliefs)):
        block = gains.blocks[b]
        copy_matrix(model.motion.moves[b].transition, block.transition)
        if node.header.is_first:
            set_diagonal(1.0, block.transition)
        copy_matrix(node.beliefs[b].root, block.root)
        copy_matrix(node.link.blocks[b].gain, block.link_gain)


@cache
def make_join_links(step_gains: Dtype) -> Callable[..., None]:
    gains_at = make_gains_at(step_gains)

    def join_links(first: Address, count: int) -> None:
        """Cut the steps into segments, and fill in the products of each one's link gains."""
        start = 0
        while start < count:
            last = start + gains_at(first, start).lag
            for index in range(last - start + 1):
                ahead = gains_at(first, start + index)
                behind = gains_at(first, last - index)
                ahead.is_split = start + index == last
                for b in range(len(ahead.blocks)):
                    since, until = ahead.blocks[b].since_split, behind.blocks[b].until_split
                    if index == 0:
                        set_diagonal(1.0, since)
                        set_diagonal(1.0, until)
                        continue
                    before = gains_at(first, start + index - 1).blocks[b]
                    after = gains_at(first, last - index + 1).blocks[b]
                    multiply(before.since_split, before.link_gain, since)
                    multiply(after.link_gain, after.until_split, until)
            start = last + 1

    return join_links
