"""The disk cache of compiled code.

Numba's own cache watches only the file that holds a function: it serves stale code after a callee
changes, and misses for closures. Here an entry is named by a hash of all the code and constants
that the function can reach, so it is never stale and is shared by every install that matches.
"""

import hashlib
import logging
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
import platformdirs
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from streamsmooth.native import progress

log = logging.getLogger("streamsmooth")

_STABLE_PACKAGES = {"numba", "numpy", "llvmlite", "scipy", *sys.stdlib_module_names}

_before_miss: ContextVar[Callable[[], None] | None] = ContextVar("before_miss", default=None)


@contextmanager
def before_first_miss(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` when the block is first about to compile, if it ever is."""
    token = _before_miss.set(action)
    try:
        yield
    finally:
        _before_miss.reset(token)


def cache_folder() -> Path:
    chosen = os.environ.get("STREAMSMOOTH_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen) if chosen else platformdirs.user_cache_path("streamsmooth")


def is_empty() -> bool:
    """It stops at the first kernel, so a warm start does not feel it."""
    with suppress(OSError), os.scandir(cache_folder()) as entries:
        return not any(entry.name.endswith(".kernel") for entry in entries)
    return True


class KernelCache:
    """Stands in for `numba.core.caching.FunctionCache`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._missed: dict[str, Path] = {}

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def holds(self, arguments_and_result: tuple[tuple[Any, ...], Any]) -> bool:
        arguments, result = arguments_and_result
        return self._path(result(*arguments), cpu_target.target_context).exists()

    def load_overload(self, signature: object, context: Any) -> Any:
        path = self._path(signature, context)
        try:
            parts = pickle.loads(path.read_bytes())
        except Exception:  # it is absent or damaged, or names a class that has moved
            progress.announce()
            if waiting := _before_miss.get():
                _before_miss.set(None)
                waiting()
            self._missed[repr(signature)] = path
            context.refresh()
            return None
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *parts)

    def save_overload(self, signature: object, compiled: Any) -> None:
        path = self._missed.pop(repr(signature))
        if compiled.library.has_dynamic_globals:
            return  # it holds addresses of this process
        draft = path.with_suffix(f".{secrets.token_hex(8)}")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(dumps(compiled._reduce()))
            draft.chmod(0o644)
            draft.replace(path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()  # or each start on a full disk would leave one more
            _warn_unwritable(str(path.parent), error.strerror)

    def _path(self, signature: object, context: Any) -> Path:
        machine = (context.codegen().magic_tuple(), sys.version, numba.__version__, np.__version__)
        digest = hashlib.sha256(_own_source() + repr((machine, signature)).encode())
        for part in _describe(self._function, set()):
            digest.update(part.encode())
        return cache_folder() / f"{self._function.__name__}-{digest.hexdigest()[:32]}.kernel"


def _describe(value: Any, seen: set[int], names: tuple[str, ...] = ()) -> Iterator[str]:
    """Everything about `value` that compiled code can depend on. `names` are the caller's."""
    value = getattr(value, "py_func", value)
    if isinstance(value, ModuleType):
        for member in _members(value, names, set()):
            yield from _describe(member, seen)
        yield value.__name__
    elif isinstance(value, FunctionType):
        yield from _describe_function(value, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames))
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, tuple | list):
        yield repr(getattr(value, "_fields", len(value)))
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, EnumMeta):
        yield repr(list(value))
    elif isinstance(value, type):
        yield repr((value.__qualname__, getattr(value, "_fields", ())))
        yield repr(getattr(value, "dtype", None))  # of a record class
    else:
        yield getattr(value, "__name__", None) or repr(value)


def _members(module: ModuleType, names: tuple[str, ...], visited: set[str]) -> Iterator[Any]:
    """What these names may stand for in a module, or in one that it holds, as in `a.b.name`."""
    if module.__name__ in visited or module.__name__.partition(".")[0] in _STABLE_PACKAGES:
        return
    visited.add(module.__name__)
    for member in map(vars(module).get, names):
        if isinstance(member, ModuleType):
            yield from _members(member, names, visited)
        else:
            yield member


def _describe_function(function: FunctionType, seen: set[int]) -> Iterator[str]:
    yield function.__qualname__
    if id(function) in seen or (function.__module__ or "").partition(".")[0] in _STABLE_PACKAGES:
        return
    seen.add(id(function))
    names = tuple(_names_in(function.__code__))
    code = function.__code__
    if function.__doc__:  # a change of words needs no compiling
        code = code.replace(co_consts=(None, *code.co_consts[1:]))
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    found = [function.__globals__.get(name) for name in names]
    for value in (code, function.__defaults__, vars(function).get("large"), *cells, *found):
        yield from _describe(value, seen, names)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


@cache
def _own_source() -> bytes:
    """Options and intrinsics cannot be reached through a function's names, so hash their files."""
    folder = Path(__file__).parent
    names = ("jit", "linking", "lowering", "passes", "pipeline", "pointers", "tiles")
    return b"".join((folder / f"{name}.py").read_bytes() for name in names)


@cache
def _warn_unwritable(folder: str, cause: str | None) -> None:
    log.warning(
        "cannot cache kernels in %s (%s), so every start compiles them. "
        "Set STREAMSMOOTH_CACHE_DIR to a writable folder.",
        folder,
        cause,
    )
