"""A probe on request: an estimate at a time that has no reading, for a plan with one output."""

from streamsmooth.native import rare_routine
from streamsmooth.smoothing.backward import open_row, sweep
from streamsmooth.smoothing.forward import NO_READING, extend
from streamsmooth.smoothing.records import Plan, Smoother, Stream
from streamsmooth.smoothing.ring import is_empty, newest, rule_of


@rare_routine
def add_probe(plan: Plan, stream: Stream, t: int) -> None:
    """A filter predicts it at once. The other smoothers publish it in its turn."""
    if is_empty(stream) or t <= newest(stream).t:
        return
    if extend(plan, stream, t, NO_READING) and rule_of(plan, 0).smoother == Smoother.FILTER:
        open_row(plan, stream, 0, newest(stream), False)
        sweep(plan, stream, 0, plan.rows.count - 1)
