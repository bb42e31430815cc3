"""What concerns the process as a whole."""

import atexit
import ctypes
import errno
import gc
import mmap
import os
import platform
import resource
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

STANDARD_INPUT = Path("-")

NEW_OBJECTS = 200_000
"""Between two searches for cycles. Loading the kernels makes a million that all stay."""
LEAST_ADDRESS_SPACE = 500 << 20
"""Bytes. The smallest run takes this much, and OpenBLAS aborts or spins for ever if it finds no room as it loads."""
HEAP_AHEAD = 2 << 30
"""Bytes of addresses. They take no memory until they are used."""
_keeps_heap = threading.Event()
_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8
"""glibc's names for `mallopt`."""
_FloatSettings = ctypes.c_uint32 * 8
_FLUSH_TO_ZERO = 0x8040
"""C's `fenv_t`, which ends with the register MXCSR, and the bits of that for results and for operands."""
_NO_ROOM = ("failed to map segment", "cannot map zero-fill", "cannot allocate memory", "can't start new thread")
"""What the loader of libraries and the starter of threads say when the address space is used up."""


def tune_process() -> None:
    """For the command, before numpy loads. A program that calls the library keeps its own settings."""
    # BLAS would start a thread per core, each of which spins.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
    gc.set_threshold(NEW_OBJECTS)
    atexit.register(gc.freeze)
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        # With one heap, each thread can use what another has freed, and none reserves addresses of its own.
        mallopt(_ARENA_MAX, 1)
        # glibc would get each large array from the system, which clears every page: a tenth of a run's time.
        # But a heap keeps its addresses, which a limit on them would count against mapped files.
        if resource.getrlimit(resource.RLIMIT_AS)[0] == resource.RLIM_INFINITY:
            mallopt(_MMAP_MAX, 0)
            mallopt(_TRIM_THRESHOLD, -1)
            _keeps_heap.set()
            _extend_heap()


def _extend_heap() -> None:
    """By addresses that get large pages when they are used. Look-ups in big tables then miss the TLB far less."""
    libc = ctypes.CDLL(None)
    libc.malloc.restype = ctypes.c_void_p
    if block := libc.malloc(ctypes.c_size_t(HEAP_AHEAD)):
        libc.madvise(ctypes.c_void_p(block & -mmap.PAGESIZE), ctypes.c_size_t(HEAP_AHEAD), mmap.MADV_HUGEPAGE)
        libc.free(ctypes.c_void_p(block))


def require_room_to_load() -> None:
    if 0 <= resource.getrlimit(resource.RLIMIT_AS)[0] < LEAST_ADDRESS_SPACE:
        raise MemoryError


def is_out_of_memory(error: BaseException | None) -> bool:
    """Whether the error, or one that led to it, comes of a lack of memory."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    said = any(words in str(error).lower() for words in _NO_ROOM)
    return said or is_out_of_memory(error.__cause__ or error.__context__)


def return_freed_memory() -> None:
    """To the system, where the C library can."""
    getattr(ctypes.CDLL(None), "malloc_trim", lambda _: None)(0)
    if _keeps_heap.is_set():
        _extend_heap()


@contextmanager
def without_denormals() -> Iterator[None]:
    """This thread takes numbers under 1e-38 for 0, as HMMER's own programs do. Intel's cores crawl through them."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        yield
        return
    libc, usual = ctypes.CDLL(None), _FloatSettings()
    libc.fegetenv(usual)
    libc.fesetenv(_FloatSettings(*usual[:-1], usual[-1] | _FLUSH_TO_ZERO))
    try:
        yield
    finally:
        libc.fesetenv(usual)
