"""Helper processes, for work that one interpreter cannot share among threads. None outlives the run."""

import json
import logging
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection, Pipe, wait
from typing import IO, NamedTuple

from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.process import is_out_of_memory
from hybridasm.runtime.resources import helper_ids
from hybridasm.runtime.version import PACKAGE, source_digest

START = """
import json, sys
sys.path[:], descriptor, digest = json.loads(sys.argv[1])
from hybridasm.runtime.process import tune_process
tune_process()
from hybridasm.runtime.helpers import serve
serve(descriptor, digest)
"""
"""A helper's program. Unlike `multiprocessing`, it does not import the user's script."""

log = logging.getLogger("hybridasm")


class Helper(NamedTuple):
    """It calls each task that it is sent. It sends back the task's log records, and then its error or None."""

    connection: Connection
    process: subprocess.Popen[bytes]
    standard_error: IO[bytes]

    def why_ended(self) -> HybridasmError:
        code = self.process.wait()
        self.standard_error.seek(0)
        log.debug("A helper ended with code %d: %s", code, self.standard_error.read().decode(errors="replace"))
        if code == -signal.SIGKILL:
            return HybridasmError(
                "A process of this run was killed, most likely for lack of memory. "
                "Run the same command with a lower --memory to resume."
            )
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        return HybridasmError(
            f"A process of this run failed ({how}). hybridasm.log has what it said. Run the same command to resume."
        )


@contextmanager
def helper() -> Iterator[Helper]:
    ours, theirs = Pipe()
    folders = list(map(os.path.abspath, sys.path))
    folders = folders if str(PACKAGE.parent) in folders else [str(PACKAGE.parent), *folders]
    command = [sys.executable, "-P", "-c", START, json.dumps([folders, theirs.fileno(), source_digest()])]
    with ours, theirs, tempfile.TemporaryFile() as said, ExitStack() as ending:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=said, stderr=said, pass_fds=[theirs.fileno()])
        ending.enter_context(process)
        ending.callback(process.kill)
        theirs.close()
        helper_ids.add(process.pid)
        ending.callback(helper_ids.remove, process.pid)
        yield Helper(ours, process, said)


def side_by_side(tasks: Iterable[Callable[[], None]], processes: int) -> Iterator[None]:
    """Call the tasks, which must pickle, in so many helpers. It yields whenever one is done."""
    waiting = deque(tasks)
    with ExitStack() as ending:
        idle, busy = [ending.enter_context(helper()) for _ in range(processes)], list[Helper]()
        while waiting or busy:
            try:
                while waiting and idle:
                    busy.append(current := idle.pop())
                    current.connection.send(waiting.popleft())
                ready = wait([one.connection for one in busy])
                current = next(one for one in busy if one.connection in ready)
                message = current.connection.recv()
            except (EOFError, ConnectionError):
                raise current.why_ended() from None
            if isinstance(message, BaseException):
                raise message
            if message:
                log.handle(message)
            else:
                busy.remove(current)
                idle.append(current)
                yield


def serve(descriptor: int, digest: str) -> None:
    """Be a helper, until the run closes standard input, as it does even if it is killed."""

    def end_with_run() -> None:
        os.read(0, 1)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_run, daemon=True).start()
    run = Connection(descriptor)
    log.addHandler(_Forwarder(run))
    log.setLevel(logging.DEBUG)
    while True:
        task = run.recv_bytes()
        try:
            if digest != source_digest():
                raise HybridasmError("hybridasm or numba has changed since this run began. Run the same command again.")
            pickle.loads(task)()
        except Exception as error:
            error.add_note(traceback.format_exc())
            run.send(MemoryError() if is_out_of_memory(error) else error)  # Its causes do not pickle.
        else:
            run.send(None)


class _Forwarder(QueueHandler):
    def __init__(self, run: Connection) -> None:
        logging.Handler.__init__(self)
        self._run = run

    def enqueue(self, record: logging.LogRecord) -> None:
        self._run.send(record)
