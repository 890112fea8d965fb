"""Finding a lost track again, by starting the stream anew from its suspects.

A gate or `tails` sets aside what is far from the prediction, so once the prediction is wrong they
set aside the truth. A *rival* filter, which knows only the suspects, tells the two apart: wild
readings do not follow from one another. Five that do may still be a burst that passes. So under
`tails`, which holds nothing back, the verdict waits for as long as the outputs' delay allows.
"""

import math

from streamsmooth.admission.records import Action, EnginePlan, EngineStream, Gate
from streamsmooth.admission.suspects import (
    LONGEST_LIST,
    add_entry,
    dismiss,
    entry_at,
    erase,
    gate_at,
    has_values,
    misfit_of,
    remove_entries,
    run_of,
)
from streamsmooth.admission.verdicts import take, use, values_in
from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import record_at, routine
from streamsmooth.smoothing.forward import NO_READING, extend, run_filter
from streamsmooth.smoothing.out_of_sequence import splice, take_back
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

FEWEST_AGREEING, MOST_AGREEING = 5, 30

# A manoeuvre that the model cannot follow strains the rival too. Ten times nearer is agreement.
_MUCH_NEARER = 100.0


@routine
def is_lost(plan: EnginePlan, stream: EngineStream, gate: Gate, trial: NodeHeader) -> bool:
    """Whether to start anew, given the trial of the reading that has just joined the list.

    Suspects that it speaks against are dismissed, so five or more that remain do agree.
    """
    first, _, count = run_of(stream, gate)
    if not count:
        return False
    misfit, everything = misfit_of(plan, gate, trial), stream.suspects.count
    is_read = has_values(values_of(trial), gate.first, gate.stop)
    is_doubted = is_read and not misfit <= 1.0
    if count < FEWEST_AGREEING:
        if is_read and not is_doubted:
            dismiss(plan, stream, gate, everything)
        return False
    if is_read:
        worst, latest, evidence = _try_rival(plan, stream, gate, first)
        if is_doubted and count == FEWEST_AGREEING:
            if not (misfit > gate.lost_beyond and worst <= max(misfit / _MUCH_NEARER, 1.0)):
                dismiss(plan, stream, gate, first + 1)
                return False
        elif latest > 1.0 and not evidence > _likelihood_of(stream, trial):
            if not is_doubted or count >= MOST_AGREEING:
                dismiss(plan, stream, gate, everything)
            return False
        elif latest > 1.0 or not is_doubted:
            return True  # the rival is losing it too, or the filter has caught up by a detour
    return bool(
        count >= gate.most_suspects
        or trial.t - entry_at(stream, first).t >= gate.patience
        or everything >= LONGEST_LIST
        or _is_false_start(plan, stream, gate, entry_at(stream, first).t)
    )


@routine
def restart(plan: EnginePlan, stream: EngineStream, gate: Gate) -> None:
    """End the stream before the gate's first suspect, and filter what follows from a vague start.

    The log-likelihood keeps each reading as it was predicted on arrival. Otherwise a fit could
    explain any log by restarts.
    """
    splice(plan, stream)
    first, last, _ = run_of(stream, gate)
    reached = NEVER if is_empty(stream) else newest(stream).t
    rewinds = gate.rewinds or entry_at(stream, last).t < reached  # or no suspect would be left
    while not rewinds and entry_at(stream, first).t < reached:
        first += 1
    since = entry_at(stream, first).t
    while first and entry_at(stream, first - 1).t == since:
        first -= 1
    likelihood = stream.log_likelihood + _likelihood_so_far(stream)
    cut = _clear_before(plan, stream, gate, first, since)
    _list_empty_nodes(plan, stream, cut)
    notice = Notice.GATE_RESTART.value if gate.drops else Notice.TRACK_RECOVERED.value
    give_notice(plan, stream, notice)
    take_back(plan, stream, cut, since - 1)
    end_stream(plan, stream, True)
    stream.log_likelihood, count = likelihood, stream.suspects.count
    if plan.defers_late:  # what comes late may still lie before all that is published
        stream.cursors.count = 0
    for index in range(count):
        entry = entry_at(stream, index)
        if entry.t > reached or (index == count - 1 and not entry.is_extra):
            use(plan, stream, entry)
            continue
        if entry.action == Action.PROBE:
            if not is_empty(stream):
                extend(plan, stream, entry.t, NO_READING)
        elif not entry.is_extra:
            take(plan, stream, entry)
        else:
            extend(plan, stream, entry.t, values_in(entry))
        stream.log_likelihood = likelihood - _likelihood_so_far(stream)
    stream.suspects.count = 0


@routine
def _clear_before(
    plan: EnginePlan, stream: EngineStream, gate: Gate, first: int, since: int
) -> int:
    """Leave in the list just what the new track is made of. Returns where the old one ends."""
    for g in range(plan.gates.count):
        dismiss(plan, stream, gate_at(plan, g), first)
    remove_entries(plan, stream, first)
    cut = position_after(stream, since - 1)
    if not _is_false_start(plan, stream, gate, since):
        return max(cut, stream.oldest + (stream.oldest > 0))  # a fixed point needs a node to end on
    for serial in range(cut):  # the new track reaches back over these steps
        node = node_at(stream, serial)
        if not node.is_probe:
            erase(gate, add_entry(plan, stream, node.t, values_of(node)))
    return 0


@routine
def _list_empty_nodes(plan: EnginePlan, stream: EngineStream, position: int) -> None:
    """Add the steps that have no values, and the probes on request, as they passed no gate."""
    for serial in range(position, stream.end):
        node = node_at(stream, serial)
        if node.is_probe and not plan.has_probes:  # or else a grid adds it again
            add_entry(plan, stream, node.t, values_of(node)).action = Action.PROBE.value
        elif not (node.is_probe or has_values(values_of(node), 0, plan.slots)):
            add_entry(plan, stream, node.t, values_of(node))


@routine
def _try_rival(
    plan: EnginePlan, stream: EngineStream, gate: Gate, first: int
) -> tuple[float, float, float]:
    """Filter the list from entry `first` on.

    Returns the worst misfit at the gate, then the misfit and the log-likelihood of its sensor's
    last reading. The worst is infinite if the other gates mostly object: then it is this sensor
    that is wrong.
    """
    earlier, node = record_at(plan.trials[1], NodeHeader), record_at(plan.trials[2], NodeHeader)
    worst, latest, evidence, checked, objections = 0.0, math.nan, -math.inf, 0, 0
    for index in range(first, stream.suspects.count):
        entry = entry_at(stream, index)
        node.is_first = node.is_restart = index == first
        if not run_filter(plan, earlier, entry.t, values_in(entry), node):
            return math.inf, math.inf, -math.inf
        for g in range(0 if node.is_first else plan.gates.count):
            misfit = misfit_of(plan, gate_at(plan, g), node)
            if gate_at(plan, g).first != gate.first:
                checked, objections = checked + (misfit >= 0.0), objections + (misfit > 1.0)
            elif misfit > worst:
                worst = misfit
        if has_values(values_of(node), gate.first, gate.stop):
            latest = misfit_of(plan, gate, node)
            evidence = node.log_likelihood - earlier.log_likelihood
        earlier, node = node, earlier
    worst = math.inf if 2 * objections > checked else worst
    return worst, latest, evidence


@routine
def _is_false_start(plan: EnginePlan, stream: EngineStream, gate: Gate, since: int) -> bool:
    """Whether the track before `since` began from nothing, on fewer readings than the rival has."""
    if stream.oldest or stream.is_restart or is_empty(stream) or not gate.rewinds:
        return False
    if misfit_of(plan, gate, node_at(stream, 0)) >= 0.0:  # a prior predicted it
        return False
    trusted = 0
    for serial in range(position_after(stream, since - 1)):
        node = node_at(stream, serial)
        is_read = has_values(values_of(node), gate.first, gate.stop)
        trusted += is_read and not misfit_of(plan, gate, node) > 1.0
        if trusted == FEWEST_AGREEING:
            return False
    return True


@routine
def _likelihood_of(stream: EngineStream, trial: NodeHeader) -> float:
    """That of the trial's reading alone, given those before it."""
    if trial.is_first:
        return trial.log_likelihood
    earlier = node_at(stream, position_after(stream, trial.t) - 1)
    return trial.log_likelihood - earlier.log_likelihood


@routine
def _likelihood_so_far(stream: EngineStream) -> float:
    return 0.0 if is_empty(stream) else newest(stream).log_likelihood
