"""Compiling one function on another core, in a process that leaves it in the disk cache."""

import atexit
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from streamsmooth.native import cache, progress
from streamsmooth.native.cores import usable_cores
from streamsmooth.native.jit import Argument, Compiled, compile_function, signature_of

_LONGEST_WAIT = 120  # seconds
# It lives for seconds, so it collects no garbage. Numba would import SciPy, only to look for BLAS.
_PROGRAM = f"""import gc, sys
gc.disable()
sys.modules["scipy"] = None
from {__name__} import serve
serve()"""


class BackgroundCompilation:
    """A call of `compile_function`, which a second process can begin on ahead of time.

    The function must be one that a module can import. If that process fails, no harm is done:
    `result` finds nothing in the cache, and compiles as usual.
    """

    def __init__(
        self, function: Callable[..., int | None], *arguments: Argument, **options: Any
    ) -> None:
        self._function, self._options = function, options
        self._arguments: tuple[Any, ...] = arguments
        self._process: subprocess.Popen[bytes] | None = None

    def start_if_cache_is_empty(self) -> None:
        """For a program that has much to import and to read before its first kernel."""
        if cache.is_empty():
            self._start()

    def result(self, meanwhile: Callable[[], None]) -> Compiled:
        """If both `meanwhile` and the function have to compile, they do so at once."""
        try:
            with cache.before_first_miss(self._start):
                meanwhile()
            if process := self._process:
                progress.show_function()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_LONGEST_WAIT)
                progress.clear()
        finally:
            self._stop()
        return compile_function(self._function, *self._arguments, **self._options)

    def _start(self) -> None:
        signature = signature_of(self._arguments, self._options.get("returns"))
        if self._process or not _can_spawn() or cache.KernelCache(self._function).holds(signature):
            return
        with suppress(OSError):
            self._process = _spawn((self._function, self._arguments, self._options))
            atexit.register(self._stop)

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            process.wait()


def _can_spawn() -> bool:
    """In a frozen or embedded program, `sys.executable` would start that program again."""
    is_python = "python" in Path(sys.executable or "").name.lower()
    if usable_cores() < 2 or not is_python or getattr(sys, "frozen", False):
        return False
    with suppress(OSError):
        cache.cache_folder().mkdir(parents=True, exist_ok=True)
    return os.access(cache.cache_folder(), os.W_OK)


def _spawn(request: object) -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
    )
    assert process.stdin is not None
    with suppress(BrokenPipeError), process.stdin:
        pickle.dump(request, process.stdin)
    return process


def serve() -> None:
    """The second process's side."""
    function, arguments, options = pickle.load(sys.stdin.buffer)
    compile_function(function, *arguments, **options)
    os._exit(0)  # taking Numba's objects apart would keep the parent waiting
