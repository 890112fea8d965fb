"""Compiling one function on another core, in a process that leaves it in the disk cache."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from streamsmooth.native import cache, progress
from streamsmooth.native.cores import usable_cores
from streamsmooth.native.jit import Argument, compile_function, signature_of

_LONGEST_WAIT = 120  # seconds
# It lives for seconds, and looking for garbage would only add to them.
_PROGRAM = f"import gc; gc.disable(); from {__name__} import serve; serve()"


@contextmanager
def compiling_meanwhile(
    function: Callable[..., int | None], *arguments: Argument, **options: Any
) -> Iterator[None]:
    """If both the block and this `compile_function` call have to compile, they do so at once.

    The function must be one that a module can import. If the helper fails, no harm is done: the
    call that follows the block finds nothing in the cache, and compiles as usual.
    """
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        signature = signature_of(arguments, options.get("returns"))
        if _can_help() and not cache.KernelCache(function).holds(signature):
            with suppress(OSError):
                helpers.append(_start((function, arguments, options)))

    try:
        with cache.before_first_miss(start):
            yield
        for helper in helpers:
            progress.show_function()
            with suppress(subprocess.TimeoutExpired):
                helper.wait(_LONGEST_WAIT)
            progress.clear()
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def _can_help() -> bool:
    """In a frozen or embedded program, `sys.executable` would start that program again."""
    is_python = "python" in Path(sys.executable or "").name.lower()
    if usable_cores() < 2 or not is_python or getattr(sys, "frozen", False):
        return False
    with suppress(OSError):
        cache.cache_folder().mkdir(parents=True, exist_ok=True)
    return os.access(cache.cache_folder(), os.W_OK)


def _start(request: object) -> subprocess.Popen[bytes]:
    helper = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    assert helper.stdin is not None
    with suppress(BrokenPipeError), helper.stdin:
        pickle.dump(request, helper.stdin)
    return helper


def serve() -> None:
    """The helper's side."""
    function, arguments, options = pickle.load(sys.stdin.buffer)
    compile_function(function, *arguments, **options)
    os._exit(0)  # taking Numba's objects apart would keep the parent waiting
