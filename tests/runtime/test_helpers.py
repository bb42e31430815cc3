"""Tasks in helper processes, and writes on other threads."""

import logging
import os
import signal
import time
from functools import partial

import numpy as np
import psutil
import pytest

from hybridasm.reads.tracks import TrackWriter, pack, read_stretches
from hybridasm.runtime import helpers
from hybridasm.runtime.errors import HybridasmError, InputError
from hybridasm.runtime.helpers import side_by_side
from hybridasm.runtime.resources import Meter
from hybridasm.runtime.workers import Workers
from hybridasm.runtime.writing import Backlog


def note(path):
    path.write_text(str(os.getpid()))
    logging.getLogger("hybridasm").warning("%s is written", path.name)


def refuse():
    raise InputError("this file is faulty")


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def starve():
    raise ImportError("a library") from MemoryError()


def spin():
    while time.process_time() < 1:
        pass


def test_each_task_is_done_once_and_its_messages_arrive(tmp_path, caplog):
    paths = [tmp_path / str(number) for number in range(5)]
    assert len(list(side_by_side([partial(note, path) for path in paths], 2))) == 5
    assert len({path.read_text() for path in paths} - {str(os.getpid())}) == 2
    assert sorted(caplog.messages) == [f"{number} is written" for number in range(5)]


@pytest.mark.parametrize(
    ("task", "kind", "words"),
    [
        (refuse, InputError, "faulty"),
        (die, HybridasmError, "killed"),
        (partial(os._exit, 3), HybridasmError, "exit code 3"),
        (starve, MemoryError, None),
    ],
)
def test_a_failure_is_raised_and_ends_the_other_helpers(task, kind, words):
    before = set(psutil.Process().children())
    with pytest.raises(kind, match=words):
        list(side_by_side([signal.pause, task], 2))
    assert set(psutil.Process().children()) <= before


def test_a_helper_with_other_code_does_no_work(tmp_path, monkeypatch):
    monkeypatch.setattr(helpers, "source_digest", lambda: "that of an earlier version")
    with pytest.raises(HybridasmError, match="has changed"):
        list(side_by_side([partial(note, tmp_path / "note")], 1))
    assert not (tmp_path / "note").exists()


def test_a_meter_counts_the_work_of_helpers():
    with Meter() as meter:
        list(side_by_side([spin], 1))
    assert meter.cpu_seconds >= 0.99


@pytest.mark.parametrize("threads", [1, 3])
def test_a_backlog_raises_the_error_of_its_last_task(threads):
    with pytest.raises(InputError), Workers(threads), Backlog() as backlog:
        backlog.add(refuse)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_track_holds_pieces_of_any_length(tmp_path, threads):
    rng, expected = np.random.default_rng(threads), []
    with Workers(threads), TrackWriter(tmp_path / "track") as track:
        for size in rng.integers(0, 20, 300).tolist():
            values = rng.integers(0, 4, size, np.uint8)
            track.append(pack(values))
            track.append_repeated(2, size % 7)
            expected += [*values.tolist(), *[2] * (size % 7)]
            if size == 19:
                del expected[-5:]
                track.rewind(len(expected))
    assert read_stretches(tmp_path / "track", np.array([0]), np.array([len(expected)])).tolist() == expected
