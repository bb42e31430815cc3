"""Helper processes, for work that one interpreter cannot share among threads. None outlives the run."""

import json
import logging
import os
import signal
import subprocess
import sys
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection, Pipe, wait

from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.resources import helper_ids

START = """
import json, sys
sys.path[:], descriptor = json.loads(sys.argv[1])
from hybridasm.runtime.process import tune_process
tune_process()
from hybridasm.runtime.helpers import serve
serve(descriptor)
"""
"""A helper's program. Unlike `multiprocessing`, it does not import the user's script."""

log = logging.getLogger("hybridasm")


@contextmanager
def helper() -> Iterator[Connection]:
    """It calls each task that it is sent. It sends back the task's log records, and then its error or None."""
    ours, theirs = Pipe()
    command = [sys.executable, "-P", "-c", START, json.dumps([list(map(str, sys.path)), theirs.fileno()])]
    with ours, ExitStack() as ending:
        with theirs:
            silent = subprocess.DEVNULL
            process = ending.enter_context(
                subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=silent, stderr=silent, pass_fds=[theirs.fileno()]
                )
            )
        ending.callback(process.kill)
        helper_ids.add(process.pid)
        ending.callback(helper_ids.remove, process.pid)
        yield ours


def side_by_side(tasks: Iterable[Callable[[], None]], processes: int) -> Iterator[None]:
    """Call the tasks, which must pickle, in so many helpers. It yields whenever one is done."""
    waiting = deque(tasks)
    with ExitStack() as ending:
        idle, busy = [ending.enter_context(helper()) for _ in range(processes)], list[Connection]()
        while waiting or busy:
            try:
                while waiting and idle:
                    busy.append(idle.pop())
                    busy[-1].send(waiting.popleft())
                ready = wait(busy)
                speaker = next(one for one in busy if one in ready)
                message = speaker.recv()
            except (EOFError, ConnectionError):
                raise HybridasmError(
                    "A process of this run was killed, most likely for lack of memory. "
                    "Run the same command with a lower --memory to resume."
                ) from None
            if isinstance(message, BaseException):
                raise message
            if message:
                log.handle(message)
            else:
                busy.remove(speaker)
                idle.append(speaker)
                yield


def serve(descriptor: int) -> None:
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
        task = run.recv()
        try:
            task()
        except Exception as error:
            error.add_note(traceback.format_exc())
            run.send(error)
        else:
            run.send(None)


class _Forwarder(QueueHandler):
    def __init__(self, run: Connection) -> None:
        logging.Handler.__init__(self)
        self._run = run

    def enqueue(self, record: logging.LogRecord) -> None:
        self._run.send(record)
