"""A progress bar over the logs being read, where standard error is a terminal."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_SECONDS_BETWEEN_DRAWS = 0.1


@contextmanager
def progress_bar(logs: Sequence[str], *, hidden: bool = False) -> Iterator[Callable[[int], None]]:
    """A function to call with the number of bytes read so far."""
    if hidden or not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    are_files = all(log != "-" and Path(log).is_file() for log in logs)
    total = sum(Path(log).stat().st_size for log in logs) if are_files else None
    bar = Progress(
        "Replaying",
        *(BarColumn(), TaskProgressColumn(), TimeRemainingColumn()),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        auto_refresh=False,  # its thread would make forking the jobs unsafe
    )
    task = bar.add_task("", total=total)
    next_draw = 0.0

    def show(done: int) -> None:
        nonlocal next_draw
        if time.monotonic() >= next_draw:
            next_draw = time.monotonic() + _SECONDS_BETWEEN_DRAWS
            bar.update(task, completed=done, refresh=True)

    with bar:
        yield show
