"""Keep glibc from holding on to freed memory. With another C library these do nothing."""

import ctypes
from contextlib import suppress

_M_ARENA_MAX = -8
"""The `mallopt` parameter for the most heaps, from glibc's malloc.h."""


def share_one_heap() -> None:
    """Share one heap among all threads. Call it before threads start."""
    with suppress(AttributeError, OSError):
        ctypes.pythonapi.mallopt(_M_ARENA_MAX, 1)


def release_freed() -> None:
    """Give the heap's free pages back to the kernel."""
    with suppress(AttributeError, OSError):
        ctypes.pythonapi.malloc_trim(0)
