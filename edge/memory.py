"""Keep the daemon from holding memory that it no longer uses. With another C library these do nothing."""

import ctypes
import re
from contextlib import suppress

_M_ARENA_MAX = -8
"""The `mallopt` parameter for the most heaps, from glibc's malloc.h."""
_MADV_DONTNEED = 4
"""The `madvise` advice to unmap pages, from Linux's mman-common.h."""
_READ_ONLY_LIBRARY = re.compile(rb"([0-9a-f]+)-([0-9a-f]+) r-[-x]p .*\.so[.0-9]*$")
"""The first line of such a mapping in /proc/self/smaps."""


def share_one_heap() -> None:
    """Share one heap among all threads. Call it before threads start."""
    with suppress(AttributeError, OSError):
        ctypes.pythonapi.mallopt(_M_ARENA_MAX, 1)


def release_freed() -> None:
    """Give the heap's free pages back to the kernel."""
    with suppress(AttributeError, OSError):
        ctypes.pythonapi.malloc_trim(0)


def release_unused_code() -> None:
    """Unmap the libraries' unchanged pages, most of which ran only at start-up. Linux only.

    The pages that are needed again come back from the page cache at once. The rest no longer count as this
    process's memory, and are the first that the kernel reuses.
    """
    with suppress(AttributeError, OSError), open("/proc/self/smaps", "rb") as lines:  # noqa: PTH123
        span, changed_kb = None, 0
        for line in lines:
            if found := _READ_ONLY_LIBRARY.match(line):
                span, changed_kb = [int(address, 16) for address in found.groups()], 0
            elif span and line.startswith((b"Anonymous:", b"Swap:")):
                changed_kb += int(line.split()[1])
            elif span and line.startswith(b"VmFlags:"):  # The last line of a mapping.
                if not changed_kb:  # A page that the loader has relocated would lose that change.
                    start, size = ctypes.c_void_p(span[0]), ctypes.c_size_t(span[1] - span[0])
                    ctypes.pythonapi.madvise(start, size, _MADV_DONTNEED)
                span = None
