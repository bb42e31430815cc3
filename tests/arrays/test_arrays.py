"""Numbering, sorting and ragged lists, each against plain Python."""

from itertools import pairwise

import numpy as np
import pytest
from threads import WORKERS

from hybridasm.arrays.indexing import add_at
from hybridasm.arrays.numbering import ABSENT, Numbering
from hybridasm.arrays.ordering import distinct, distinct_rows, order_by
from hybridasm.arrays.ragged import batches, copy_around, kept_offsets, offsets_of, owners_of, ranges
from hybridasm.arrays.sorting import first_above, sort_by

SIZES = [0, 1, 2, 10, 41, 1000]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("shift", [0, 55])
def test_keys_are_numbered_by_first_appearance(size, shift):
    keys = np.random.default_rng(size).integers(0, 512, size, dtype=np.uint64) << np.uint64(shift)
    seen = {}
    assert Numbering.sized(size).number(keys).tolist() == [seen.setdefault(key, len(seen)) for key in keys.tolist()]


def test_a_numbering_keeps_its_keys_when_it_grows():
    numbering = Numbering.sized(2)
    numbering.number(np.uint64([7, 0]))
    assert numbering.find(np.uint64([0, 9, 7])).tolist() == [1, ABSENT, 0]
    assert numbering.with_room_for(3).number(np.uint64([9, 0, 7])).tolist() == [2, 1, 0]


@pytest.mark.parametrize("size", [0, 10, 3000])
def test_rows_are_ordered_as_numpy_orders_them(size):
    rng = np.random.default_rng(size)
    keys = [
        rng.random(size) < 0.5,
        rng.integers(-3, 3, size).astype(np.int8),
        rng.choice(np.uint64([0, 5, 2**63, 2**64 - 1]), size),
        rng.choice(np.uint64([2**63 + 1, 2**63 + 9]), size),
        rng.choice([-(2**63), -1, 2**40, 2**63 - 1], size),
        rng.choice([-np.inf, -2.5, -0.0, 0.0, 1e-300, 7.0, np.inf, np.nan, -np.nan], size),
        np.full(size, 4),
    ]
    for count in (1, 2, 3, 7):
        for _ in range(12):
            chosen = [keys[index] for index in rng.permutation(len(keys))[:count]]
            assert order_by(*chosen).tolist() == np.lexsort(chosen[::-1]).tolist()


@pytest.mark.parametrize("size", SIZES)
def test_distinct_values_and_rows(size):
    table = np.random.default_rng(size).integers(-3, 4, (2, size))
    rows = list(zip(*table.tolist(), strict=True))
    kinds, (firsts, numbers) = sorted(set(rows)), distinct_rows(*table)
    assert (firsts.tolist(), numbers.tolist()) == (list(map(rows.index, kinds)), list(map(kinds.index, rows)))
    assert distinct(table[0]).tolist() == sorted(set(table[0].tolist()))


def test_threads_lose_nothing_of_a_shared_sum():
    totals, indices = np.zeros(3, np.int32), np.arange(300_000) % 2
    WORKERS.run(lambda amount: add_at(totals, indices, amount), [1, 2, -1, 3] * 5)
    assert totals.tolist() == [25 * 150_000, 25 * 150_000, 0]


@pytest.mark.parametrize("size", SIZES)
def test_items_are_sorted_by_key_and_then_by_number(size):
    rng = np.random.default_rng(size)
    items, keys = rng.permutation(2 * size)[:size], rng.integers(-9, 9, 2 * size) / 2
    expected = sorted(items.tolist(), key=lambda item: (keys[item], item))
    sort_by(items, keys)
    assert items.tolist() == expected


@pytest.mark.parametrize("size", SIZES)
def test_ragged_lists(size):
    rng = np.random.default_rng(size)
    lengths, starts = rng.integers(0, 4, size), rng.integers(0, 99, size)
    offsets, kept = offsets_of(lengths), rng.random(lengths.sum()) < 0.5
    assert offsets.tolist() == [sum(lengths[:end]) for end in range(size + 1)]
    elements = [(owner, starts[owner] + at) for owner in range(size) for at in range(lengths[owner])]
    assert list(zip(owners_of(offsets), ranges(starts, lengths), strict=True)) == elements
    assert kept_offsets(offsets, kept).tolist() == [kept[:end].sum() for end in offsets]


@pytest.mark.parametrize("size", SIZES)
def test_batches_hold_every_list_once_and_overshoot_by_under_one_list(size):
    offsets = offsets_of(np.random.default_rng(size).integers(0, 30, size))
    parts = batches(offsets, 20)
    assert [index for first, end in parts for index in range(first, end)] == list(range(size))
    assert all(first < end and offsets[end - 1] - offsets[first] <= 20 for first, end in parts)
    assert all(offsets[end] // 20 > offsets[first] // 20 for (first, end), _ in pairwise(parts))


@pytest.mark.parametrize("size", SIZES)
def test_stretches_go_round_their_lists(size):
    random = np.random.default_rng(size)
    periods, starts, sizes = random.integers(1, 9, size), random.integers(-20, 20, size), random.integers(0, 30, size)
    origins = offsets_of(periods)[:-1]
    rows = zip(origins, periods, starts, sizes, strict=True)
    expected = [origin + (start + at) % period for origin, period, start, count in rows for at in range(count)]
    assert copy_around(np.arange(periods.sum()), origins, periods, starts, sizes).tolist() == expected


@pytest.mark.parametrize("size", [0, 1, 2, 7, 8])
def test_the_first_larger_item_is_found(size):
    ordered = np.arange(size) // 2 * 2
    for value in range(-1, size + 1):
        assert first_above(ordered, value) == np.searchsorted(ordered, value, "right")
