"""Bases that are read many at a time, each against a slow twin."""

import numpy as np
import pytest

from hybridasm.runtime.intrinsics import VECTOR_BYTES
from hybridasm.sequence.bases import UNKNOWN, mismatch_bits, reverse_complement
from hybridasm.sequence.kmers import kmer_at, roll_kmers


def random_codes(size, seed):
    return np.random.default_rng(seed).choice(5, size, p=[0.47, 0.01, 0.01, 0.49, 0.02]).astype(np.uint8)


@pytest.mark.parametrize("size", [5, 32, 75])
@pytest.mark.parametrize("reverse", [False, True])
def test_mismatches_are_found_up_to_both_ends_of_read_and_text(size, reverse):
    codes, text = random_codes(size, 1), random_codes(100, 2)
    along = reverse_complement(text) if reverse else text
    for start in range(size):
        count = min(size - start, VECTOR_BYTES)
        for at in range(len(text) - count + 1):
            own = codes[start : start + count]
            differs = (own != along[at : at + count]) | (own == UNKNOWN)
            found = mismatch_bits(codes, start, size, text, len(text) - 1 - at if reverse else at, reverse)
            assert found == (1 << np.flatnonzero(differs)).sum()


@pytest.mark.parametrize("k", [8, 9, 16, 21, 31])
def test_a_kmer_is_the_same_wherever_rolling_starts(k):
    codes, kmers, first = random_codes(300, k), np.empty(300, np.int64), np.empty(1, np.int64)
    for at in range(roll_kmers(codes, k, kmers)):
        assert roll_kmers(codes[at : at + k], k, first) == 1
        assert first[0] == kmer_at(codes, at, k) == kmers[at]
