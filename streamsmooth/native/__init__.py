"""The thin layer over Numba that all compiled code stands on.

Compiled code works on NumPy records. A record is passed as one pointer, and the shapes of its
arrays are part of its type, so loops over them unroll and nothing is reference-counted.
"""

from streamsmooth.native.jit import Array, Record, compile_function, jitted, kernel, routine
from streamsmooth.native.pointers import (
    address_of,
    blank,
    call,
    copy_bytes,
    copy_record,
    floats_at,
    location,
    new_record,
    offset_of,
    record_at,
    struct,
)

__all__ = [
    "Array",
    "Record",
    "address_of",
    "blank",
    "call",
    "compile_function",
    "copy_bytes",
    "copy_record",
    "floats_at",
    "jitted",
    "kernel",
    "location",
    "new_record",
    "offset_of",
    "record_at",
    "routine",
    "struct",
]
