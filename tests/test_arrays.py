"""Numbering, sorting and ragged lists, each against plain Python."""

from itertools import pairwise

import numpy as np
import pytest

from hybridasm.runtime.numbering import FULL, Numbering, number_keys, number_of
from hybridasm.runtime.ragged import batches, kept_offsets, offsets_of, owners_of, ranges
from hybridasm.runtime.sorting import sort_by

SIZES = [0, 1, 2, 10, 41, 1000]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("shift", [0, 55])
def test_keys_are_numbered_by_first_appearance(size, shift):
    keys = np.random.default_rng(size).integers(0, 512, size, dtype=np.uint64) << np.uint64(shift)
    seen = {}
    assert number_keys(keys).tolist() == [seen.setdefault(key, len(seen)) for key in keys.tolist()]


def test_a_full_numbering_still_knows_its_keys():
    numbering = Numbering.sized(2)
    assert [number_of(numbering, np.uint64(key)) for key in (7, 0, 9, 0, 7)] == [0, 1, FULL, 1, 0]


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
