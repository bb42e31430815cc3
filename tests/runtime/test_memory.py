"""Arrays that move to files, and reading ahead."""

import mmap
import sys
import threading

import numpy as np
import pytest
from modes import outputs, shared_sample

from hybridasm.cli import main
from hybridasm.runtime import memory
from hybridasm.runtime.ahead import ReadAhead, drawn_ahead
from hybridasm.runtime.memory import Budget, limited
from hybridasm.runtime.resources import resident_bytes
from hybridasm.runtime.values import load_value, save_value


def is_mapped(array):
    while isinstance(array, np.ndarray):
        array = array.base
    return isinstance(array, memoryview) and isinstance(array.obj, mmap.mmap)


@pytest.mark.parametrize("limit", [10**12, 40_000])
def test_only_the_large_columns_go_to_files_and_all_keep_their_values(tmp_path, limit):
    parts = [
        (np.arange(size, dtype=np.int32), np.full((size, 2), size), np.ones(1, bool)) for size in (0, 3, 400, 0, 9)
    ]
    with limited(limit, tmp_path):
        columns = memory.join(iter(parts))
    for column, pieces in zip(columns, zip(*parts, strict=True), strict=True):
        assert column.dtype == pieces[0].dtype and np.array_equal(column, np.concatenate(pieces))
    assert list(map(is_mapped, columns)) == [limit < 10**6, limit < 10**6, False]
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the resident size")
def test_pages_that_are_given_back_keep_what_was_written(tmp_path):
    with limited(10**6, tmp_path) as budget:
        values = memory.empty(10**7, np.int64)
    values[:] = 7
    before = resident_bytes()
    budget.release()
    assert before - resident_bytes() > 0.8 * values.nbytes
    assert values.sum() == 7 * len(values)


def test_changing_a_loaded_array_leaves_its_file_alone(tmp_path):
    save_value(np.arange(5000), tmp_path)
    with limited(1000, tmp_path):
        loaded = load_value(tmp_path)
    loaded += 1
    assert is_mapped(loaded) and np.array_equal(loaded - 1, load_value(tmp_path))


@pytest.mark.parametrize("mode", ["hifi", "mate pairs"])
def test_a_run_from_files_gives_the_same_bytes(tmp_path_factory, tmp_path, monkeypatch, mode):
    sample, mapped, sizes = shared_sample(tmp_path_factory.getbasetemp()), Budget.mapped, []
    expected = sample.expected(mode)
    monkeypatch.setattr(memory, "LARGE_SHARE", 2e-7)
    monkeypatch.setattr(memory, "PRESSED_SHARE", 0.0)
    monkeypatch.setattr(memory, "WORKING_SHARE", 0.0)
    monkeypatch.setattr(Budget, "mapped", lambda *given: sizes.append(given[1].tell()) or mapped(*given))
    assert main([*sample.command(mode, tmp_path), "--memory", "0.5"]) == 0
    assert len(sizes) > 20
    assert outputs(tmp_path) == expected


def test_items_drawn_ahead_come_in_order_and_so_does_an_error():
    def items():
        yield from range(50)
        raise ValueError("late")

    seen = []
    with pytest.raises(ValueError, match="late"):
        for item in drawn_ahead(items(), 3):
            seen.append(item)
    assert seen == list(range(50))


def test_abandoning_a_silent_source_wakes_its_reader():
    speaks = threading.Event()
    ahead, taken = ReadAhead(iter(speaks.wait, None), 3), []
    reader = threading.Thread(target=lambda: taken.append(ahead.take(60)))
    reader.start()
    ahead.abandon()
    reader.join()
    speaks.set()
    assert taken == [None]


@pytest.mark.parametrize("limit", [1 << 12, 1 << 30])
@pytest.mark.parametrize("room", [0, 7, 10, 30, 31, 100])
def test_rows_keep_their_values_whatever_room_was_set_aside(tmp_path, limit, room):
    rows = np.arange(60).reshape(30, 2)
    with limited(limit, tmp_path):
        (joined,) = memory.join(([piece] for piece in np.split(rows, [0, 10, 10, 25])), room)
    assert np.array_equal(joined, rows)
