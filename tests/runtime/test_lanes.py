"""Vector operations against numpy's."""

import numpy as np
import pytest

from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.lanes import LANES, backwards, counting_from, lanes_at, put_chosen, put_lanes, signs


@kernel
def _operate(one, other, results):
    ours, theirs = lanes_at(one, 1), lanes_at(other, 0)
    sums = (ours + theirs, ours - theirs, ours & theirs, ours | theirs, ours ^ theirs, ours + 7)
    tests = (ours == theirs, ours != theirs, ours < theirs, ours <= theirs, ours > theirs, ours >= -1)
    for row, lanes in enumerate(sums + tests + (backwards(ours), counting_from(-3))):
        put_lanes(results, row * LANES, lanes)


@kernel
def _keep_negative(values, kept):
    count = 0
    for first in range(0, len(values), LANES):
        count = put_chosen(kept, count, lanes_at(values, first), signs(lanes_at(values, first)))
    return count


@pytest.mark.parametrize("limit", [3, 1 << 31])
def test_operators_are_numpys(limit):
    one, other = np.random.default_rng(1).integers(-limit, limit, (2, LANES + 1), np.int32)
    ours, theirs = one[1:], other[:-1]
    sums = [ours + theirs, ours - theirs, ours & theirs, ours | theirs, ours ^ theirs, ours + 7]
    tests = -np.array([ours == theirs, ours != theirs, ours < theirs, ours <= theirs, ours > theirs, ours >= -1], int)
    expected = np.concatenate([*sums, *tests, ours[::-1], np.arange(LANES) - 3])
    results = np.zeros(len(expected), np.int32)
    _operate(one, other, results)
    assert results.tolist() == expected.tolist()


def test_every_choice_of_lanes_is_packed_in_order():
    chosen = (np.arange(1 << LANES)[:, None] >> np.arange(LANES) & 1).ravel()
    values = (np.arange(1, len(chosen) + 1) * (1 - 2 * chosen)).astype(np.int32)
    kept = np.zeros(len(values) + LANES, np.int32)
    assert np.array_equal(kept[: _keep_negative(values, kept)], values[values < 0])
