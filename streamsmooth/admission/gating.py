"""Gates: doubting a reading that is too far from its prediction.

A sensor's `gate` drops such a reading. A sensor with `tails` has a gate too, which only watches.
Either keeps what it doubts as a suspect, in case it is the prediction that is wrong.

A late reading is no suspect if a later one of its own sensor has passed. But a slow sensor's
readings are all behind those of the others, and are judged like any that come in order.
"""

from streamsmooth.admission.records import Command, EnginePlan, EngineStream, Outcome
from streamsmooth.admission.suspects import (
    LONGEST_LIST,
    add_entry,
    add_nodes,
    dismiss,
    erase,
    gate_at,
    has_values,
    misfit_of,
    prune,
    run_of,
)
from streamsmooth.admission.track_recovery import FEWEST_AGREEING, is_lost, restart
from streamsmooth.admission.verdicts import drop, leave_gap, use, values_in
from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import address_of, copy_bytes, record_at, routine
from streamsmooth.smoothing.forward import run_filter
from streamsmooth.smoothing.out_of_sequence import splice
from streamsmooth.smoothing.ring import (
    is_empty,
    is_jump,
    newest,
    node_at,
    position_after,
    values_of,
)
from streamsmooth.smoothing.smoothers import publish_due

_EVERY_GATE = -1  # as bits
_MOST_OVERTAKING = LONGEST_LIST // 4  # nodes that may be later than a suspect when it comes


@routine
def use_through_gates(plan: EnginePlan, stream: EngineStream, reading: Command) -> None:
    """Use the fields of each sensor that passes its gate."""
    is_late = not is_empty(stream) and reading.t < newest(stream).t
    judges = _gates_in_order(plan, stream, reading) if is_late else _EVERY_GATE
    if is_late and judges:
        splice(plan, stream)  # a trial needs the readings that were set aside until the end
        add_nodes(plan, stream, position_after(stream, reading.t))
    if stream.suspects.count or gate_at(plan, 0).drops:  # those that drop come first
        _try_then_use(plan, stream, reading, judges)
        return
    use(plan, stream, reading)  # one suspect decides nothing, so this needs no trial
    doubts = 0 if is_late or is_empty(stream) else _doubts(plan, newest(stream))
    if doubts:
        add_entry(plan, stream, reading.t, values_in(reading)).detail = doubts


@routine
def settle_suspects(plan: EnginePlan, stream: EngineStream, ends: bool) -> None:
    """What is pending is about to be published, so a verdict can wait no longer."""
    for g in range(plan.gates.count):
        if run_of(stream, gate_at(plan, g))[2] >= FEWEST_AGREEING:
            restart(plan, stream, gate_at(plan, g))
        elif ends:
            dismiss(plan, stream, gate_at(plan, g), stream.suspects.count)
    prune(plan, stream)


@routine
def _gates_in_order(plan: EnginePlan, stream: EngineStream, reading: Command) -> int:
    """The bits of the gates for whose sensors a late reading is the newest so far."""
    position, bits = position_after(stream, reading.t), 0
    if stream.end - position > _MOST_OVERTAKING:
        return 0
    if plan.defers_late and is_jump(plan, stream, newest(stream).t - reading.t):
        return 0  # a log of one sensor after another would be filtered again for each reading
    for g in range(plan.gates.count):
        gate = gate_at(plan, g)
        is_newest, serial = has_values(values_in(reading), gate.first, gate.stop), position
        while is_newest and serial < stream.end:
            is_newest = not has_values(values_of(node_at(stream, serial)), gate.first, gate.stop)
            serial += 1
        bits |= gate.bit * is_newest
    return bits


@routine
def _try_then_use(plan: EnginePlan, stream: EngineStream, reading: Command, judges: int) -> None:
    """Only the gates with a bit in `judges` may keep the reading as a suspect."""
    rest = record_at(plan.spare_command, Command)
    copy_bytes(address_of(reading), plan.spare_command, plan.command_bytes)
    entry, trial = add_entry(plan, stream, reading.t, values_in(reading)), _try(plan, stream, rest)
    for g in range(plan.gates.count):
        gate = gate_at(plan, g)
        if judges & gate.bit:
            entry.detail |= _doubts(plan, trial) & gate.bit
            if is_lost(plan, stream, gate, trial):
                entry.is_extra = reading.is_extra
                restart(plan, stream, gate)
                if not is_empty(stream) and reading.t < newest(stream).t:
                    publish_due(plan, stream)  # a restart does so only for a new step
                return
        if gate.drops and misfit_of(plan, gate, trial) > 1.0:
            erase(gate, rest)
            if not judges & gate.bit:
                erase(gate, entry)
            trial = _try(plan, stream, rest)
    if has_values(values_in(rest), 0, plan.slots):
        use(plan, stream, rest)
    else:
        if entry.detail:
            entry.is_extra = reading.is_extra  # nothing of it was used, so it waits to be counted
        else:
            drop(plan, stream, reading, Outcome.OUTLIER)
        if plan.rejections_are_steps:
            leave_gap(plan, stream, rest)
    prune(plan, stream)


@routine
def _doubts(plan: EnginePlan, node: NodeHeader) -> int:
    """The bits of the gates that the node's reading is beyond, or that had nothing to go by."""
    bits = 0
    for g in range(plan.gates.count):
        gate = gate_at(plan, g)
        if not misfit_of(plan, gate, node) <= 1.0:
            bits |= gate.bit * has_values(values_of(node), gate.first, gate.stop)
    return bits


@routine
def _try(plan: EnginePlan, stream: EngineStream, reading: Command) -> NodeHeader:
    """The node that the reading would make, off the ring."""
    position, trial = position_after(stream, reading.t), record_at(plan.trials[0], NodeHeader)
    trial.is_first = position == stream.oldest
    trial.is_restart = trial.is_first and stream.is_restart
    earlier = trial if trial.is_first else node_at(stream, position - 1)
    run_filter(plan, earlier, reading.t, values_in(reading), trial)
    return trial
