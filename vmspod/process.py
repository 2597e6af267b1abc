"""Settings of Python and the C library that suit short processes with large arrays."""

import atexit
import ctypes
import gc
import platform

# mallopt's M_MMAP_THRESHOLD, M_TRIM_THRESHOLD and M_ARENA_MAX
_KEEP_FREED_MEMORY = {-3: 32 << 20, -1: 128 << 20, -8: 1}


def tune_process() -> None:
    # By default a short job spends a fifth of its time on scanning the objects of its imports.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Zarr copies each chunk several times, and would have every copy paged in anew.
    if platform.libc_ver()[0] == "glibc":
        for option, value in _KEEP_FREED_MEMORY.items():
            ctypes.CDLL(None).mallopt(option, value)
