"""Numba's compiler, set up for each kind of function."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import BuiltinFunctionType, CodeType, FunctionType
from typing import Any

from numba.core import typed_passes
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import PassManager
from numba.core.targetconfig import ConfigStack
from numba.core.types.functions import BaseFunction

from streamsmooth.native import progress
from streamsmooth.native.linking import InnerLibrary, OutermostLibrary
from streamsmooth.native.passes import LEAN_PASSES, BarePassManager, Lower

_FUNCTION_TYPE: Any = BaseFunction
_resolve_call = _FUNCTION_TYPE.get_call_type
_resolved: dict[object, tuple[Any, Any]] = {}


def _resolve_call_once(function: Any, context: Any, args: Any, keywords: Any) -> Any:
    """Numba tries every meaning of `+` for each `+`, on each round of typing and in lowering."""
    flags = ConfigStack.top_or_none()
    if keywords or flags is None:
        return _resolve_call(function, context, args, keywords)
    key = (function, context, repr(flags._values), *args)
    if key not in _resolved:
        signature = _resolve_call(function, context, args, keywords)
        _resolved[key] = signature, function.get_impl_key(signature)
    signature, function._impl_keys[signature.args] = _resolved[key]
    return signature


def _type_of_value(typing: Any, value: Any) -> Any:
    """For a function, Numba first words an error, in colour, and only then looks it up."""
    is_function = isinstance(value, FunctionType | BuiltinFunctionType)
    known = typing._get_global_type(value) if is_function else None
    return type(typing).resolve_value_type(typing, value) if known is None else known


@contextmanager
def _hurried(typing: Any) -> Iterator[None]:
    """Take those two short cuts, and collect no garbage. Numba's lock is held meanwhile."""
    before, collects = _FUNCTION_TYPE.get_call_type, gc.isenabled()
    _FUNCTION_TYPE.get_call_type = _resolve_call_once
    typing.resolve_value_type = partial(_type_of_value, typing)
    gc.disable()
    try:
        yield
    finally:
        _FUNCTION_TYPE.get_call_type = before
        if before is _resolve_call:  # the outermost function is done
            del typing.resolve_value_type
            progress.clear()
        if collects:
            gc.enable()


class Outermost(Compiler):  # type: ignore[misc]
    """The pipeline for a function that Python calls."""

    def new_library(self, name: str) -> Any:
        return OutermostLibrary(self.state.targetctx.codegen(), name)

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.new_library(function.__qualname__)
        progress.show_function()
        with _hurried(self.state.typingctx):
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        # Callees are compiled again for each distinct set of these, though they inherit none.
        seen_by_callees = ConfigStack().top()
        seen_by_callees.no_compile = seen_by_callees.release_gil = False
        seen_by_callees.no_cfunc_wrapper = seen_by_callees.no_cpython_wrapper = True
        code = self.state.func_id.code
        has_closures = any(isinstance(constant, CodeType) for constant in code.co_consts)
        if self.state.flags.nrt or has_closures or code.co_exceptiontable:
            # It may be a user's, and do anything.
            (usual,) = super().define_pipelines()
            passes = [Lower if p is typed_passes.NativeLowering else p for p, _ in usual.passes]
            pipeline = PassManager("nopython")
        else:
            passes, pipeline = list(LEAN_PASSES), BarePassManager("nopython")
        for step in passes:
            pipeline.add_pass(step, step.name())
        pipeline.finalize()
        return [pipeline]


class Linked(Outermost):
    """The pipeline for a function that only compiled code calls. It stays a function."""

    attributes: tuple[str, ...] = ("noinline",)

    def new_library(self, name: str) -> Any:
        return InnerLibrary(self.state.targetctx.codegen(), name, self.attributes)

    def compile_extra(self, function: Any) -> Any:
        compiled = super().compile_extra(function)
        compiled.library.descriptor = compiled.fndesc
        return compiled


class Inlined(Linked):
    """The same, inlined. Numba's own flag for that would compile each callee twice."""

    attributes = ("alwaysinline",)


class Compact(Linked):
    """The same, neither inlined, unrolled nor vectorised."""

    attributes = ("noinline", "optsize")
