"""The entry point, and the rules of time."""

from streamsmooth.admission.duplicates import is_duplicate
from streamsmooth.admission.gating import settle_suspects, use_through_gates
from streamsmooth.admission.records import Action, Command, EnginePlan, EngineStream, Outcome
from streamsmooth.admission.verdicts import drop, use
from streamsmooth.native import address_of, copy_bytes, kernel, record_at, routine
from streamsmooth.native.buffers import add_item, item
from streamsmooth.smoothing.fixed_point import add_pin, pin_at
from streamsmooth.smoothing.forward import refilter
from streamsmooth.smoothing.out_of_sequence import rerun_after, splice
from streamsmooth.smoothing.records import Notice
from streamsmooth.smoothing.retention import is_within
from streamsmooth.smoothing.ring import (
    give_notice,
    is_empty,
    is_forgotten,
    is_jump,
    newest,
    node_at,
    position_after,
)
from streamsmooth.smoothing.smoothers import end_stream, publish_before

MOST_OPEN_MARKS = 1_024


def run(plan: EnginePlan, commands: int, count: int) -> int:
    """Carry out `count` commands. Returns 1, so that 0 tells the caller that memory ran out."""
    plan.rows.count = plan.verdicts.count = plan.notices.count = 0
    for index in range(count):
        command = record_at(commands + index * plan.command_bytes, Command)
        stream = record_at(command.stream, EngineStream)
        if command.action == Action.READ:
            _read(plan, stream, command)
        elif command.action == Action.MARK:
            _mark(plan, stream, command)
        elif command.action == Action.REFILTER:
            refilter(plan, stream)
        else:
            if stream.held.count:
                _accept_jump(plan, stream)
            _conclude(plan, stream, command.action == Action.END)
    return 1


@kernel
def _read(plan: EnginePlan, stream: EngineStream, reading: Command) -> None:
    if not reading.may_repeat and is_duplicate(plan, stream, reading):
        drop(plan, stream, reading, Outcome.DUPLICATE)
        return
    if stream.held.count:
        held = record_at(item(stream.held, 0), Command)
        if abs(reading.t - held.t) < abs(reading.t - newest(stream).t):
            _accept_jump(plan, stream)
        else:
            drop(plan, stream, held, Outcome.BAD_TIME)
            stream.held.count = 0
    ahead = 0 if is_empty(stream) else reading.t - newest(stream).t
    jumps = plan.holds_jumps and is_jump(plan, stream, abs(ahead))
    in_time = ahead >= 0 or _is_in_time(plan, stream, reading.t)
    if jumps and ahead < 0 and in_time and plan.lateness_beats_jump:
        # Lateness in steps reaches no further back than the stream's first step.
        jumps = reading.t < stream.first_t
    if jumps:
        copy_bytes(address_of(reading), add_item(stream.held), plan.command_bytes)
    elif in_time:
        _admit(plan, stream, reading)
    else:
        drop(plan, stream, reading, Outcome.TOO_LATE)


@routine
def _is_in_time(plan: EnginePlan, stream: EngineStream, t: int) -> bool:
    position = position_after(stream, t)
    if is_forgotten(stream, position):
        return False
    step = node_at(stream, position - 1).step if position else 0
    return is_within(plan.lateness, t, step, newest(stream))


@kernel
def _admit(plan: EnginePlan, stream: EngineStream, reading: Command) -> None:
    if plan.gates.count:
        use_through_gates(plan, stream, reading)
    else:
        use(plan, stream, reading)


@routine
def _accept_jump(plan: EnginePlan, stream: EngineStream) -> None:
    """The clock did move: ahead, the stream goes on; back, it starts anew."""
    held = record_at(item(stream.held, 0), Command)
    stream.held.count = 0
    if held.t < newest(stream).t:
        give_notice(plan, stream, Notice.CLOCK_RESET.value)
        _conclude(plan, stream, True)
    _admit(plan, stream, held)


@routine
def _conclude(plan: EnginePlan, stream: EngineStream, ends: bool) -> None:
    splice(plan, stream)
    settle_suspects(plan, stream, ends)
    if ends:
        end_stream(plan, stream, False)
    else:
        publish_before(plan, stream, stream.end)


@routine
def _mark(plan: EnginePlan, stream: EngineStream, mark: Command) -> None:
    for index in range(stream.pins.count):
        if pin_at(stream, index).t == mark.t and pin_at(stream, index).output == mark.detail:
            drop(plan, stream, mark, Outcome.DUPLICATE)
            return
    position = position_after(stream, mark.t)
    if stream.pins.count >= MOST_OPEN_MARKS + plan.fixed_points.count:
        drop(plan, stream, mark, Outcome.TOO_MANY_MARKS)
    elif position == stream.oldest and not is_empty(stream):
        drop(plan, stream, mark, Outcome.TOO_LATE)
    else:
        plan.used += 1
        add_pin(stream, mark.detail, mark.t)
        if position < stream.end and plan.is_continuous:
            rerun_after(plan, stream, mark.t)  # which adds its node
