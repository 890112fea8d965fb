"""Readings out of order: the filter runs again from the earliest one's place in the ring."""

from streamsmooth.native import address_of, copy_bytes, kernel, record_at, routine
from streamsmooth.native.buffers import add_item, item
from streamsmooth.smoothing.fixed_lag import forget_products
from streamsmooth.smoothing.fixed_point import rewind_pins
from streamsmooth.smoothing.forward import extend
from streamsmooth.smoothing.records import Arrival, Plan, Stream
from streamsmooth.smoothing.ring import cursor_of, node_at, position_after, values_of

_HEADER_BYTES = Arrival.dtype.itemsize


@routine
def add_arrival(stream: Stream, t: int, values: int) -> Arrival:
    """Set a reading aside for the next splice."""
    arrival = record_at(add_item(stream.arrivals), Arrival)
    arrival.t, arrival.order = t, stream.arrivals.count
    size = stream.arrivals.item_bytes - _HEADER_BYTES
    copy_bytes(values, address_of(arrival) + _HEADER_BYTES, size)
    return arrival


@routine
def splice(plan: Plan, stream: Stream) -> None:
    """Put the readings that were set aside in their places."""
    if stream.arrivals.count:
        earliest = _arrival(stream, 0).t
        for index in range(stream.arrivals.count):
            earliest = min(earliest, _arrival(stream, index).t)
        rerun_after(plan, stream, earliest)


@routine
def rerun_after(plan: Plan, stream: Stream, t: int) -> None:
    """Take back the nodes later than `t`, and filter their readings again with those set aside."""
    position = position_after(stream, t)
    for serial in range(position, stream.end):
        node = node_at(stream, serial)
        if not node.is_probe:
            add_arrival(stream, node.t, values_of(node)).order = serial - stream.end
    take_back(plan, stream, position, t)
    _sort_arrivals(stream)
    for index in range(stream.arrivals.count):
        arrival = _arrival(stream, index)
        extend(plan, stream, arrival.t, address_of(arrival) + _HEADER_BYTES)
    stream.arrivals.count = 0


@routine
def take_back(plan: Plan, stream: Stream, position: int, t: int) -> None:
    """Remove the nodes from `position` on, which are those later than `t`."""
    for output in range(stream.cursors.count):
        cursor = cursor_of(stream, output)
        cursor.next, cursor.changed = min(cursor.next, position), min(cursor.changed, position)
        if cursor.pass_t > t:
            cursor.pass_step = -1
        forget_products(stream, cursor, position)
    rewind_pins(plan, stream, position, t)
    stream.end = position


@kernel
def _arrival(stream: Stream, index: int) -> Arrival:
    return record_at(item(stream.arrivals, index), Arrival)


@kernel
def _sort_arrivals(stream: Stream) -> None:
    """Shell's sort, by time and then by order: in place, and quick when little is out of place."""
    arrivals, count = stream.arrivals, stream.arrivals.count
    moving, size, gap = record_at(add_item(arrivals), Arrival), arrivals.item_bytes, count
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for start in range(gap, count):
            copy_bytes(item(arrivals, start), address_of(moving), size)
            place = start
            while place >= gap and _comes_before(moving, _arrival(stream, place - gap)):
                copy_bytes(item(arrivals, place - gap), item(arrivals, place), size)
                place -= gap
            copy_bytes(address_of(moving), item(arrivals, place), size)
    arrivals.count = count


@kernel
def _comes_before(a: Arrival, b: Arrival) -> bool:
    return bool(a.t < b.t or (a.t == b.t and a.order < b.order))
