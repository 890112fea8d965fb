"""The thin layer over Numba that all compiled code stands on.

Compiled code works on NumPy records. A record is passed as one pointer, and the shapes of its
arrays are part of its type, so loops over them unroll and nothing is reference-counted.
"""

from streamsmooth.native.jit import (
    compile_function,
    jitted,
    kernel,
    kernel_unless_large,
    rare_routine,
    routine,
)
from streamsmooth.native.pointers import (
    address_of,
    blank,
    call,
    copy_bytes,
    copy_record,
    floats_at,
    record_at,
    scratch,
)
from streamsmooth.native.structs import (
    Address,
    Array,
    Dtype,
    Int32,
    Integers,
    Only,
    Record,
    Records,
    UInt8,
    bytes_of,
    location,
    new_record,
    offset_of,
)

__all__ = [
    "Address",
    "Array",
    "Dtype",
    "Int32",
    "Integers",
    "Only",
    "Record",
    "Records",
    "UInt8",
    "address_of",
    "blank",
    "bytes_of",
    "call",
    "compile_function",
    "copy_bytes",
    "copy_record",
    "floats_at",
    "jitted",
    "kernel",
    "kernel_unless_large",
    "location",
    "new_record",
    "offset_of",
    "rare_routine",
    "record_at",
    "routine",
    "scratch",
]
