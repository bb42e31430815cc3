"""Saved values, resources, progress and Ctrl-C."""

import io
import os
import pickle
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import hybridasm
from hybridasm.assembly import Assembly, Circular
from hybridasm.runtime.process import without_denormals
from hybridasm.runtime.progress import progress_bar
from hybridasm.runtime.values import load_value, save_value
from hybridasm.sequence.bases import Sequences, encode
from hybridasm.sequence.minimizers import Scheme


@pytest.mark.parametrize(
    "value",
    [
        Assembly.of(Sequences.of([encode("ACGT"), encode("GG")])),
        Scheme(15, 0.005),
        (None, "é", [True, 1, float("inf")], Circular.YES, np.float32(0.1), np.float64(2)),
        [np.arange(12, dtype=np.int16).reshape(3, 4).T, np.arange(9)[::-2], np.empty((0, 2), bool), np.array(3)],
    ],
)
def test_a_value_comes_back_with_its_types(value, tmp_path):
    save_value(value, tmp_path)
    assert repr(load_value(tmp_path)) == repr(value)


def test_loaded_arrays_are_writable_so_kernels_need_no_second_signature(tmp_path):
    save_value(np.arange(3), tmp_path)
    assert load_value(tmp_path).flags.writeable


@pytest.mark.parametrize("value", [os.getcwd, Path("a"), np.load, hybridasm.assemble])
def test_loading_makes_nothing_but_records_and_arrays(value, tmp_path):
    save_value(value, tmp_path)
    with pytest.raises(pickle.UnpicklingError):
        load_value(tmp_path)


def test_a_large_array_is_saved_and_loaded_without_a_copy(tmp_path):
    array = np.arange(10**6)
    tracemalloc.start()
    try:
        save_value([array], tmp_path)
        assert tracemalloc.get_traced_memory()[1] < 0.1 * array.nbytes
        (loaded,) = load_value(tmp_path)
        assert tracemalloc.get_traced_memory()[1] < 1.1 * array.nbytes
    finally:
        tracemalloc.stop()
    assert np.array_equal(loaded, array)


def test_progress_shows_on_a_terminal_only(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", io.StringIO())
    with progress_bar() as report:
        assert report is None
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with progress_bar() as report:
        report("Reading [/a].fq", 1, None)
        report("Polishing", 1, 2)
        report("Polishing", 2, 2)
    assert "Reading [/a].fq" in terminal.getvalue()
    assert "50%" in terminal.getvalue()


def test_ctrl_c_does_not_wait_for_a_stuck_task():
    script = """
import signal, threading
from hybridasm.runtime import interrupt
from hybridasm.runtime.workers import Workers
def stuck(_):
    print(flush=True)
    threading.Event().wait()
signal.signal(signal.SIGINT, signal.default_int_handler)
with interrupt.prompt_interrupt(), Workers() as workers:
    list(workers.map(stuck, [0]))
"""
    root = Path(hybridasm.__file__).parents[1]
    process = subprocess.Popen([sys.executable, "-c", script], cwd=root, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    try:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=60)[1].startswith(b"Interrupted")
    finally:
        process.kill()
    assert process.returncode == 130


def test_tiny_numbers_count_again_after_a_search_even_if_it_fails():
    tiny = np.full(1, 1e-30, np.float32)
    with pytest.raises(KeyError), without_denormals():
        raise KeyError
    assert tiny * np.float32(1e-10) > 0
