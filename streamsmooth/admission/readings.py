"""The way of one reading: the rules of time, then the gates, then the smoothers.

Only the usual cases are decided here. A reading whose stamp jumps, or that may belong to a backlog,
is referred to Python (`engine/out_of_order`), which answers with further commands.
"""

from streamsmooth.admission.duplicates import is_duplicate
from streamsmooth.admission.gating import use_through_gates
from streamsmooth.admission.records import (
    HISTORY,
    Action,
    Command,
    EnginePlan,
    EngineStream,
    Finding,
    Occasion,
    Outcome,
)
from streamsmooth.admission.suspects import has_values
from streamsmooth.admission.verdicts import drop, use, values_in
from streamsmooth.native import address_of, call, copy_bytes, kernel, routine
from streamsmooth.native.buffers import add_item, item
from streamsmooth.smoothing.records import NEVER, Notice
from streamsmooth.smoothing.retention import is_within
from streamsmooth.smoothing.ring import (
    cursor_of,
    give_notice,
    is_empty,
    is_forgotten,
    is_jump,
    newest,
    node_at,
    position_after,
    rule_of,
    typical_interval,
)


@kernel
def is_admitted(plan: EnginePlan, stream: EngineStream, reading: Command) -> bool:
    """Whether a reading is new and in time. If not, it has been dropped or referred."""
    is_new = reading.action == Action.REREAD or reading.may_repeat
    if not is_new and is_duplicate(plan, stream, reading):
        drop(plan, stream, reading, Outcome.DUPLICATE)
        return False
    ahead = 0 if is_empty(stream) else reading.t - newest(stream).t
    jumps = plan.holds_jumps and is_jump(plan, stream, abs(ahead))
    in_time = ahead >= 0 or _is_in_time(plan, stream, reading.t)
    if jumps and ahead < 0 and in_time and plan.lateness_beats_jump:
        # Lateness in steps reaches no further back than the stream's first step.
        jumps = reading.t < stream.first_t
    if jumps or stream.held.count or (plan.has_backlog and not in_time):
        finding = Finding.JUMPS if jumps else Finding.IN_TIME if in_time else Finding.TOO_LATE
        refer(plan, stream, reading, finding)
        return False
    if not in_time:
        drop(plan, stream, reading, Outcome.TOO_LATE)
    return in_time


@kernel
def admit(plan: EnginePlan, stream: EngineStream, reading: Command) -> bool:
    """Pass a reading on to its gates. Returns whether any of it was used."""
    if plan.keep_time:
        mind_clock(plan, reading, Occasion.BEFORE_READING)
    is_late, taken = not is_empty(stream) and reading.t < newest(stream).t, plan.taken
    is_missed = is_late and _misses_an_output(plan, stream, reading.t)
    if plan.gates.count and has_values(values_in(reading), 0, plan.slots):  # a gap is a step
        use_through_gates(plan, stream, reading)
    else:
        use(plan, stream, reading)
    if plan.taken == taken:
        return False
    if reading.has_arrival:
        stream.lead = max(stream.lead, reading.t - reading.arrival)
    if plan.has_backlog:
        _remember(stream, reading)
        if is_missed:
            refer(plan, stream, reading, Finding.MISSED)
    elif is_missed:
        plan.unpublished += 1
        give_notice(plan, stream, Notice.NEEDS_BACKLOG.value)
    return True


@routine
def refer(plan: EnginePlan, stream: EngineStream, command: Command, finding: Finding) -> None:
    latest = NEVER if is_empty(stream) else newest(stream).t
    call(plan.referee, command, finding.value, latest, typical_interval(stream))


@routine
def mind_clock(plan: EnginePlan, command: Command, occasion: Occasion) -> None:
    plan.is_keeping_time = True
    call(plan.keep_time, plan, command, occasion.value)
    if plan.is_keeping_time:  # it did not get to its end, and an exception cannot leave it
        raise MemoryError


@routine
def _is_in_time(plan: EnginePlan, stream: EngineStream, t: int) -> bool:
    position = position_after(stream, t)
    if is_forgotten(stream, position):
        return False
    step = node_at(stream, position - 1).step if position else 0
    return is_within(plan.lateness, t, step, newest(stream))


@routine
def _misses_an_output(plan: EnginePlan, stream: EngineStream, t: int) -> bool:
    """Whether `t` would be a new step behind an output that owes every step an estimate."""
    position = position_after(stream, t)
    if position > stream.oldest and node_at(stream, position - 1).step_t == t:
        return False
    for output in range(stream.cursors.count):
        if not rule_of(plan, output).grid and t < cursor_of(stream, output).final_t:
            return True
    return False


@routine
def _remember(stream: EngineStream, reading: Command) -> None:
    history, kept = stream.history, HISTORY * 3 // 4
    if history.count == HISTORY:
        copy_bytes(item(history, HISTORY - kept), history.address, kept * history.item_bytes)
        history.count = kept
    copy_bytes(address_of(reading), add_item(history), history.item_bytes)
