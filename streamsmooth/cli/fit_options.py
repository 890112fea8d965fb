"""What `fit` and `init` share: their destination, and showing progress."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from streamsmooth.errors import StreamsmoothError

Destination = Annotated[
    Path | None,
    Option("--output", "-o", metavar="FILE", help="Write the config here, not to standard output."),
]


def check_destination(path: Path | None, logs: Iterable[str]) -> Path | None:
    """Refuse now what would fail only after the work. None stands for standard output."""
    if path is None or str(path) == "-":
        return None
    if not path.parent.is_dir():
        raise StreamsmoothError(f"{path}: there is no folder {path.parent}. Create it.")
    if path.is_dir() or any(path.resolve() == Path(log).resolve() for log in logs):
        raise StreamsmoothError(f"{path}: that is a folder or one of the logs. Give another name.")
    return path


def write_config(text: str, path: Path | None) -> None:
    if path is None:
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the terminal's encoding
        sys.stdout.flush()
        return
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise StreamsmoothError(f"{path}: {error.strerror}. Check the path.") from None


@contextmanager
def showing_progress() -> Iterator[Callable[[int, float], None]]:
    """One line that is rewritten on a terminal; elsewhere, a new line every few seconds."""
    is_terminal, next_line = sys.stderr.isatty(), 0.0
    start, end, pause = ("\r\x1b[K", "", 0.1) if is_terminal else ("", "\n", 5.0)

    def show(round_: int, height: float) -> None:
        nonlocal next_line
        if time.monotonic() >= next_line:
            next_line = time.monotonic() + pause
            line = f"{start}Fitting: pass {round_}, log-likelihood {height:,.2f}"
            print(line, end=end, file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        print(start, end="", file=sys.stderr)
