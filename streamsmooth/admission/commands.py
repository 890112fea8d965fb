"""The entry point of the compiled half."""

from streamsmooth.admission.gating import settle_suspects
from streamsmooth.admission.probes import add_probe
from streamsmooth.admission.readings import admit, is_admitted, mind_clock, refer
from streamsmooth.admission.records import (
    EVERY_OUTPUT,
    Action,
    Command,
    EnginePlan,
    EngineStream,
    Finding,
    Occasion,
    Outcome,
)
from streamsmooth.admission.verdicts import drop
from streamsmooth.native import Address, copy_bytes, kernel, record_at, routine
from streamsmooth.native.buffers import item
from streamsmooth.smoothing.fixed_point import add_pin, pin_at
from streamsmooth.smoothing.forward import refilter
from streamsmooth.smoothing.out_of_sequence import rerun_after, splice, take_back
from streamsmooth.smoothing.records import Notice
from streamsmooth.smoothing.ring import give_notice, is_empty, is_forgotten, node_at, position_after
from streamsmooth.smoothing.smoothers import end_stream, publish_before, publish_pending

MOST_OPEN_MARKS = 1_024


def run(plan: EnginePlan, commands: Address, count: int) -> int:
    """Carry out `count` commands, or as many as it takes to fill `plan.most_rows`.

    Returns how many are done, plus 1, so that 0 tells the caller that memory ran out.
    """
    plan.rows.count = plan.verdicts.count = plan.notices.count = done = 0
    while plan.answers.count or (done < count and plan.rows.count < plan.most_rows):
        if plan.answers.count:
            plan.answers.count -= 1
            copy_bytes(item(plan.answers, plan.answers.count), plan.answer, plan.command_bytes)
            command = record_at(plan.answer, Command)
        else:
            command, done = record_at(commands + done * plan.command_bytes, Command), done + 1
        if command.action != Action.TICK:
            _carry_out(plan, record_at(command.stream, EngineStream), command)
            continue
        plan.now = command.arrival
        if plan.keep_time:
            mind_clock(plan, command, Occasion.TICK)
            done -= plan.rows.count >= plan.most_rows  # more timers may be due
    return done + 1


@kernel
def _carry_out(plan: EnginePlan, stream: EngineStream, command: Command) -> None:
    action, is_used, plan.model = command.action, False, stream.model
    if action > Action.ADMIT:
        _manage(plan, stream, command)
    elif action == Action.ADMIT or is_admitted(plan, stream, command):
        is_used = admit(plan, stream, command)
    if plan.keep_time:
        mind_clock(plan, command, Occasion.AFTER_READING if is_used else Occasion.AFTER_COMMAND)


@routine
def _manage(plan: EnginePlan, stream: EngineStream, command: Command) -> None:
    action = command.action
    if action == Action.MARK:
        _mark(plan, stream, command)
    elif action == Action.DROP:
        drop(plan, stream, command, Outcome.BAD_TIME if command.detail else Outcome.TOO_LATE)
    elif action == Action.PROBE:
        add_probe(plan, stream, command.t)
    elif action == Action.REFILTER:
        refilter(plan, stream)
    elif action == Action.RETRACT:
        position = position_after(stream, command.t - 1)
        take_back(plan, stream, position + is_forgotten(stream, position), command.t - 1)
    elif action == Action.RERUN and not is_empty(stream):
        splice(plan, stream)
        rerun_after(plan, stream, node_at(stream, stream.oldest).t)
    elif (
        Action.RELEASE <= action <= Action.SMOOTH_BACKLOG
        and stream.held.count + stream.stored.count
    ):
        refer(plan, stream, command, Finding.IN_TIME)
    elif action == Action.RELEASE or action == Action.PUBLISH:
        _publish(plan, stream, EVERY_OUTPUT if action == Action.RELEASE else command.detail)
    elif action == Action.END or action == Action.RESET:
        if action == Action.RESET:
            give_notice(plan, stream, Notice.CLOCK_RESET.value)
        splice(plan, stream)
        settle_suspects(plan, stream, True)
        end_stream(plan, stream, False)


@kernel
def _publish(plan: EnginePlan, stream: EngineStream, output: int) -> None:
    splice(plan, stream)
    if output == EVERY_OUTPUT:
        settle_suspects(plan, stream, False)
        publish_before(plan, stream, stream.end)
    elif not is_empty(stream):
        publish_pending(plan, stream, output, stream.end)


@kernel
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
