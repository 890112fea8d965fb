"""The two ends of a reading: used, or dropped with a reason."""

import math

from streamsmooth.admission.records import Command, EnginePlan, EngineStream, Outcome, Verdict
from streamsmooth.native import (
    address_of,
    call,
    copy_bytes,
    floats_at,
    kernel,
    record_at,
    routine,
)
from streamsmooth.native.buffers import add_item
from streamsmooth.smoothing.backward import newest_marginal
from streamsmooth.smoothing.forward import extend
from streamsmooth.smoothing.out_of_sequence import add_arrival, splice
from streamsmooth.smoothing.retention import trim
from streamsmooth.smoothing.ring import is_empty, newest, node_at, position_after, values_of
from streamsmooth.smoothing.smoothers import publish_due

_COMMAND_BYTES, _VERDICT_BYTES = Command.dtype.itemsize, Verdict.dtype.itemsize
_STREAM_MEMORY, _ENGINE_MEMORY = 0.01, 0.001  # the weight of one innovation in `surprise`
_WILDEST = 100.0  # so that one wild reading does not hide the rest for long


@kernel
def values_in(reading: Command) -> int:
    return address_of(reading) + _COMMAND_BYTES


@routine
def use(plan: EnginePlan, stream: EngineStream, reading: Command) -> None:
    """Hand a reading to the smoothers."""
    if take(plan, stream, reading) and not is_empty(stream):
        publish_due(plan, stream)
        trim(plan, stream)


@routine
def take(plan: EnginePlan, stream: EngineStream, reading: Command) -> bool:
    """Filter a reading and count it, but publish nothing. Returns whether it could be used."""
    serial = -1  # of its node, once it has one
    if is_empty(stream) or reading.t >= newest(stream).t:
        if not extend(plan, stream, reading.t, values_in(reading)):
            record_verdict(plan, stream, reading, Outcome.NUMERICAL, -1)
            return False
        serial = stream.end - 1
    else:
        add_arrival(stream, reading.t, values_in(reading))
        if not plan.defers_late:
            splice(plan, stream)
            serial = position_after(stream, reading.t) - 1
    plan.taken += 1
    if not reading.is_extra:
        plan.used += 1
        stream.used += 1
    if serial >= 0:
        _note_surprise(plan, stream, serial)
    if plan.traces:
        record_verdict(plan, stream, reading, Outcome.USED, serial)
    return True


@routine
def leave_gap(plan: EnginePlan, stream: EngineStream, empty: Command) -> None:
    """Add a step with no values in the place of a reading that is not used."""
    position = position_after(stream, empty.t)
    if position > stream.oldest and node_at(stream, position - 1).t == empty.t:
        return
    add_arrival(stream, empty.t, values_in(empty))
    if position == stream.end or not plan.defers_late:
        splice(plan, stream)
    if not is_empty(stream):
        publish_due(plan, stream)
        trim(plan, stream)


@kernel
def drop(plan: EnginePlan, stream: EngineStream, reading: Command, reason: Outcome) -> None:
    record_verdict(plan, stream, reading, reason, -1)


@routine
def record_verdict(
    plan: EnginePlan, stream: EngineStream, reading: Command, outcome: Outcome, serial: int
) -> None:
    if reading.is_extra and outcome != Outcome.USED:
        return
    verdict, size = record_at(add_item(plan.verdicts), Verdict), 8 * plan.slots
    verdict.stream, verdict.t, verdict.outcome = address_of(stream), reading.t, outcome.value
    verdict.filtered_t = math.nan
    values = address_of(verdict) + _VERDICT_BYTES
    numbers = floats_at(values, (plan.verdicts.item_bytes - _VERDICT_BYTES) // 8)
    for i in range(len(numbers)):
        numbers[i] = math.nan
    copy_bytes(values_in(reading), values, size)
    if serial >= 0:
        copy_bytes(values_of(node_at(stream, serial)) + size, values + size, size)
        verdict.filtered_t, marginal = newest(stream).t / 1e6, newest_marginal(plan, stream)
        call(plan.describe, plan.model, newest(stream), marginal, values + 2 * size)


@kernel
def _note_surprise(plan: EnginePlan, stream: EngineStream, serial: int) -> None:
    numbers = floats_at(values_of(node_at(stream, serial)), 2 * plan.slots)
    for i in range(plan.slots, 2 * plan.slots):
        if not math.isnan(numbers[i]):
            surprise = min(numbers[i] * numbers[i], _WILDEST)
            stream.surprise += _STREAM_MEMORY * (surprise - stream.surprise)
            plan.surprise += _ENGINE_MEMORY * (surprise - plan.surprise)
