"""What happens around compiling: the helper on another core, and the word to whoever waits."""

import os
import pty
import subprocess
import sys

import pytest

from streamsmooth.native.cores import usable_cores

SHARED = "def doubled(x):\n    return 2 * x\n"
PROGRAM = """
import sys
from shared import doubled
from streamsmooth.native import compile_function
from streamsmooth.native.helper import compiling_meanwhile

class OutStream:
    __module__ = "ipykernel.iostream"
    write, flush = sys.stdout.write, sys.stdout.flush

if "notebook" in sys.argv:
    sys.stdout = OutStream()
with compiling_meanwhile(doubled, int, returns=int):
    own = compile_function(lambda x: x + 1, int, returns=int)
helped = compile_function(doubled, int, returns=int)
print(helped.run(own.run(1)), helped.owner.cache_hits)
"""


def start(folder, *arguments, **streams):
    (folder / "shared.py").write_text(SHARED)
    (folder / "program.py").write_text(PROGRAM)
    environment = os.environ | {"STREAMSMOOTH_CACHE_DIR": str(folder / "cache"), "TERM": "xterm"}
    command = [sys.executable, "-B", folder / "program.py", *arguments]
    return subprocess.check_output(command, env=environment, text=True, **streams).splitlines()


@pytest.mark.skipif(usable_cores() < 2, reason="the helper needs a second core")
def test_a_helper_fills_the_cache_and_a_terminal_shows_progress_and_then_clears_it(tmp_path):
    screen, terminal = pty.openpty()
    assert start(tmp_path, stderr=terminal) == ["4 1"]
    shown = os.read(screen, 4_096).decode().split("\r\x1b[K")
    os.close(terminal)
    os.close(screen)
    assert "Compiling kernels" in shown[1]
    assert "Compiling" not in shown[-1]


def test_a_notebook_is_told_once_why_it_waits(tmp_path):
    reason, answer = start(tmp_path, "notebook")
    assert reason.startswith("streamsmooth is compiling kernels")
    assert answer.startswith("4")
