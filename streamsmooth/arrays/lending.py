"""Arrays lent to the kernels in place of their own growing lists.

Estimates then land where they will stay, and a long window never has to move. NumPy also asks for
huge pages, which are several times cheaper to fill for the first time.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.engine.buffers import memoryview_at
from streamsmooth.native import Record, location, offset_of
from streamsmooth.native.buffers import Buffer, free

_ADDRESS, _COUNT, _ITEM_BYTES, _CAPACITY, _IS_LENT = (
    offset_of(Buffer.dtype, name) // 8
    for name in ("address", "count", "item_bytes", "capacity", "is_lent")
)
_FEWEST_RING_BYTES = 1 << 20


def words_of(owner: Record, name: str) -> memoryview:
    """One of a record's buffers, as numbers that are quick to read and set."""
    address = location(owner) + offset_of(owner.dtype, name)
    return memoryview_at(address, Buffer.dtype.itemsize).cast("q")


class RowStore:
    """The estimates of one series. Within `with`, the kernels add theirs straight to it."""

    def __init__(self, buffer: memoryview, space: NDArray[Any]) -> None:
        self._buffer, self.count = buffer, 0
        self._all = space.view(f"V{buffer[_ITEM_BYTES]}")

    def reserve(self, count: int) -> NDArray[Any]:
        """Room for so many more."""
        if self.count + count > len(self._all):
            room = np.empty(self.count + count, self._all.dtype)
            self._all = np.concatenate([self.written(), room])
        return self._all[self.count : self.count + count]

    def written(self) -> NDArray[Any]:
        return self._all[: self.count]

    def __enter__(self) -> None:
        _lend(self._buffer, self._all[self.count :])

    def __exit__(self, *exception: object) -> None:
        buffer, count = self._buffer, self._buffer[_COUNT]
        if not buffer[_IS_LENT]:  # they outgrew it
            outgrown = memoryview_at(buffer[_ADDRESS], count * buffer[_ITEM_BYTES])
            self.reserve(count)[:] = np.frombuffer(outgrown, self._all.dtype)
        self.count += count
        _empty(buffer)


@contextmanager
def whole_ring(ring: memoryview, nodes: int) -> Iterator[None]:
    """Give an empty stream room for so many nodes at once, if that is worth it."""
    if nodes * ring[_ITEM_BYTES] < _FEWEST_RING_BYTES:
        yield
        return
    slots = np.empty((1 << (nodes + 1).bit_length(), ring[_ITEM_BYTES]), np.uint8)
    _lend(ring, slots)
    try:
        yield
    finally:
        _empty(ring)


def _lend(buffer: memoryview, array: NDArray[Any]) -> None:
    _empty(buffer)
    buffer[_ADDRESS], buffer[_CAPACITY], buffer[_IS_LENT] = array.ctypes.data, len(array), True


def _empty(buffer: memoryview) -> None:
    if buffer[_ADDRESS] and not buffer[_IS_LENT]:
        free(buffer[_ADDRESS])
    buffer[_ADDRESS] = buffer[_COUNT] = buffer[_CAPACITY] = buffer[_IS_LENT] = 0
