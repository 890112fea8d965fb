"""Compiling a function only to link it into its callers, and optimising the whole once.

Numba optimises every function and generates machine code for it, and does both again inside each
caller, and inside that caller's caller. A function that Python never calls needs neither. Here its
intermediate code waits, as it was written, for the outermost function to collect it.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace
from typing import Any

import llvmlite.binding as llvm
from numba.core import cgutils, config
from numba.core.codegen import JITCodeLibrary

# For each of LLVM's options, its usual value and ours. A loop of more turns is never unrolled, so
# a large model takes no longer to compile than a small one.
_UNROLLING = {
    "unroll-threshold-aggressive": (300, 1_500),
    "unroll-threshold-default": (150, 1_500),
    "unroll-full-max-count": (2**32 - 1, 12),
}


class InnerLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Holds a function's intermediate code, and never turns it into machine code."""

    def __init__(self, codegen: Any, name: str, attributes: tuple[str, ...]) -> None:
        super().__init__(codegen, name)
        self._attributes = attributes
        self._shared_module: Any = None
        self.sources: list[str] = []
        self.descriptor: Any = None  # the function's name and types

    @property
    def codegen(self) -> Any:
        # Numba would write the function's environment to a symbol that only machine code has.
        return SimpleNamespace(set_env=lambda name, environment: None)

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name == "sqrt":  # nobody reads errno, so one instruction will do
                function.attributes.add("readnone")
            elif not (
                function.is_declaration or {"alwaysinline", "noinline"} & function.attributes
            ):
                for attribute in self._attributes:
                    function.attributes.add(attribute)
        self.sources.append(cgutils.normalize_ir_text(str(module)))

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """For a caller that Numba compiles in its own way."""
        if self._shared_module is None:
            _link(self._final_module, [self], "linkonce_odr")
            self._shared_module = self._final_module
        return self._shared_module


class OutermostLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Collects the inner functions that it can reach, each once, and optimises them together."""

    _codegen: Any

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()

    def finalize(self) -> None:
        for library in _reachable(self._linking_libraries):
            self._reload_init.update(library._reload_init)
        _link(self._final_module, self._linking_libraries, "internal")
        self._linking_libraries.clear()
        for function in self._final_module.functions:
            if function.name.startswith("cfunc."):  # its only caller, into which it may so merge
                self._final_module.get_function(function.name[6:]).linkage = "internal"
        super().finalize()

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        codegen, self._codegen = self._codegen, _with_plain_vectors(self._codegen)
        try:
            if "NRT_incref" in {function.name for function in self._final_module.functions}:
                super()._optimize_final_module()  # a first round lets it pair off reference counts
            else:
                passes, builder = self._codegen._module_pass_manager()
                passes.run(self._final_module, builder)
        finally:
            self._codegen = codegen


@cache
def _with_plain_vectors(codegen: Any) -> Any:
    """A code generator whose optimiser plans for AVX2 at most, and for no gathers.

    It would read a matrix's columns by gathers and masked loads, which makes large models up to
    twice as slow. Machine code is still made for the real CPU.
    """
    if "+avx2" not in codegen._tm_features:
        return codegen
    options = {"opt": config.OPT}
    codegen._customize_tm_options(options)
    options["features"] += ",-avx512f,+prefer-no-gather"
    plain = copy.copy(codegen)
    plain._tm = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(**options)
    return plain


def _reachable(libraries: list[Any]) -> list[Any]:
    found: dict[Any, None] = {}
    pending = list(libraries)
    while pending:
        if (library := pending.pop()) not in found:
            found[library] = None
            if isinstance(library, InnerLibrary):
                pending += library._linking_libraries
    return list(found)


def _link(target: Any, libraries: list[Any], linkage: str) -> None:
    """Add the code of these libraries, and of all that they call, with this linkage."""
    own = {function.name for function in target.functions if not function.is_declaration}
    reached = _reachable(libraries)
    for library in reached:
        for source in getattr(library, "sources", ()):
            module = llvm.parse_assembly(source)
            module.data_layout = target.data_layout
            target.link_in(module)
    inner = [f.name for f in target.functions if not f.is_declaration and f.name not in own]
    # Numba's own come last, since it links only those of their functions that are already wanted.
    for library in reached:
        if not isinstance(library, InnerLibrary):
            target.link_in(library._get_module_for_linking(), preserve=True)
    for name in inner:
        target.get_function(name).linkage = linkage


@contextmanager
def llvm_settings(vectorises: bool) -> Iterator[None]:
    """Unroll whole matrix products, and vectorise the result. Six states run twice as fast so.

    The settings hold for the whole process, so other users of Numba get theirs back.
    """
    usual_vectorising = config.SLP_VECTORIZE, config.LOOP_VECTORIZE
    config.SLP_VECTORIZE = config.LOOP_VECTORIZE = int(vectorises)
    for name, (_, ours) in _UNROLLING.items():
        llvm.set_option("", f"-{name}={ours}")
    try:
        yield
    finally:
        config.SLP_VECTORIZE, config.LOOP_VECTORIZE = usual_vectorising
        for name, (usual, _) in _UNROLLING.items():
            llvm.set_option("", f"-{name}={usual}")
