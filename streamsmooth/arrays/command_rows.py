"""Rows of arrays, packed as the commands that an engine's core runs."""

import math

import numpy as np

from streamsmooth.admission.records import Action, Command
from streamsmooth.admission.verdicts import values_in
from streamsmooth.messages.stamping.stamps import LATEST
from streamsmooth.native import Address, floats_at, record_at, routine

CHUNK = 4_096  # readings to a call: few enough to stay in the CPU's cache
NO_STEP = -1  # in place of the action for a row with no values


@routine
def pack(
    t: Address, y: Address, rows: int, slots: int, on_gap: int, commands: Address, size: int
) -> int:
    """Copy the usable rows into commands of this size. Returns how many there are."""
    count = 0
    for row in range(rows):
        command, micros = record_at(commands + count * size, Command), floats_at(t, rows)[row] * 1e6
        given, values = floats_at(y + 8 * slots * row, slots), floats_at(values_in(command), slots)
        missing = infinite = 0
        for slot in range(slots):
            values[slot] = given[slot]
            missing += math.isnan(given[slot])
            infinite += math.isinf(given[slot])
        action = on_gap if missing == slots else Action.READ.value
        if action != NO_STEP and not infinite and abs(micros) < LATEST:
            command.action, command.t = action, int(np.rint(micros))
            count += 1
    return count
