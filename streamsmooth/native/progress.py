"""Telling whoever waits that kernels are being compiled."""

import logging
import os
import sys
from functools import cache
from itertools import count

log = logging.getLogger("streamsmooth")

_REASON = "compiling kernels for this model; later starts load them from the cache"
_CLEAR_LINE = "\r\x1b[K"
_functions = count(1)


@cache
def announce() -> None:
    """Once in a process: in the log, and in a notebook, where nobody sees the log."""
    log.info(_REASON)
    if _is_notebook():
        print(f"streamsmooth is {_REASON}.", flush=True)


def show_function() -> None:
    """Count one more function on a terminal's last line."""
    _draw(f"Compiling kernels, once for this shape of model: function {next(_functions)}")


def clear() -> None:
    _draw("")


def _draw(line: str) -> None:
    terminal = sys.__stderr__  # `sys.stderr` may be a progress bar's, which holds back part lines
    if terminal is None or terminal.closed or not terminal.isatty():
        return
    if os.environ.get("TERM") != "dumb" and not _is_notebook():
        width = os.get_terminal_size(terminal.fileno()).columns or len(line) + 1
        terminal.write(_CLEAR_LINE + line[: width - 1])
        terminal.flush()


def _is_notebook() -> bool:
    return type(sys.stdout).__module__.partition(".")[0] in ("ipykernel", "marimo")
