"""The few of Numba's passes that a kernel needs, without the analyses between them."""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import (
    analysis,
    cgutils,
    interpreter,
    ir,
    ir_utils,
    rewrites,
    ssa,
    typed_passes,
    untyped_passes,
)
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.cpython.builtins import cast_int, do_minmax
from numba.extending import intrinsic

from streamsmooth.native.lowering import QuickLower


class _Interpreter(interpreter.Interpreter):  # type: ignore[misc]
    def post_process(self, peepholes: list[Any], code: Any) -> Any:
        """The slowest of them tidies up after `with`, which needs what kernels do without."""
        needed = [peep for peep in peepholes if peep is not interpreter.peep_hole_delete_with_exit]
        return super().post_process(needed, code)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Translate(untyped_passes.TranslateByteCode):  # type: ignore[misc]
    _name = "streamsmooth_translate"

    def run_pass(self, state: Any) -> bool:
        state.func_ir = _Interpreter(state.func_id).interpret(state.bc)
        return True


def _extreme(comparison: Callable[[Any, Any], Any]) -> Any:
    def choose(typer: Any, *numbers: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            each = cgutils.unpack_tuple(builder, values[0])
            return do_minmax(context, builder, list(signature.args[0]), each, comparison)

        return typer.unify_types(*numbers)(types.StarArgTuple.from_types(numbers)), build

    return intrinsic(choose)


_IN_PLACE = {min: _extreme(operator.lt), max: _extreme(operator.gt), int: cast_int}


def _use_builtins_in_place(code: Any) -> None:
    """Numba would compile each of these as a function of its own, for each type of number."""
    for block in code.blocks.values():
        for call in block.find_exprs("call"):
            callee = ir_utils.guard(ir_utils.get_definition, code, call.func)
            if isinstance(callee, ir.Global) and any(callee.value is f for f in _IN_PLACE):
                is_usual = len(call.args) == 1 if callee.value is int else len(call.args) > 1
                if is_usual and not (call.kws or call.vararg):
                    callee.value = _IN_PLACE[callee.value]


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
        _use_builtins_in_place(code)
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
class Lower(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "streamsmooth_lower"
    lowering_class = QuickLower


LEAN_PASSES = (
    _Translate,
    untyped_passes.FixupArgs,
    _Prepare,
    typed_passes.NopythonTypeInference,
    _StripPhis,
    typed_passes.InlineOverloads,
    Lower,
    typed_passes.NoPythonBackend,
)


class BarePassManager(PassManager):  # type: ignore[misc]
    """Numba's own spells out the arguments' types before each pass, for listeners."""

    def _runPass(self, index: int, step: Any, state: Any) -> None:
        step.run_pass(state)
