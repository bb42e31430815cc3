"""Settings for a whole process. The command makes them; a program that calls the library keeps its own."""

import atexit
import ctypes
import gc
import os
import platform

NEW_OBJECTS = 200_000
"""Between two searches for cycles. Loading the kernels makes a million that all stay."""
_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8
"""glibc's names for `mallopt`."""


def tune_process() -> None:
    """Call it before numpy loads."""
    # BLAS would start a thread per core, each of which spins.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(NEW_OBJECTS)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":
        _reuse_freed_memory()


def _reuse_freed_memory() -> None:
    """glibc would get each large array from the system, which clears every page: a tenth of a run's time.

    One heap serves all threads, since numpy allocates under the interpreter's lock anyway.
    """
    mallopt = ctypes.CDLL(None).mallopt
    for option, value in ((_MMAP_MAX, 0), (_TRIM_THRESHOLD, -1), (_ARENA_MAX, 1)):
        mallopt(option, value)
