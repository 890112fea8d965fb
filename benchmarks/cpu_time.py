"""CPU time that is fair to both sides."""

import time
from collections.abc import Callable
from typing import TypeVar

from threadpoolctl import threadpool_limits

Answer = TypeVar("Answer")


def cpu_seconds(work: Callable[[], Answer], rounds: int = 1) -> tuple[float, Answer]:
    """The least time of so many rounds, and the answer. `work` must start no threads of its own.

    Idle BLAS threads spin, which can double a process's CPU time. So BLAS is kept to this thread,
    and no other is counted.
    """
    times = []
    with threadpool_limits(1):
        for _ in range(rounds):
            started = time.thread_time()
            answer = work()
            times.append(time.thread_time() - started)
    return min(times), answer
