"""How long a node stays in the ring. The oldest node is always one with a reading."""

from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import kernel, routine
from streamsmooth.smoothing.fixed_point import pin_at, settle_pins
from streamsmooth.smoothing.out_of_sequence import splice
from streamsmooth.smoothing.records import Horizon, Notice, Plan, Smoother, Stream
from streamsmooth.smoothing.ring import cursor_of, give_notice, newest, node_at, rule_of
from streamsmooth.smoothing.smoothers import publish_before


@kernel
def is_within(reach: Horizon, t: int, step: int, last: NodeHeader) -> bool:
    return bool(last.t - t <= reach.micros or last.step - step <= reach.steps)


@kernel
def trim(plan: Plan, stream: Stream) -> None:
    """Keep what an output still needs, what a late reading could change, and the step before."""
    needed, last, oldest = _first_needed(plan, stream), newest(stream), stream.oldest
    for serial in range(oldest + 1, needed):
        node = node_at(stream, serial)
        if is_within(plan.retention, node.t, node.step, last):
            break
        if not node.is_probe:
            oldest = serial
    _forget_before(plan, stream, oldest)
    if stream.end - stream.oldest + stream.arrivals.count > plan.window_nodes:
        _make_room(plan, stream)


@kernel
def _first_needed(plan: Plan, stream: Stream) -> int:
    needed = stream.end
    for output in range(plan.rules.count):
        smoother = rule_of(plan, output).smoother
        if smoother != Smoother.FILTER and smoother != Smoother.FIXED_POINT:
            needed = min(needed, cursor_of(stream, output).next)
    for index in range(stream.pins.count):
        pin = pin_at(stream, index)
        if pin.serial >= 0 and rule_of(plan, pin.output).sweeps:
            needed = min(needed, pin.serial)
    return int(needed)


@kernel
def _forget_before(plan: Plan, stream: Stream, oldest: int) -> None:
    if stream.pins.count:
        settle_pins(plan, stream, oldest)
    stream.oldest = oldest


@routine
def _make_room(plan: Plan, stream: Stream) -> None:
    """Publish the oldest quarter early. A quarter, so that the sweep's cost is spread thin."""
    splice(plan, stream)
    cut = max(stream.end - 1 - plan.window_nodes * 3 // 4, stream.oldest)
    while cut < stream.end - 1 and (
        node_at(stream, cut).is_probe or node_at(stream, cut + 1).t == node_at(stream, cut).t
    ):
        cut += 1
    give_notice(plan, stream, Notice.WINDOW_FULL.value)
    publish_before(plan, stream, cut + 1)
    _forget_before(plan, stream, cut)
