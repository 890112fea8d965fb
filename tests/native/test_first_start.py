"""What happens around compiling: the process on another core, and the word to whoever waits."""

import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest

from streamsmooth.native.cores import usable_cores

SHARED = "def doubled(x):\n    return 2 * x\n"
PROGRAM = """
import sys
from shared import doubled
from streamsmooth.native import compile_function
from streamsmooth.native.background import BackgroundCompilation

class OutStream:
    __module__ = "ipykernel.iostream"
    write, flush = sys.stdout.write, sys.stdout.flush

if "notebook" in sys.argv:
    sys.stdout = OutStream()
compilation = BackgroundCompilation(doubled, int, returns=int)
if "early" in sys.argv:
    compilation.start_if_cache_is_empty()
    compiled = compilation.result(lambda: None)
else:
    compiled = compilation.result(lambda: compile_function(lambda x: x + 1, int, returns=int))
print(compiled.run(2), compiled.owner.cache_hits)
"""


def start(folder, *arguments, **streams):
    (folder / "shared.py").write_text(SHARED)
    (folder / "program.py").write_text(PROGRAM)
    environment = os.environ | {"STREAMSMOOTH_CACHE_DIR": str(folder / "cache"), "TERM": "xterm"}
    command = [sys.executable, "-B", folder / "program.py", *arguments]
    return subprocess.check_output(command, env=environment, text=True, **streams).splitlines()


def read_to_end(screen):
    """A terminal hands text over in pieces, and on Linux it ends with an error."""
    text = b""
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as file:
        while piece := file.read(4_096):
            text += piece
    return text.decode()


@pytest.mark.skipif(usable_cores() < 2, reason="it needs a second core")
@pytest.mark.parametrize("when", ["early", "on a miss"])
def test_a_second_process_fills_the_cache_while_a_terminal_shows_progress(tmp_path, when):
    screen, terminal = pty.openpty()
    assert start(tmp_path, when, stderr=terminal) == ["4 1"]
    os.close(terminal)
    shown = read_to_end(screen).split("\r\x1b[K")
    assert "Compiling kernels" in shown[1]
    assert "Compiling" not in shown[-1]


def test_a_notebook_is_told_once_why_it_waits(tmp_path):
    reason, answer = start(tmp_path, "notebook")
    assert reason.startswith("streamsmooth is compiling kernels")
    assert answer.startswith("4")
