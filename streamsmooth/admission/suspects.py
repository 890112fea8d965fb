"""A stream's *suspects*: the readings that a gate has doubted in a row.

The list is in time order. It runs from the oldest suspect on, and holds the other readings of that
time too, so that the stream can start anew from it alone. An entry's `detail` has a bit for each
gate that doubts it, and `is_extra` says that it has been counted already.
"""

import math

from streamsmooth.admission.records import Command, EnginePlan, EngineStream, Gate, Outcome
from streamsmooth.admission.verdicts import drop, values_in
from streamsmooth.inference.family import NodeHeader
from streamsmooth.native import (
    Address,
    address_of,
    copy_bytes,
    floats_at,
    kernel,
    record_at,
    routine,
)
from streamsmooth.native.buffers import add_item, item
from streamsmooth.smoothing.records import NEVER
from streamsmooth.smoothing.ring import node_at, values_of

LONGEST_LIST = 4_096

_GATE_BYTES = Gate.dtype.itemsize


@kernel
def gate_at(plan: EnginePlan, index: int) -> Gate:
    return record_at(item(plan.gates, index), Gate)


@kernel
def entry_at(stream: EngineStream, index: int) -> Command:
    return record_at(item(stream.suspects, index), Command)


@routine
def misfit_of(plan: EnginePlan, gate: Gate, node: NodeHeader) -> float:
    """The squared innovation as a multiple of the gate's limit. NaN if nothing predicted it."""
    innovations = floats_at(values_of(node) + 8 * plan.slots, plan.slots)
    distance, count = 0.0, 0
    for i in range(gate.first, gate.stop):
        if not math.isnan(innovations[i]):
            distance, count = distance + innovations[i] * innovations[i], count + 1
    return float(distance / floats_at(address_of(gate) + _GATE_BYTES, count + 1)[count])


@routine
def has_values(values: Address, first: int, stop: int) -> bool:
    numbers, missing = floats_at(values, stop), 0
    for i in range(first, stop):
        missing += math.isnan(numbers[i])
    return missing < stop - first


@routine
def erase(gate: Gate, reading: Command) -> None:
    """Take the gate's fields out of a reading."""
    values = floats_at(values_in(reading), gate.stop)
    for i in range(gate.first, gate.stop):
        values[i] = math.nan


@routine
def add_entry(plan: EnginePlan, stream: EngineStream, t: int, values: Address) -> Command:
    """Put a reading in its place, as counted and not doubted. It moves the later entries."""
    add_item(stream.suspects)
    place = stream.suspects.count - 1
    while place and entry_at(stream, place - 1).t > t:
        source, target = item(stream.suspects, place - 1), item(stream.suspects, place)
        copy_bytes(source, target, plan.command_bytes)
        place -= 1
    entry = entry_at(stream, place)
    entry.stream, entry.t, entry.action = address_of(stream), t, 0
    entry.may_repeat, entry.is_extra, entry.detail = False, True, 0
    copy_bytes(values, values_in(entry), 8 * plan.slots)
    return entry


@routine
def add_nodes(plan: EnginePlan, stream: EngineStream, position: int) -> None:
    """Make the list reach back to the node at `position`."""
    listed_from = entry_at(stream, 0).t if stream.suspects.count else -NEVER
    for serial in range(position, stream.end):
        node = node_at(stream, serial)
        if node.t >= listed_from:
            break
        if not node.is_probe:
            add_entry(plan, stream, node.t, values_of(node))


@routine
def remove_entries(plan: EnginePlan, stream: EngineStream, stop: int) -> None:
    """Forget the entries before `stop`."""
    for index in range(stop, stream.suspects.count if stop else 0):
        source, target = item(stream.suspects, index), item(stream.suspects, index - stop)
        copy_bytes(source, target, plan.command_bytes)
    stream.suspects.count -= stop


@routine
def run_of(stream: EngineStream, gate: Gate) -> tuple[int, int, int]:
    """The places in the list of the gate's first suspect and its last, and how many it has."""
    first = last = count = 0
    for index in range(stream.suspects.count - 1, -1, -1):
        if entry_at(stream, index).detail & gate.bit:
            first, last, count = index, max(last, index), count + 1
    return first, last, count


@routine
def dismiss(plan: EnginePlan, stream: EngineStream, gate: Gate, stop: int) -> None:
    """Give up the gate's suspects before entry `stop`. Those that were not used are outliers."""
    for index in range(stop):
        entry = entry_at(stream, index)
        if entry.detail & gate.bit:
            entry.detail ^= gate.bit
            if not entry.detail:
                drop(plan, stream, entry, Outcome.OUTLIER)
                entry.is_extra = True
            if gate.drops:
                erase(gate, entry)


@routine
def prune(plan: EnginePlan, stream: EngineStream) -> None:
    """Forget what comes before the oldest suspect, and the entries that were dropped whole."""
    kept, excess = 0, stream.suspects.count - LONGEST_LIST
    for index in range(stream.suspects.count):
        entry = entry_at(stream, index)
        is_needed = entry.detail or (kept and has_values(values_in(entry), 0, plan.slots))
        if index < excess or not is_needed:
            drop(plan, stream, entry, Outcome.OUTLIER)  # unless it is counted
            continue
        if kept < index:
            copy_bytes(address_of(entry), item(stream.suspects, kept), plan.command_bytes)
        kept += 1
    stream.suspects.count = kept
