"""Short series one after another, in compiled code: Python would take longer than the filter."""

import math

from streamsmooth.admission.records import Action, Command, EnginePlan, EngineStream
from streamsmooth.arrays.command_rows import pack
from streamsmooth.native import Address, Record, address_of, call, copy_bytes, floats_at, record_at
from streamsmooth.native.buffers import lend

_STREAM_WORDS = EngineStream.dtype.itemsize // 8


class Batch(Record):
    run: Address  # the core's entry point
    commands: Address
    on_gap: int
    fresh: Address  # a stream that has had no reading
    mask: Address  # which of its words are state
    series: int
    steps: int
    t: Address
    y: Address
    rows: Address
    log_likelihoods: Address


def run_batch(plan: EnginePlan, stream: EngineStream, batch: Batch) -> None:
    steps, size, mask = batch.steps, plan.command_bytes, floats_at(batch.mask, _STREAM_WORDS)
    log_likelihoods = floats_at(batch.log_likelihoods, batch.series)
    for series in range(batch.series):
        for word in range(_STREAM_WORDS):
            if mask[word]:
                copy_bytes(batch.fresh + 8 * word, address_of(stream) + 8 * word, 8)
        y = batch.y + 8 * plan.slots * steps * series
        count = pack(batch.t, y, steps, plan.slots, batch.on_gap, batch.commands, size)
        record_at(batch.commands + count * size, Command).action = Action.END.value
        lend(plan.rows, batch.rows + plan.rows.item_bytes * steps * series, steps)
        call(batch.run, plan, batch.commands, count + 1)
        is_whole = count == steps == plan.rows.count and plan.rows.is_lent
        is_plain = is_whole and not plan.verdicts.count
        log_likelihoods[series] = stream.log_likelihood if is_plain else math.nan
    lend(plan.rows, 0, 0)  # so that nobody frees the last series' rows
