"""Compiles kernels on the other cores. numba compiles one at a time in a process, so each core needs its own.

A run compiles each kernel as it comes to it. Its helpers start from the other end of the list, so that nobody waits:

    run -> . . . . . . . . . . . . <- helpers

They share nothing but the cache.
"""

import logging
import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from numba.core.compiler_lock import global_compiler_lock
from numba.core.errors import NumbaError

from hybridasm.runtime import kernel_cache
from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.helpers import helper
from hybridasm.runtime.kernel import before_compiling
from hybridasm.runtime.kernel_list import LIST, KernelCall, listed_calls
from hybridasm.runtime.resources import available_memory, available_threads

HELPER_BYTES = 400 << 20
"""The peak of one helper."""
HELPERS_SHARE = 0.25
"""Of the memory limit. The rest is for the run."""
KERNELS_PER_HELPER = 8
"""Starting a helper takes as long as compiling a few."""
CPU_SECONDS_PER_KERNEL = 0.55
"""The mean on a Zen 3, with the kernels that each calls."""
PROGRESS_SECONDS = 10
"""Between two lines on progress."""

log = logging.getLogger("hybridasm")


@contextmanager
def compiling_ahead(features: Iterable[str] | None, threads: int | None, memory: int | None = None) -> Iterator[None]:
    """Start helpers if the block meets a kernel that is not in the cache. Where blocks nest, the outer one counts."""
    if before_compiling:
        yield
        return
    once = threading.Lock()
    with ExitStack() as ending:

        def start() -> None:
            if once.acquire(blocking=False):
                chosen = None if features is None else list(features)
                ending.enter_context(_helped(chosen, threads or available_threads(), memory or available_memory()))

        before_compiling.append(start)
        ending.callback(before_compiling.remove, start)
        yield


def compile_all(threads: int | None) -> str:
    """Fill the cache for every mode and option, and say where it is."""
    chosen, folder = kernel_cache.chosen_folder(), kernel_cache.cache_folder()
    if not folder or (chosen and chosen != folder):
        place = f"to {chosen}" if chosen else "to the user's cache folder or the temporary folder"
        raise HybridasmError(f"Cannot write the kernels {place}. Set HYBRIDASM_CACHE to a folder that is writable.")
    with compiling_ahead(None, threads):
        calls = [call for call in listed_calls(LIST) if _compile(call)]
    if not all(kernel_cache.is_kept(kernel_cache.entry_name(*call)) for call in calls):
        raise HybridasmError(f"Cannot write the kernels to {folder}. Make room, or set HYBRIDASM_CACHE to another.")
    return f"{len(calls)} kernels are ready in {folder}"


def _help(path: Path, features: list[str] | None) -> None:
    """The helper ends with it, and so gives up its memory and, after an error, its claim."""
    try:
        for call in reversed(list(listed_calls(path, features))):
            name = kernel_cache.entry_name(*call)
            if not kernel_cache.is_kept(name) and kernel_cache.claim(name):
                _compile(call)
                kernel_cache.release(name)
    finally:
        os._exit(0)


def _compile(call: KernelCall) -> bool:
    """False if the types no longer fit the kernel."""
    with global_compiler_lock, suppress(NumbaError):
        call.kernel.entry(call.arguments)
        return True
    return False


@contextmanager
def _helped(features: list[str] | None, threads: int, memory: int) -> Iterator[None]:
    if not kernel_cache.cache_folder():
        log.warning("Every run compiles its kernels, since no cache folder is writable. Set HYBRIDASM_CACHE to one.")
        yield
        return
    names = (kernel_cache.entry_name(*call) for call in listed_calls(LIST, features))
    missing = [name for name in names if not kernel_cache.is_kept(name)]
    if len(missing) < KERNELS_PER_HELPER:
        log.debug("Compiling a few kernels")
        yield
        return
    count = min(threads - 1, len(missing) // KERNELS_PER_HELPER, int(HELPERS_SHARE * memory / HELPER_BYTES))
    log.info(
        "Compiling %d kernels on %d core%s. It takes about %d CPU seconds, and later runs reuse them.",
        *(len(missing), count + 1, "s" * bool(count), max(5, round(len(missing) * CPU_SECONDS_PER_KERNEL, -1))),
    )
    with ExitStack() as ending:
        for _ in range(count):
            with suppress(OSError):  # The run compiles whatever no helper has.
                ending.enter_context(helper()).connection.send(partial(_help, LIST, features))
        ended = threading.Event()
        ending.callback(ended.set)
        threading.Thread(target=_show_progress, args=(missing, ended), name="hybridasm-compile", daemon=True).start()
        yield


def _show_progress(names: list[str], ended: threading.Event) -> None:
    shown = 0
    while shown < len(names) and not ended.wait(PROGRESS_SECONDS):
        if (done := sum(map(kernel_cache.is_kept, names))) > shown:
            log.info("Compiled %d of %d kernels", shown := done, len(names))
