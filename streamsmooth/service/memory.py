"""How much memory the streams may take, and handing back what is free."""

import ctypes
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from streamsmooth.errors import StreamsmoothError

PROC, CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")
PROGRAM_MEGABYTES = 250  # Python, the libraries, the kernels and the queues
RESERVE_MEGABYTES = 100  # what the program has yet to take, once its libraries are loaded
STREAMS_SHARE = 1 / 3  # the rest is for windows that grow, and for a snapshot's copies

_M_ARENA_MAX = -8
_libc = ctypes.CDLL(None)


def stream_budget(megabytes: float | None, configs: int) -> int | None:
    """Each config's `limits.megabytes`, from what the whole process may take. None if unbounded."""
    if megabytes is not None and megabytes <= PROGRAM_MEGABYTES:
        problem = f"the program itself needs {PROGRAM_MEGABYTES} MB. Give more than that."
        raise StreamsmoothError(f"--memory: {problem}")
    totals = [*_cgroup_limits(), *([megabytes] if megabytes else [])]
    rooms = [total - PROGRAM_MEGABYTES for total in totals] + list(_rlimit_rooms())
    return max(int(min(rooms) * STREAMS_SHARE / configs), 1) if rooms else None


def share_one_heap() -> None:
    """glibc would reserve 64 MB for each thread, and keep what compiling in one had taken."""
    if hasattr(_libc, "mallopt"):
        _libc.mallopt(_M_ARENA_MAX, 1)


def release_free_memory() -> None:
    """glibc keeps what a snapshot's large buffers took, and its heap then grows between streams."""
    if hasattr(_libc, "malloc_trim"):
        _libc.malloc_trim(0)


def _cgroup_limits() -> Iterator[float]:
    """Those of systemd's MemoryMax, or of a container: in this group and in all above it."""
    with suppress(OSError):
        for line in (PROC / "cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for folder in (Path(group[1:]), *Path(group[1:]).parents):
                    with suppress(OSError, ValueError):  # it holds "max" if there is none
                        limit = int((CGROUPS / controllers / folder / name).read_text())
                        yield from [limit / 2**20] if limit < 2**60 else []


def _rlimit_rooms() -> Iterator[float]:
    """`ulimit -v` and `-d` count what is mapped, which depends on the machine and is measured."""
    for kind, field in ((resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            with suppress(OSError):
                used = int((PROC / "statm").read_text().split()[field]) * resource.getpagesize()
                # Rounded, so that each start does not come to a slightly different config.
                yield (limit - used) // 2**24 * 16 - RESERVE_MEGABYTES
