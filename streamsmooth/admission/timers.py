"""The timers of punctual outputs: a binary heap, with one entry for each stream that awaits one.

`keep_time` is compiled apart from `run`, and only for a config with `punctual` or `ahead`. Timers
fire one by one in the order of their times, so estimates do not depend on how often the clock is
read. A stream's own clock is the engine's plus its `clock_offset`.
"""

from streamsmooth.admission.records import Command, EnginePlan, EngineStream, Occasion, Timer
from streamsmooth.native import address_of, blank, copy_record, kernel, record_at, routine
from streamsmooth.native.buffers import add_item, item
from streamsmooth.smoothing.punctual import (
    NOT_DUE,
    look_ahead,
    next_due,
    publish_at,
    skip_beyond_coast,
)
from streamsmooth.smoothing.records import NEVER
from streamsmooth.smoothing.ring import is_empty, newest


def keep_time(plan: EnginePlan, command: Command, occasion: int) -> None:
    """Do what the clock asks at this point of a command."""
    stream = record_at(command.stream, EngineStream)
    if occasion == Occasion.TICK:
        _fire(plan, command.t)
    elif is_empty(stream):
        stream.clock_t = NEVER
        _set_timer(plan, stream, NOT_DUE)
    elif occasion == Occasion.BEFORE_READING:
        clock = plan.now + stream.clock_offset if command.has_arrival else command.t
        _catch_up(plan, stream, clock - 1)  # a reading that is just on time comes first
        skip_beyond_coast(plan, stream, clock - 1, command.t)
    else:
        if newest(stream).t != stream.clock_t:
            stream.clock_t = newest(stream).t
            stream.clock_offset = 0 if plan.now == NEVER else stream.clock_t - plan.now
        if occasion == Occasion.AFTER_READING:
            look_ahead(plan, stream)
            if command.has_arrival:  # a late reading may be overdue already
                _catch_up(plan, stream, plan.now + stream.clock_offset - 1)
        _set_timer(plan, stream, next_due(plan, stream))
    plan.is_keeping_time = False


@routine
def _fire(plan: EnginePlan, until: int) -> None:
    while plan.timers.count and _timer(plan, 0).due <= until and plan.rows.count < plan.most_rows:
        stream = record_at(_timer(plan, 0).stream, EngineStream)
        plan.model = stream.model
        publish_at(plan, stream, _timer(plan, 0).due + stream.clock_offset)
        _set_timer(plan, stream, next_due(plan, stream))


@routine
def _catch_up(plan: EnginePlan, stream: EngineStream, clock: int) -> None:
    due = next_due(plan, stream)
    while due <= clock:
        publish_at(plan, stream, due)
        due = next_due(plan, stream)


@routine
def _set_timer(plan: EnginePlan, stream: EngineStream, due: int) -> None:
    """Add, move or remove the stream's entry. `due` is on the stream's clock."""
    timer, index = blank(_timer(plan, 0)), stream.timer - 1
    if due != NOT_DUE:
        timer.due, timer.rank = due - stream.clock_offset, stream.rank
        timer.stream = address_of(stream)
        if index < 0:
            add_item(plan.timers)
            index = plan.timers.count - 1
        _sift(plan, timer, index)
    elif index >= 0:
        stream.timer, plan.timers.count = 0, plan.timers.count - 1
        if index < plan.timers.count:
            copy_record(_timer(plan, plan.timers.count), timer)
            _sift(plan, timer, index)


@routine
def _sift(plan: EnginePlan, timer: Timer, hole: int) -> None:
    """Move a hole in the heap up or down to where the timer belongs, and put it there."""
    while hole and _is_sooner(timer, _timer(plan, (hole - 1) // 2)):
        _place(plan, _timer(plan, (hole - 1) // 2), hole)
        hole = (hole - 1) // 2
    while 2 * hole + 1 < plan.timers.count:
        child = 2 * hole + 1
        if child + 1 < plan.timers.count:
            child += _is_sooner(_timer(plan, child + 1), _timer(plan, child))
        if not _is_sooner(_timer(plan, child), timer):
            break
        _place(plan, _timer(plan, child), hole)
        hole = child
    _place(plan, timer, hole)


@kernel
def _place(plan: EnginePlan, timer: Timer, index: int) -> None:
    copy_record(timer, _timer(plan, index))
    record_at(timer.stream, EngineStream).timer = index + 1


@kernel
def _timer(plan: EnginePlan, index: int) -> Timer:
    return record_at(item(plan.timers, index), Timer)


@kernel
def _is_sooner(a: Timer, b: Timer) -> bool:
    return bool(a.due < b.due or (a.due == b.due and a.rank < b.rank))
