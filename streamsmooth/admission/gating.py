"""Gates: doubting a reading that is too far from its prediction.

A sensor's `gate` drops such a reading. A sensor with `tails` has a gate too, which only watches.
Either keeps what it doubts as a suspect, in case it is the prediction that is wrong.
"""

from streamsmooth.admission.records import Command, EnginePlan, EngineStream, Outcome
from streamsmooth.admission.suspects import (
    add_entry,
    dismiss,
    erase,
    gate_at,
    has_values,
    misfit_of,
    prune,
    run_of,
)
from streamsmooth.admission.track_recovery import FEWEST_AGREEING, is_lost, restart
from streamsmooth.admission.verdicts import drop, use, values_in
from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import address_of, copy_bytes, record_at, routine
from streamsmooth.smoothing.forward import run_filter
from streamsmooth.smoothing.ring import is_empty, newest, node_at, position_after, values_of


@routine
def use_through_gates(plan: EnginePlan, stream: EngineStream, reading: Command) -> None:
    """Use the fields of each sensor that passes its gate."""
    is_late = not is_empty(stream) and reading.t < newest(stream).t
    if stream.suspects.count or gate_at(plan, 0).drops:  # those that drop come first
        _try_then_use(plan, stream, reading, is_late)
        return
    use(plan, stream, reading)  # one suspect decides nothing, so this needs no trial
    doubts = 0 if is_late or is_empty(stream) else _doubts(plan, newest(stream))
    if doubts:
        add_entry(plan, stream, reading.t, values_in(reading)).detail = doubts


@routine
def settle_suspects(plan: EnginePlan, stream: EngineStream, ends: bool) -> None:
    """What is pending is about to be published, so a verdict can wait no longer."""
    for g in range(plan.gates.count):
        if run_of(stream, gate_at(plan, g))[1] >= FEWEST_AGREEING:
            restart(plan, stream, gate_at(plan, g))
        elif ends:
            dismiss(plan, stream, gate_at(plan, g), stream.suspects.count)
    prune(plan, stream)


@routine
def _try_then_use(plan: EnginePlan, stream: EngineStream, reading: Command, is_late: bool) -> None:
    rest = record_at(plan.spare_command, Command)
    copy_bytes(address_of(reading), plan.spare_command, plan.command_bytes)
    entry, trial = add_entry(plan, stream, reading.t, values_in(reading)), _try(plan, stream, rest)
    for g in range(plan.gates.count):
        gate = gate_at(plan, g)
        if not is_late:  # later readings have passed already, so a late one is no suspect
            entry.detail |= _doubts(plan, trial) & gate.bit
            if is_lost(plan, stream, gate, trial):
                entry.is_extra = reading.is_extra
                restart(plan, stream, gate)
                return
        if gate.drops and misfit_of(plan, gate, trial) > 1.0:
            erase(gate, rest)
            if is_late:
                erase(gate, entry)
            trial = _try(plan, stream, rest)
    if has_values(values_in(rest), 0, plan.slots):
        use(plan, stream, rest)
    elif is_late:
        drop(plan, stream, reading, Outcome.OUTLIER)
    else:
        entry.is_extra = reading.is_extra  # nothing of it was used, so it waits to be counted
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
