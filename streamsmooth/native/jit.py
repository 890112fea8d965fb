"""The ways to have a function compiled. All of them are cached on disk."""

import ctypes
import itertools
import secrets
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core.bytecode import FunctionIdentity
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload

from streamsmooth.native.cache import KernelCache
from streamsmooth.native.linking import llvm_settings
from streamsmooth.native.pipeline import Compact, Inlined, Linked, Outermost
from streamsmooth.native.structs import Dtype, Record

F = TypeVar("F", bound=Callable[..., Any])
Argument: TypeAlias = Dtype | type[Record] | type[int]

LARGEST_UNROLLED = 8  # the side of a matrix

# Fused multiply-add is the only liberty taken: the rest of fastmath breaks tests for NaN.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}

# Numba numbers its symbols from 1 in every process, so two cached kernels could share a name.
FunctionIdentity._unique_ids = itertools.count(secrets.randbits(60))


def kernel(function: F) -> F:
    """For small functions called from compiled code: always inlined, so sizes are constants."""
    return _register(function, Inlined, lambda *kinds, **named: function)


def routine(function: F) -> F:
    """For larger functions called from compiled code: never inlined."""
    return _register(function, Linked, lambda *kinds, **named: function)


def rare_routine(function: F) -> F:
    """The same for one that seldom runs: its loops stay loops, so it is quick to compile."""
    return _register(function, Compact, lambda *kinds, **named: function)


def kernel_unless_large(large: F) -> Callable[[F], F]:
    """A kernel that gives way to `large` if its matrices are all square, and too large to unroll.

    They must be fields of records, or come from `blank`, so that their types hold their sides.
    """

    def decorate(small: F) -> F:
        def choose(*kinds: Any) -> F:
            shapes = [getattr(k, "shape", (0, 0)) for k in kinds if getattr(k, "ndim", 0) == 2]
            return large if all(a == b > LARGEST_UNROLLED for a, b in shapes) else small

        vars(small)["large"] = large  # for the cache to find
        return _register(small, Inlined, choose)

    return decorate


def _register(function: F, pipeline: type, choose: Callable[..., F]) -> F:
    overload(function, jit_options={"pipeline_class": pipeline, **_OPTIONS}, strict=False)(choose)
    return function


def jitted(function: F) -> F:
    """For functions that Python calls with arrays. They may allocate, and compile at first use."""
    dispatcher = numba.njit(nogil=True, pipeline_class=Outermost, **_OPTIONS)(function)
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
    *arguments: Argument,
    returns: type[int] | None = None,
    allocates: bool = False,
    vectorises: bool = True,
) -> Compiled:
    """Compile `function` for records of these types, each passed as its address, and integers.

    One whose loops are all short and of unknown length is quicker if it does not vectorise.
    """
    signature = signature_of(arguments, returns)
    options = {"nopython": True, "_nrt": allocates, **_OPTIONS}
    native: Any = CFunc(function, signature, {}, options, Outermost)
    native._cache = KernelCache(function)
    with global_compiler_lock, llvm_settings(vectorises):
        native.compile()
    prototype = ctypes.CFUNCTYPE(
        ctypes.c_int64 if returns else None, *[ctypes.c_int64] * len(arguments)
    )
    return Compiled(native.address, prototype(native.address), native)


def signature_of(
    arguments: tuple[Argument, ...], returns: type[int] | None
) -> tuple[tuple[Any, ...], Any]:
    types = [numba.int64 if kind is int else numba.from_dtype(np.dtype(kind)) for kind in arguments]
    return tuple(types), numba.int64 if returns else numba.void
