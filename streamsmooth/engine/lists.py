"""The kernels' growing lists, as Python reads and fills them."""

import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.native import Address, Dtype
from streamsmooth.native.buffers import Buffer, allocate, contents, free

# ctypes.string_at is slower, and stops at 2 GB.
bytes_at: Callable[[int, int], bytes] = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_ssize_t
)(("PyBytes_FromStringAndSize", ctypes.pythonapi))


def memoryview_at(address: Address, size: int) -> memoryview:
    return memoryview((ctypes.c_char * size).from_address(address)).cast("B")


def items(buffer: Buffer, dtype: Dtype) -> NDArray[Any]:
    """The items, not copied. They hold until the list next grows."""
    return np.frombuffer(contents(buffer, int(buffer["count"])), dtype)


def append(buffer: Buffer, added: bytes) -> None:
    """Add whole items at the end."""
    size = int(buffer["item_bytes"])
    used = int(buffer["count"]) * size
    count = (used + len(added)) // size
    if count > buffer["capacity"]:
        outgrown = int(buffer["address"])
        allocate(buffer, count)
        ctypes.memmove(int(buffer["address"]), outgrown, used)
        free(outgrown)
    ctypes.memmove(int(buffer["address"]) + used, added, len(added))
    buffer["count"] = count


def clear(buffer: Buffer) -> None:
    """Empty the list, and give its memory back."""
    free(int(buffer["address"]))
    buffer["address"] = buffer["count"] = buffer["capacity"] = 0
