"""Numba's compiler, with only the passes that a kernel needs."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from types import CodeType
from typing import Any

from numba.core import analysis, ir_utils, rewrites, ssa, typed_passes, untyped_passes
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.targetconfig import ConfigStack
from numba.core.types.functions import BaseFunction

from streamsmooth.native import progress
from streamsmooth.native.linking import InnerLibrary, OutermostLibrary
from streamsmooth.native.lowering import QuickLower


@register_pass(mutates_CFG=True, analysis_only=False)
class _Prepare(FunctionPass):  # type: ignore[misc]
    """All that comes before typing. Numba would trace each variable's life after every step."""

    _name = "streamsmooth_prepare"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        analysis.rewrite_semantic_constants(code, state.args)
        analysis.dead_branch_prune(code, state.args)
        for kind in rewrites.rewrite_registry.rewrites["before-inference"]:
            rewrite = kind(state)
            for label in code.blocks:
                while rewrite.match(code, code.blocks[label], None, None):
                    code.blocks[label] = rewrite.apply()
        state.func_ir = code = ssa.reconstruct_ssa(code)
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _StripPhis(typed_passes.PreLowerStripPhis):  # type: ignore[misc]
    _name = "streamsmooth_strip_phis"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = self._strip_phi_nodes(state.func_ir)
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lower(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "streamsmooth_lower"
    lowering_class = QuickLower


_LEAN_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    _Prepare,
    typed_passes.NopythonTypeInference,
    _StripPhis,
    typed_passes.InlineOverloads,
    _Lower,
    typed_passes.NoPythonBackend,
)


class _BarePassManager(PassManager):  # type: ignore[misc]
    """Numba's own spells out the arguments' types before each pass, for listeners."""

    def _runPass(self, index: int, step: Any, state: Any) -> None:
        step.run_pass(state)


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


@contextmanager
def _hurried() -> Iterator[None]:
    """Remember resolved calls, and collect no garbage. Numba's lock is held meanwhile."""
    before, collects = _FUNCTION_TYPE.get_call_type, gc.isenabled()
    _FUNCTION_TYPE.get_call_type = _resolve_call_once
    gc.disable()
    try:
        yield
    finally:
        _FUNCTION_TYPE.get_call_type = before
        if before is _resolve_call:  # the outermost function is done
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
        with _hurried():
            return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        # Callees are compiled again for each distinct set of these, though they inherit none.
        seen_by_callees = ConfigStack().top()
        seen_by_callees.no_compile = seen_by_callees.release_gil = False
        seen_by_callees.no_cfunc_wrapper = seen_by_callees.no_cpython_wrapper = True
        has_closures = any(isinstance(c, CodeType) for c in self.state.func_id.code.co_consts)
        if self.state.flags.nrt or has_closures:  # it may be a user's, and do anything
            (usual,) = super().define_pipelines()
            passes = [_Lower if p is typed_passes.NativeLowering else p for p, _ in usual.passes]
            pipeline = PassManager("nopython")
        else:
            passes, pipeline = list(_LEAN_PASSES), _BarePassManager("nopython")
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
