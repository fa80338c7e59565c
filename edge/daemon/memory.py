"""Keep glibc from holding on to freed memory. With another C library these do nothing."""

import ctypes
from contextlib import suppress

_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8


def allocate_frugally() -> None:
    """Share one heap among all threads, and keep large arrays off it. Call it before threads start."""
    with suppress(AttributeError, OSError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_ARENA_MAX, 1)
        mallopt(_M_MMAP_THRESHOLD, 128 * 1024)


def release_freed() -> None:
    """Give the heap's free pages back to the kernel."""
    with suppress(AttributeError, OSError):
        ctypes.pythonapi.malloc_trim(0)
