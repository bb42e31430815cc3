"""Compiled kernels on disk, which any number of jobs may share.

numba's own cache has an index that two writers can corrupt, and misses a change in what a kernel
calls. Here each compiled signature is one file, named after all that went into it. It appears by
rename and carries a checksum, so a reader finds it whole or compiles it again.
"""

import fcntl
import hashlib
import os
import pickle
import stat
import sys
import tempfile
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumType
from functools import cache
from itertools import takewhile
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
import platformdirs
from numba.core import serialize, types
from numba.core.dispatcher import Dispatcher

Value = TypeVar("Value")

FORMAT = 1
"""Raise it with any change in what `kernel_compiler` makes, or in the operators of `lanes`."""
PATIENCE_SECONDS = 60
"""The longest wait for a kernel that another process is compiling. That process may have been suspended."""
RETRY_SECONDS = 0.02


def body_name(kernel: Dispatcher, arguments: tuple[Any, ...]) -> str:
    return _name(kernel, arguments, kernel.targetctx.codegen().magic_tuple()[0]) + ".body"


def entry_name(kernel: Dispatcher, arguments: tuple[Any, ...]) -> str:
    return _name(kernel, arguments, kernel.targetctx.codegen().magic_tuple()) + ".entry"


def _name(kernel: Dispatcher, arguments: tuple[Any, ...], machine: object) -> str:
    tools = (FORMAT, numba.__version__, np.__version__, sys.version_info[:2], numba.config.BOUNDSCHECK)  # type: ignore[attr-defined]
    return f"{kernel.py_func.__name__}-{_digest([machine, tools, _fingerprint(kernel), _describe(arguments)])}"


def kept(name: str, make: Callable[[], tuple[Value, bool]], missed: Callable[[], None] = lambda: None) -> Value:
    """The value of that name. If no process has made it, `make` gives it and says whether it may be kept."""
    if value := _load(name):
        return value
    missed()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not claim(name) and time.monotonic() < deadline:
        time.sleep(RETRY_SECONDS)
    try:
        if value := _load(name):
            return value
        value, may_keep = make()
        if may_keep:
            _save(name, value)
        return value
    finally:
        release(name)


def is_kept(name: str) -> bool:
    return any(os.access(folder / name, os.R_OK) for folder in _folders_to_read())


def _load(name: str) -> Any:
    for folder in _folders_to_read():
        with suppress(OSError, zlib.error):
            return pickle.loads(zlib.decompress((folder / name).read_bytes()))
    return None


def _save(name: str, value: object) -> None:
    if folder := cache_folder():
        unfinished = folder / f"{name}.{uuid.uuid4().hex}"
        with suppress(OSError):
            unfinished.write_bytes(zlib.compress(serialize.dumps(value), 1))
            unfinished.replace(folder / name)


def claim(name: str) -> bool:
    """False if another process is compiling it. A claim ends with its process, and only ever saves work."""
    return _lock(name, fcntl.LOCK_EX | fcntl.LOCK_NB)


def release(name: str) -> None:
    _lock(name, fcntl.LOCK_UN)


def _lock(name: str, operation: int) -> bool:
    try:
        if folder := cache_folder():
            fcntl.lockf(_claims(folder), operation, 1, int(_digest(name)[:12], 16))
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


@cache
def _claims(folder: Path) -> int:
    """An empty file, in which each name has a byte to lock."""
    return os.open(folder / "claims", os.O_RDWR | os.O_CREAT, 0o666)


@cache
def _fingerprint(kernel: Dispatcher) -> str:
    """A hash of a kernel's code and of the kernels and constants that it uses."""
    return _digest([sorted(kernel.targetoptions.items()), _describe(kernel.py_func)])


def _describe(value: Any) -> object:
    """What the compiler takes from a value, in a form whose `repr` is the same in every process."""
    if isinstance(value, Dispatcher):
        return _fingerprint(value)
    if isinstance(value, FunctionType) and _is_ours(value.__module__):
        return value.__module__, value.__qualname__, _describe((value.__code__, value.__defaults__, *globals_of(value)))
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _describe(value.co_consts)
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, types.BaseNamedTuple):
        return _describe((value.instance_class, *value.types))
    if isinstance(value, tuple):
        return [_describe(item) for item in value]
    if isinstance(value, type):
        members = list(value) if isinstance(value, EnumType) else getattr(value, "_fields", ())
        return value.__module__, value.__qualname__, members
    if hasattr(value, "_defn"):  # An intrinsic.
        return _describe(value._defn)
    return value.__name__ if isinstance(value, FunctionType | ModuleType) else value


def globals_of(function: FunctionType) -> list[Any]:
    """The values that it names, in its own module or in another of ours."""
    names = sorted(set(_names(function.__code__)))
    scope = [function.__globals__[name] for name in names if name in function.__globals__]
    modules = [vars(module) for module in scope if isinstance(module, ModuleType) and _is_ours(module.__name__)]
    return [*scope, *(module[name] for module in modules for name in names if name in module)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] not in {"numba", "numpy", "llvmlite", *sys.stdlib_module_names}


def _digest(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()[:24]


@cache
def cache_folder() -> Path | None:
    """The first folder that is writable, or None."""
    for folder in _cache_folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


@cache
def _folders_to_read() -> list[Path]:
    """Those before the writable one too: an image or an administrator may have filled them."""
    writable = cache_folder()
    return [*takewhile(lambda folder: folder != writable, _cache_folders()), *filter(None, [writable])]


def chosen_folder() -> Path | None:
    return Path(chosen) if (chosen := os.environ.get("HYBRIDASM_CACHE")) else None


def _cache_folders() -> Iterator[Path]:
    if chosen := chosen_folder():
        yield chosen
    with suppress(RuntimeError):  # There is no home.
        yield platformdirs.user_cache_path("hybridasm")
    # The cache holds code, so in a shared temporary folder it must be ours alone.
    with suppress(OSError):
        private = Path(tempfile.gettempdir()) / f"hybridasm-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield private
