"""Lists that compiled code can grow. Python frees them, and can read and fill them."""

import ctypes

from numba import types

from streamsmooth.native.jit import kernel, routine
from streamsmooth.native.pointers import copy_bytes
from streamsmooth.native.structs import Address, Record


class Buffer(Record):
    address: Address
    count: int
    item_bytes: int
    capacity: int
    is_lent: int  # the memory is an array's, so it must be left as it is, and never freed


_reallocate = types.ExternalFunction("PyMem_RawRealloc", types.int64(types.int64, types.int64))
_free = types.ExternalFunction("PyMem_RawFree", types.void(types.int64))
_reallocate_from_python = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)(
    ("PyMem_RawRealloc", ctypes.pythonapi)
)
free = ctypes.PYFUNCTYPE(None, ctypes.c_int64)(("PyMem_RawFree", ctypes.pythonapi))


@kernel
def item(buffer: Buffer, index: int) -> Address:
    """The address of one item. It holds until the buffer next grows."""
    return int(buffer.address + index * buffer.item_bytes)


@kernel
def add_item(buffer: Buffer) -> Address:
    """The address of a new last item, not yet written."""
    if buffer.count == buffer.capacity:
        double(buffer)
    buffer.count += 1
    return item(buffer, buffer.count - 1)


@routine
def double(buffer: Buffer) -> None:
    """Double the capacity, so that a power of two stays one."""
    capacity = max(2 * buffer.capacity, 1)
    address = _reallocate(0 if buffer.is_lent else buffer.address, capacity * buffer.item_bytes)
    if address == 0:
        raise MemoryError
    if buffer.is_lent:
        copy_bytes(buffer.address, address, buffer.capacity * buffer.item_bytes)
    buffer.address, buffer.capacity, buffer.is_lent = address, capacity, 0


@kernel
def lend(buffer: Buffer, address: Address, capacity: int) -> None:
    """Have an empty list use this memory, in place of any of its own."""
    if not buffer.is_lent:
        _free(buffer.address)
    buffer.address, buffer.count, buffer.capacity, buffer.is_lent = address, 0, capacity, 1


def allocate(buffer: Buffer, count: int) -> None:
    """Give a buffer that has no memory yet room for `count` items."""
    capacity = 1 << (count - 1).bit_length()
    address = _reallocate_from_python(0, capacity * int(buffer["item_bytes"]))
    if address == 0:
        raise MemoryError
    buffer["address"], buffer["capacity"], buffer["is_lent"] = address, capacity, False
