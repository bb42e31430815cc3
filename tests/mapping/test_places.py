"""Positions on contigs, each against a slow twin."""

import numpy as np

from hybridasm.mapping.contig_index import MIN_BARE, _bare_stretches
from hybridasm.mapping.lift import Lift
from hybridasm.sequence.bases import Sequences


def test_every_base_is_moved_with_its_block_or_lost():
    blocks = [(0, 5, 20, 3, 100), (0, 30, 40, 0, 0), (2, 0, 10, 4, 7)]
    lift, slack, expected = Lift.of(*np.array(blocks).T), 2, {}
    for contig, start, end, target, target_start in blocks:
        for base in range(start, end + slack):
            expected[contig, base] = target, target_start + (end - 1 - base if target & 1 else base - start)
    places = np.random.default_rng(1).permutation([(contig, base) for contig in range(4) for base in range(50)])
    for rows in (places, np.unique(places, axis=0)):
        moved = zip(map(tuple, rows), *lift.move(*rows.T, slack), strict=True)
        assert {place: (target, position) for place, target, position in moved if target >= 0} == expected


def test_bare_stretches_lie_between_indexed_minimizers_and_contig_ends():
    contigs = Sequences.of(np.zeros(laps * MIN_BARE, np.uint8) for laps in (4, 0, 1, 2))
    rows = np.array([(0, 0, 0), (0, 0, MIN_BARE - 1), (0, 0, MIN_BARE + 5), (0, 0, 2 * MIN_BARE), (0, 3, 1)], np.uint32)
    bare = _bare_stretches(contigs, rows, np.array([2]))
    assert (bare - MIN_BARE * np.array([[1, 2], [2, 4], [4, 5], [5, 7]])).tolist() == [[-1, 0], [0, 0], [0, 0], [1, 0]]
