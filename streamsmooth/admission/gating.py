"""Gates: dropping a reading that is too far from its prediction, without locking a stream out.

What a gate rejects in a row is kept as *suspects*. If a few of them would pass the gate of a filter
that knew only them, it is the stream that was wrong, and it starts anew from them. Otherwise the
next accepted reading, or their age, makes them outliers.
"""

import math

from streamsmooth.admission.records import Command, EnginePlan, EngineStream, Gate, Outcome
from streamsmooth.admission.verdicts import drop, use, values_in
from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import (
    Array,
    address_of,
    copy_bytes,
    floats_at,
    kernel,
    record_at,
    routine,
)
from streamsmooth.native.buffers import add_item, item
from streamsmooth.smoothing.forward import run_filter
from streamsmooth.smoothing.out_of_sequence import splice
from streamsmooth.smoothing.records import NEVER, Notice
from streamsmooth.smoothing.ring import (
    give_notice,
    is_empty,
    newest,
    node_at,
    position_after,
    values_of,
)
from streamsmooth.smoothing.smoothers import end_stream

AGREEING_REJECTIONS = 5
EVERY_GATE = -1

_GATE_BYTES = Gate.dtype.itemsize


@routine
def use_through_gates(plan: EnginePlan, stream: EngineStream, reading: Command) -> None:
    """Use the fields of each sensor that passes its gate."""
    rest = record_at(plan.spare_command, Command)
    copy_bytes(address_of(reading), plan.spare_command, plan.command_bytes)
    values, trial = floats_at(values_in(rest), plan.slots), _try(plan, stream, rest)
    is_late = not is_empty(stream) and reading.t < newest(stream).t
    for g in range(plan.gates.count):
        gate = record_at(item(plan.gates, g), Gate)
        if _is_beyond(plan, gate, trial):
            for i in range(gate.first, gate.stop):
                values[i] = math.nan
            trial = _try(plan, stream, rest)
            if not is_late and _restarts(plan, stream, reading, g):
                return
        elif _has_values(values, gate.first, gate.stop) and not is_late:
            dismiss_suspects(plan, stream, g, AGREEING_REJECTIONS)
    if _has_values(values, 0, plan.slots):
        use(plan, stream, rest)
    elif is_late:
        drop(plan, stream, reading, Outcome.OUTLIER)
    else:
        # Nothing of it was used, so its suspect stands for it until the verdict.
        _suspect(stream, stream.suspects.count - 1).is_extra = reading.is_extra


@routine
def dismiss_suspects(plan: EnginePlan, stream: EngineStream, gate: int, most: int) -> None:
    """Drop a gate's oldest suspects as outliers."""
    kept = 0
    for index in range(stream.suspects.count):
        suspect = _suspect(stream, index)
        if index - kept < most and (gate == EVERY_GATE or gate == suspect.detail):
            drop(plan, stream, suspect, Outcome.OUTLIER)
        else:
            copy_bytes(address_of(suspect), item(stream.suspects, kept), plan.command_bytes)
            kept += 1
    stream.suspects.count = kept


@kernel
def _suspect(stream: EngineStream, index: int) -> Command:
    return record_at(item(stream.suspects, index), Command)


@routine
def _has_values(values: Array, first: int, stop: int) -> bool:
    missing = 0
    for i in range(first, stop):
        missing += math.isnan(values[i])
    return missing < stop - first


@routine
def _try(plan: EnginePlan, stream: EngineStream, reading: Command) -> NodeHeader:
    """The node that the reading would make, off the ring."""
    position, trial = position_after(stream, reading.t), record_at(plan.trials[0], NodeHeader)
    trial.is_first = position == stream.oldest
    trial.is_restart = trial.is_first and stream.is_restart
    earlier = trial if trial.is_first else node_at(stream, position - 1)
    run_filter(plan, earlier, reading.t, values_in(reading), trial)
    return trial


@routine
def _is_beyond(plan: EnginePlan, gate: Gate, node: NodeHeader) -> bool:
    innovations = floats_at(values_of(node) + 8 * plan.slots, plan.slots)
    distance, count = 0.0, 0
    for i in range(gate.first, gate.stop):
        if not math.isnan(innovations[i]):
            distance, count = distance + innovations[i] * innovations[i], count + 1
    return bool(distance > floats_at(address_of(gate) + _GATE_BYTES, count + 1)[count])


@kernel
def _restarts(plan: EnginePlan, stream: EngineStream, reading: Command, g: int) -> bool:
    """Add a rejected reading to its gate's suspects, and start anew if they now agree."""
    copy_bytes(address_of(reading), add_item(stream.suspects), plan.command_bytes)
    latest = _suspect(stream, stream.suspects.count - 1)
    latest.detail, latest.is_extra = g, True
    count, agree = _compare_suspects(plan, stream, g)
    if count < AGREEING_REJECTIONS:
        return False
    if not agree:
        dismiss_suspects(plan, stream, g, 1)
        return False
    splice(plan, stream)
    ended_at = NEVER if is_empty(stream) else newest(stream).t
    give_notice(plan, stream, Notice.GATE_RESTART.value)
    end_stream(plan, stream, True)
    for index in range(stream.suspects.count - 1):
        suspect = _suspect(stream, index)
        if suspect.detail == g and suspect.t > ended_at:
            use(plan, stream, suspect)
        else:
            drop(plan, stream, suspect, Outcome.OUTLIER)
    stream.suspects.count = 0
    use(plan, stream, reading)
    return True


@kernel
def _compare_suspects(plan: EnginePlan, stream: EngineStream, g: int) -> tuple[int, bool]:
    """How many suspects a gate has, and whether each follows from those before it."""
    gate, count, agree = record_at(item(plan.gates, g), Gate), 0, True
    earlier, node = record_at(plan.trials[1], NodeHeader), record_at(plan.trials[2], NodeHeader)
    for index in range(stream.suspects.count):
        suspect = _suspect(stream, index)
        if suspect.detail == g:
            node.is_first = node.is_restart = count == 0
            t = suspect.t if count == 0 else max(suspect.t, earlier.t)
            agree = agree and run_filter(plan, earlier, t, values_in(suspect), node)
            agree = agree and (count == 0 or not _is_beyond(plan, gate, node))
            earlier, node, count = node, earlier, count + 1
    return count, agree
