"""What concerns the process as a whole."""

import atexit
import ctypes
import gc
import os
import platform
import resource
from pathlib import Path

STANDARD_INPUT = Path("-")

NEW_OBJECTS = 200_000
"""Between two searches for cycles. Loading the kernels makes a million that all stay."""
_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8
"""glibc's names for `mallopt`."""


def tune_process() -> None:
    """For the command, before numpy loads. A program that calls the library keeps its own settings."""
    # BLAS would start a thread per core, each of which spins.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(NEW_OBJECTS)
    atexit.register(gc.freeze)
    # A heap keeps its addresses, which a limit on address space would count against mapped files.
    if platform.libc_ver()[0] == "glibc" and resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
        _reuse_freed_memory()


def _reuse_freed_memory() -> None:
    """glibc would get each large array from the system, which clears every page: a tenth of a run's time.

    One heap serves all threads, so that each can use what another has freed.
    """
    mallopt = ctypes.CDLL(None).mallopt
    for option, value in ((_MMAP_MAX, 0), (_TRIM_THRESHOLD, -1), (_ARENA_MAX, 1)):
        mallopt(option, value)


def return_freed_memory() -> None:
    """To the system, where the C library can."""
    getattr(ctypes.CDLL(None), "malloc_trim", lambda _: None)(0)
