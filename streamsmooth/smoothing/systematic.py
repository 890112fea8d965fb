"""A sensor's systematic error, which no filter can see: it only widens what is published."""

import math
from typing import Annotated

from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import Array, Record, address_of, floats_at, record_at, routine
from streamsmooth.native.buffers import item
from streamsmooth.smoothing.records import Plan, RowHeader, Stream
from streamsmooth.smoothing.ring import node_at, values_of

CODES = 16

_HEADER_BYTES = RowHeader.dtype.itemsize
_FURTHEST = 200  # nodes between a step and the reading that rates it


class Widening(Record):
    """What one sensor adds to the variance of one state."""

    sd_place: int  # among an estimate's numbers
    variance_place: int
    share: float  # of the sensor, among those that measure the state
    sd: float  # where no reading rates the error
    slot: int  # that of the rating, or -1
    scale: float  # the sd for a rating of 1; NaN if ratings are codes
    sd_of_code: Annotated[Array, CODES]


@routine
def widen(plan: Plan, node: NodeHeader, row: RowHeader) -> None:
    """Add the systematic errors to the estimate of `node`."""
    numbers = floats_at(address_of(row) + _HEADER_BYTES, plan.estimate_bytes // 8)
    for index in range(plan.widenings.count):
        widening = record_at(item(plan.widenings, index), Widening)
        sd = widening.sd
        if widening.slot >= 0:
            rating = _rating_near(record_at(row.stream, Stream), node, widening.slot)
            if math.isnan(widening.scale):
                sd = widening.sd_of_code[int(rating)] if 0.0 <= rating < CODES else sd
            elif rating > 0.0:  # devices send 0 or -1 for an accuracy that they do not know
                sd = widening.scale * rating
        variance = numbers[widening.variance_place] + (widening.share * sd) ** 2
        numbers[widening.variance_place], numbers[widening.sd_place] = variance, math.sqrt(variance)


@routine
def _rating_near(stream: Stream, node: NodeHeader, slot: int) -> float:
    """The slot's value at the node, or else at the nearest one in the ring that has it."""
    rating = floats_at(values_of(node), slot + 1)[slot]
    for turn in range(2, 2 * min(_FURTHEST, stream.end - stream.oldest)):
        if not math.isnan(rating):
            break
        serial = node.serial + (turn // 2 if turn % 2 else -(turn // 2))
        if stream.oldest <= serial < stream.end:
            rating = floats_at(values_of(node_at(stream, serial)), slot + 1)[slot]
    return float(rating)
