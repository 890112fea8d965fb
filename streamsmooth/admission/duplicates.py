"""Recognising a reading that has come before, by a hash of its stamp and values."""

import math

import numpy as np

from streamsmooth.admission.records import Command, EnginePlan, EngineStream, Hash
from streamsmooth.admission.verdicts import values_in
from streamsmooth.native import floats_at, kernel, record_at
from streamsmooth.native.buffers import add_item, item
from streamsmooth.smoothing.records import NEVER

REMEMBERED = 512

_SCRAMBLE = 0x2545F4914F6CDD1D  # any large odd number with well-mixed bits


@kernel
def is_duplicate(plan: EnginePlan, stream: EngineStream, reading: Command) -> bool:
    """Whether the stream remembers this reading. If not, it does from now on."""
    hashes, digest = stream.hashes, _digest(plan, reading)
    if reading.t <= max(stream.latest[0], stream.latest[1]):  # a feed in order needs no search
        for index in range(hashes.count):
            if record_at(item(hashes, index), Hash).value == digest:
                return True
    if hashes.count < REMEMBERED:
        add_item(hashes)
    if stream.next_hash == 0:
        stream.latest[0], stream.latest[1] = NEVER, stream.latest[0]
    record_at(item(hashes, stream.next_hash), Hash).value = digest
    stream.next_hash = (stream.next_hash + 1) % REMEMBERED
    stream.latest[0] = max(stream.latest[0], reading.t)
    return False


@kernel
def _digest(plan: EnginePlan, reading: Command) -> int:
    values, digest = floats_at(values_in(reading), plan.slots), reading.t
    for i in range(plan.slots):
        digest *= _SCRAMBLE
        digest = (digest ^ (digest >> 32 & 0xFFFFFFFF)) * _SCRAMBLE
        # All NaN are alike, and adding zero makes -0.0 into 0.0.
        digest ^= -1 if math.isnan(values[i]) else int(np.float64(values[i] + 0.0).view(np.int64))
    return int(digest)
