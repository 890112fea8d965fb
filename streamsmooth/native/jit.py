"""Four ways to have a function compiled. All of them are cached on disk."""

import ctypes
import itertools
import secrets
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core.bytecode import FunctionIdentity
from numba.core.ccallback import CFunc
from numba.extending import register_jitable

from streamsmooth.native.cache import KernelCache
from streamsmooth.native.linking import Inlined, Linked, unrolling
from streamsmooth.native.structs import Dtype, Record

F = TypeVar("F", bound=Callable[..., Any])

# Fused multiply-add is the only liberty taken: the rest of fastmath breaks tests for NaN.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}

# Numba numbers its symbols from 1 in every process, so two cached kernels could share a name.
FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))


def kernel(function: F) -> F:
    """For small functions called from compiled code: always inlined, so sizes are constants."""
    return cast(F, register_jitable(pipeline_class=Inlined, **_OPTIONS)(function))


def routine(function: F) -> F:
    """For larger or rarely run functions called from compiled code: never inlined."""
    return cast(F, register_jitable(pipeline_class=Linked, **_OPTIONS)(function))


def jitted(function: F) -> F:
    """For functions that Python calls with arrays. They may allocate, and compile at first use."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(F, dispatcher)


class Compiled(NamedTuple):
    """Machine code: compiled callers use `call(address, ...)`, and Python uses `run(...)`."""

    address: int
    run: Callable[..., int]
    owner: object  # keeps the code in memory


@cache
def compile_function(
    function: Callable[..., int | None],
    *arguments: Dtype | type[Record] | type[int],
    returns: type[int] | None = None,
    allocates: bool = False,
) -> Compiled:
    """Compile `function` for records of these types, each passed as its address, and integers."""
    types = [numba.int64 if kind is int else numba.from_dtype(np.dtype(kind)) for kind in arguments]
    signature = (tuple(types), numba.int64 if returns else numba.void)
    native: Any = CFunc(function, signature, {}, {"nopython": True, "_nrt": allocates, **_OPTIONS})
    native._cache = KernelCache(function)
    with unrolling():
        native.compile()
    prototype = ctypes.CFUNCTYPE(
        ctypes.c_int64 if returns else None, *[ctypes.c_int64] * len(types)
    )
    return Compiled(native.address, prototype(native.address), native)
