"""Numbers that wait in a file."""

import numpy as np
import pytest

from hybridasm.arrays import buckets
from hybridasm.arrays.buckets import KeyBuckets, Spool
from hybridasm.runtime.workers import Workers


@pytest.mark.parametrize("threads", [1, 3])
def test_a_spool_gives_back_each_array_and_leaves_no_file(tmp_path, threads):
    arrays = [np.arange(size, dtype=np.uint32) * 7 for size in (5, 0, 300, 1, 9, 70, 2)]
    with Workers(threads), Spool(tmp_path, np.uint32) as spool:
        spool.fill(arrays)
        assert [spool[number].tolist() for number in range(len(arrays))] == [array.tolist() for array in arrays]
        assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("limit", [1, 3, 1000, 1 << 32])
def test_buckets_in_turn_are_the_sorted_keys(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(buckets, "BUCKET", 100)
    rng = np.random.default_rng(limit)
    runs = [rng.integers(0, (limit << 32) - 1, size, np.uint64, endpoint=True) for size in (400, 0, 1, 650)]
    runs.append(np.array([0, (limit << 32) - 1], np.uint64))
    with KeyBuckets(tmp_path, 1000, limit) as filed:
        filed.fill(map(filed.arrange, runs))
        assert len(filed) == 11
        assert np.array_equal(np.concatenate([filed.sorted(bucket) for bucket in filed]), np.sort(np.concatenate(runs)))
