"""The kernels' growing lists, as Python reads and fills them."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.native import Address, Dtype
from streamsmooth.native.buffers import Buffer, allocate, free

# ctypes.string_at is slower, and stops at 2 GB.
bytes_at: Callable[[int, int], bytes] = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t
)(("PyBytes_FromStringAndSize", ctypes.pythonapi))
# A ctypes array would make a new type for each size.
_from_memory: Callable[[int, int, int], memoryview] = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t, ctypes.c_int
)(("PyMemoryView_FromMemory", ctypes.pythonapi))
_WRITABLE = 0x200


def memoryview_at(address: Address, size: int) -> memoryview:
    """Writable, and not copied."""
    return _from_memory(address, size, _WRITABLE) if size else memoryview(bytearray())


def items(buffer: Buffer, dtype: Dtype) -> NDArray[Any]:
    """The items, not copied. They hold until the list next grows."""
    address, count, size, _, _ = _fields(buffer)
    return np.frombuffer(memoryview_at(address, count * size), dtype)


def append(buffer: Buffer, added: bytes) -> None:
    """Add whole items at the end."""
    address, count, size, capacity, is_lent = _fields(buffer)
    used, count = count * size, count + len(added) // size
    if count > capacity:
        allocate(buffer, count)
        outgrown, address = address, int(buffer["address"])
        ctypes.memmove(address, outgrown, used)
        free(0 if is_lent else outgrown)
    ctypes.memmove(address + used, added, len(added))
    buffer["count"] = count


def clear(buffer: Buffer) -> None:
    """Empty the list, and give its memory back."""
    free(int(buffer["address"]))
    buffer["address"] = buffer["count"] = buffer["capacity"] = 0


def _fields(buffer: Any) -> tuple[int, ...]:
    """All at once, which takes no longer than one."""
    fields: tuple[int, ...] = buffer.item()
    return fields
