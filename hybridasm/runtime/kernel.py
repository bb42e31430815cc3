"""The one decorator that compiles hot loops, and the cache of what it compiled."""

import hashlib
import logging
import os
import re
import stat
import tempfile
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast, overload

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])
PACKAGE = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(r"^from (hybridasm\.[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)

log = logging.getLogger("hybridasm")


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, allocates: bool = False, inline: bool = False) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, allocates: bool = False, inline: bool = False) -> Any:
    """Compile a function to machine code that releases the GIL and is cached on disk.

    A plain kernel takes arrays, and named tuples of them, from its caller and returns only
    numbers. It counts no references, so passing arrays between kernels is free and threads do
    not contend. One that makes or returns arrays needs `allocates=True`. `inline=True` is for
    small helpers in inner loops.
    """

    def compiled(function: Function) -> Function:
        options: dict[str, Any] = {"_nrt": allocates, "forceinline": inline, "no_cfunc_wrapper": True}
        folder = cache_folder(function.__module__)
        users_folder = numba.config.CACHE_DIR  # type: ignore[attr-defined]
        numba.config.CACHE_DIR = str(folder)  # type: ignore[attr-defined]
        try:
            decorate = numba.njit(nogil=True, cache=folder is not None, error_model="numpy", **options)
            return cast(Function, decorate(function))
        finally:
            numba.config.CACHE_DIR = users_folder  # type: ignore[attr-defined]

    return compiled if function is None else compiled(function)


@cache
def source_digest() -> str:
    """A hash of the package's code, which names every checkpoint made by it."""
    return _digest(PACKAGE.rglob("*.py"))


@cache
def cache_folder(module: str) -> Path | None:
    """Where a module's compiled kernels are kept, or None if nowhere is writable.

    numba notices a change only in a kernel's own file, not in what it calls, so the folder is
    named after the sources of the module and of all that it imports.
    """
    sources, pending = set(), list(_source_of(module))
    while pending:
        if (path := pending.pop()) not in sources:
            sources.add(path)
            pending += _imports_of(path)
    name = _digest(sources) + ("-checked" if os.environ.get("NUMBA_BOUNDSCHECK") == "1" else "")
    root = _cache_root()
    return root / name if root and sources else None


def _digest(sources: Iterable[Path]) -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(sources):
        digest.update(_text_of(path).encode())
    return digest.hexdigest()[:16]


@cache
def _text_of(path: Path) -> str:
    return path.read_text("utf-8")


def _source_of(module: str) -> list[Path]:
    """The file of one of the package's modules; none for any other name."""
    path = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    return [path] if path.is_relative_to(PACKAGE) and path.is_file() else []


@cache
def _imports_of(path: Path) -> list[Path]:
    sources = []
    for module, names in _IMPORT.findall(_text_of(path)):
        sources += _source_of(module) or [
            source for name in re.findall(r"\w+", names) for source in _source_of(f"{module}.{name}")
        ]
    return sources


@cache
def _cache_root() -> Path | None:
    for root in _cache_roots():
        try:
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
        except OSError:
            continue
        return root
    return None


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("HYBRIDASM_CACHE"):
        yield Path(chosen)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "hybridasm"
    # The cache holds code, so in a shared temporary folder it must be ours alone.
    private = Path(tempfile.gettempdir()) / f"hybridasm-{os.getuid()}"
    try:
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
    except OSError:
        return
    if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022:
        yield private


class _CompileNotice(event.Listener):
    """Tells the user, once, why this run is slower than the next will be."""

    told = False

    def on_start(self, event: Any) -> None:
        if not self.told and event.data["dispatcher"].py_func.__module__.startswith("hybridasm"):
            self.told = True
            log.info("Compiling kernels for this machine. It takes about a minute and happens only once.")

    def on_end(self, event: Any) -> None:
        """Nothing to say."""


event.register("numba:compile", _CompileNotice())
