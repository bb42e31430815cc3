"""Where the package's messages go during a run: all to the log file, and INFO upwards to standard error."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.process import is_out_of_memory

log = logging.getLogger("hybridasm")


class _FileHandler(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Say nothing of a full disk: the next checkpoint reports it clearly."""
        if not isinstance(sys.exception(), OSError):
            super().handleError(record)


class _ConsoleHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        # Look the stream up each time, since a progress bar replaces it. A closed one must not end the run.
        with suppress(OSError, ValueError):
            print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@contextmanager
def logging_to_console() -> Iterator[None]:
    """Take over the logger and show its messages, then put it back as it was. It may be nested."""
    handlers, level, propagate, disabled = log.handlers, log.level, log.propagate, log.disabled
    if not any(isinstance(handler, _ConsoleHandler) for handler in handlers):
        log.handlers = [*handlers, _ConsoleHandler(logging.INFO)]
    log.setLevel(logging.DEBUG)
    log.propagate = log.disabled = False
    try:
        yield
    finally:
        log.setLevel(level)
        log.handlers, log.propagate, log.disabled = handlers, propagate, disabled


@contextmanager
def quietly(quiet: bool) -> Iterator[None]:
    """If so, the console shows only warnings and no progress bar. For use inside `logging_to_console`."""
    levels = {handler: handler.level for handler in log.handlers if quiet and isinstance(handler, _ConsoleHandler)}
    for handler in levels:
        handler.setLevel(logging.WARNING)
    try:
        yield
    finally:
        for handler, level in levels.items():
            handler.setLevel(level)


def is_quiet() -> bool:
    return any(isinstance(handler, _ConsoleHandler) and handler.level > logging.INFO for handler in log.handlers)


@contextmanager
def logging_to_file(path: Path) -> Iterator[None]:
    """Append the block's messages, and whatever ends it early, to a file."""
    file = _FileHandler(path, encoding="utf-8", errors="backslashreplace")
    file.setFormatter(logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S"))
    log.addHandler(file)
    try:
        yield
    except BaseException as error:
        file.handle(_record_of(error))
        raise
    finally:
        log.removeHandler(file)
        with suppress(OSError):
            file.close()


def _record_of(error: BaseException) -> logging.LogRecord:
    """Why the run stopped, with a traceback only if the fault is the program's."""
    foreseen = isinstance(error, HybridasmError | OSError | KeyboardInterrupt) or is_out_of_memory(error)
    trace = None if foreseen else (type(error), error, error.__traceback__)
    return log.makeRecord(log.name, logging.ERROR, "", 0, "Stopped: %s", (str(error) or type(error).__name__,), trace)


@contextmanager
def in_file_only(subject: str = "") -> Iterator[None]:
    """Keep the block's messages off the console, but for warnings. All start with the `subject` if there is one."""

    def lower(record: logging.LogRecord) -> bool:
        if record.levelno == logging.INFO:
            record.levelno, record.levelname = logging.DEBUG, "DEBUG"
        if subject and not record.getMessage().startswith(f"{subject} "):
            record.msg, record.args = f"{subject}: {record.getMessage()}", None
        return True

    log.addFilter(lower)
    try:
        yield
    finally:
        log.removeFilter(lower)
