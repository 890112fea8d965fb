"""Handing freed memory back to the system."""

import ctypes

_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


def release_free_memory() -> None:
    """glibc keeps what a snapshot's large buffers took, and its heap then grows between streams."""
    if _malloc_trim:
        _malloc_trim(0)
