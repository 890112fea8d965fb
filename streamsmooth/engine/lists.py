"""The kernels' growing lists, as Python reads and fills them."""

import ctypes
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.native import Dtype
from streamsmooth.native.buffers import Buffer, allocate, contents, free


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
