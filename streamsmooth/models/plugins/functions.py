"""A compiled function of the state, and how to call it.

States always come in batches, one in each column of a C-ordered array (states, count). Results have
the same layout (rows, count); a matrix takes one row for each entry.
"""

from collections.abc import Sequence

import numpy as np

from streamsmooth.native import Address, Array, Record, call, kernel, location, new_record
from streamsmooth.native.jit import Compiled


class NativeFunction(Record):
    code: Address  # 0 where the model has no such function
    constants: Address  # its parameters
    rows: int
    first: int  # a sensor's first slot
    varies: bool  # whether it depends on the state
    is_noise: bool  # for code that serves both halves of a move


class Moment(Record):
    """What a function may depend on, besides the state."""

    t: float  # seconds; for a move, when it starts
    dt: float
    inputs: Address  # the model's inputs (inputs,)
    values: Address  # a reading (slots,)
    unread: Address  # the seconds since each slot was last read (slots,)
    anchor: Address  # on the globe, that of the map that the states are on (2,)


ARGUMENTS = (NativeFunction, Moment, int, int, int)
"""What the code takes: its own record, the moment, the addresses of states and results, a count."""


@kernel
def evaluate(function: NativeFunction, moment: Moment, states: Array, out: Array) -> None:
    """Fill `out`. If it has one column only the first state counts, which needs `varies` off."""
    call(function.code, function, moment, states.ctypes.data, out.ctypes.data, out.shape[1])


class Function:
    """Owns the memory that `record` points to, and lets Python call it."""

    def __init__(
        self, code: Compiled, constants: Array | Record, rows: int, *, varies: bool, first: int = 0
    ) -> None:
        self.rows, self.varies = rows, varies
        self._code, self._constants = code, constants
        self.record = new_record(NativeFunction)
        self.record["code"], self.record["constants"] = code.address, location(constants)
        self.record["rows"], self.record["first"], self.record["varies"] = rows, first, varies
        self._address = location(self.record)

    def __call__(
        self,
        states: Array,
        t: float = 0.0,
        dt: float = 0.0,
        inputs: Array | Sequence[float] = (),
        values: Array | Sequence[float] = (),
    ) -> Array:
        """Results (rows, count) for states (n, count). Give all the inputs and slots there are."""
        states, inputs, values = (np.ascontiguousarray(a, float) for a in (states, inputs, values))
        moment = np.array([(t, dt, inputs.ctypes.data, values.ctypes.data, 0, 0)], Moment.dtype)
        out = np.empty((self.rows, states.shape[1]))
        addresses = (array.ctypes.data for array in (moment, states, out))
        self._code.run(self._address, *addresses, states.shape[1])
        return out
