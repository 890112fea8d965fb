"""Compiling a function only to link it into its callers, and optimising the whole once.

Numba optimises every function and generates machine code for it, and does both again inside each
caller, and inside that caller's caller. A function that Python never calls needs neither. Leaving
them to the outermost function makes a first start several times quicker.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite.binding import set_option
from numba.core import config
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

_USUAL_UNROLLING, _OUR_UNROLLING = 300, 1_500  # the most instructions in an unrolled loop


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """Holds a function's intermediate code, and never turns it into machine code."""

    inlining: str

    @property
    def codegen(self) -> Any:
        # Numba would write the function's environment to a symbol that only machine code has.
        return SimpleNamespace(set_env=lambda name, environment: None)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name == "sqrt":  # nobody reads errno, so one instruction will do
                function.attributes.add("readnone")
            elif (
                not function.is_declaration
                and not {"alwaysinline", "noinline"} & function.attributes
            ):
                function.attributes.add(self.inlining)
        super().add_ir_module(module)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class Linked(Compiler):  # type: ignore[misc]
    """The pipeline for a function that only compiled code calls. It stays a function."""

    inlining = "noinline"

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.inlining = self.inlining
        return super().compile_extra(function)


class Inlined(Linked):
    """The same, inlined. Numba's own flag for that would compile each callee twice."""

    inlining = "alwaysinline"


@contextmanager
def unrolling() -> Iterator[None]:
    """Unroll whole matrix products, and vectorise the result. Six states run twice as fast so.

    Both settings hold for the whole process, so other users of Numba get theirs back.
    """
    with global_compiler_lock:
        usual, config.SLP_VECTORIZE = config.SLP_VECTORIZE, 1
        set_option("", f"-unroll-threshold={_OUR_UNROLLING}")
        try:
            yield
        finally:
            config.SLP_VECTORIZE = usual
            set_option("", f"-unroll-threshold={_USUAL_UNROLLING}")
