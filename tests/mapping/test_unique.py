"""Which reads are anchored in unique sequence."""

import numpy as np
import pytest

from hybridasm.mapping.coverage import TILE, Coverage
from hybridasm.mapping.links import EndMappings, LibraryLinks
from hybridasm.mapping.unique import outside_repeats

LENGTH = 20_000


def is_kept(usual, last_tiles, matched=150):
    """A read of so many bases at the end of a contig."""
    depth = np.append(np.full(LENGTH // TILE - len(last_tiles), usual), last_tiles)
    coverage = Coverage.empty(np.array([LENGTH]))._replace(bases=TILE * depth)
    read = EndMappings(*np.array([[0, 0, matched - LENGTH, 0, matched]]).T)
    (library,) = outside_repeats([LibraryLinks(None, None, [], 0.003 * (matched > 150), read, 150)], coverage)
    return len(library.ends_mapped.read) == 1


@pytest.mark.parametrize(
    ("usual", "last_tiles", "kept"),
    [(30, [60] * 12, False), (30, [40] * 12, True), (8, [13] * 12, True), (8, [30] * 12, False)],
)
def test_a_repeat_is_deeper_by_a_ratio_and_by_more_than_chance(usual, last_tiles, kept):
    assert is_kept(usual, last_tiles) == kept


def test_one_very_deep_tile_makes_no_repeat():
    assert is_kept(30, [30, 3000, 30, 30])


def test_a_long_read_needs_only_its_anchor():
    assert is_kept(30, [60] * 12, matched=3000)


def test_a_read_just_beside_a_short_repeat_is_anchored():
    assert is_kept(30, [200] * 4 + [30, 30])
