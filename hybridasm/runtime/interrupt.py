"""Makes Ctrl-C stop the process within seconds, whatever its threads are doing."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130
"""The exit code after Ctrl-C, as shells give it."""
INTERRUPTED_MESSAGE = "Interrupted. Run the same command to resume."

GRACE_SECONDS = 2.0
"""Time for running tasks to end. One that is compiling, or waiting on a pipe, may take far longer."""

_STANDARD_ERROR = 2
_SHOW_CURSOR = b"\x1b[?25h\n"


@contextmanager
def prompt_interrupt() -> Iterator[None]:
    """Ctrl-C raises KeyboardInterrupt as usual, and ends the process if the block is slow to unwind.

    That is safe because checkpoints and outputs survive a kill at any moment.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        signal.signal(signal.SIGINT, lambda *_: _leave())
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        with _deadline():
            yield
    except Exception as error:
        # Compiled code and imports that are interrupted raise errors of their own.
        if interrupted:
            raise KeyboardInterrupt from error
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def _deadline() -> Iterator[None]:
    """A handler runs only once the main thread leaves its kernel, so another thread listens for the signal itself."""
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    ended = threading.Event()

    def watch() -> None:
        with open(reader, "rb", buffering=0) as signals:
            while number := signals.read(1):
                if number[0] == signal.SIGINT and not ended.wait(GRACE_SECONDS):
                    _leave()

    threading.Thread(target=watch, name="hybridasm-interrupt", daemon=True).start()
    earlier = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    older = set(threading.enumerate())
    try:
        yield
    except KeyboardInterrupt:
        # A pool that is interrupted while it starts a thread loses track of it, and Python would wait for it at exit.
        for thread in set(threading.enumerate()) - older:
            if thread.is_alive() and not thread.daemon:
                thread.join()
        raise
    finally:
        ended.set()
        signal.set_wakeup_fd(earlier)
        os.close(writer)


def _leave() -> None:
    try:
        if os.isatty(_STANDARD_ERROR):
            os.write(_STANDARD_ERROR, _SHOW_CURSOR)  # The progress bar hid it.
        os.write(_STANDARD_ERROR, f"{INTERRUPTED_MESSAGE}\n".encode())
    finally:
        os._exit(INTERRUPTED)
