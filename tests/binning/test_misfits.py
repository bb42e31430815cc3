"""Contigs that go to a bin which fits them better."""

import numpy as np
import pytest
from communities import random_genome
from threads import WORKERS

from hybridasm.binning.features import Features
from hybridasm.binning.groups import Groups
from hybridasm.binning.homology import find_homology
from hybridasm.binning.marker_sets import MarkerSets
from hybridasm.binning.misfits import move_misfits
from hybridasm.sequence.bases import Sequences

BINS = np.array([0, 0, 0, 0, 1, 1, 1])


def bin_of_first(composition, depth, markers=(0, 0), copy_of=0):
    """Bin 0 lies at 0 and 10x, and bin 1 at 1 and 20x. `markers` are of the first contig and of the last."""
    rows, count = np.arange(len(BINS)), len(BINS)
    features = Features(
        np.full(count, 50_000.0),
        np.repeat(np.append(composition, BINS[1:]), 8).reshape(count, 8).astype(np.float32),
        np.append(depth, 10 + 10 * BINS[1:])[:, None].astype(np.float32),
        np.full(8, 4.0),
        np.array([150.0]),
    )
    bits = np.zeros((count, 1), np.uint64)
    bits[[0, -1], 0] = markers
    groups = Groups.of(features, MarkerSets(bits, np.ones((1, 64))), np.zeros(count, bool))
    contigs = Sequences.of(random_genome(50_000, seed) for seed in [copy_of, *rows[1:]])
    moved = move_misfits(groups, rows, BINS, find_homology(contigs, rows, WORKERS))
    assert (moved[1:] == BINS[1:]).all()
    return moved[0]


@pytest.mark.parametrize(("composition", "depth", "found"), [(1, 20, 1), (0, 10, 0), (0.5, 14, 0), (5, 100, 0)])
def test_a_contig_moves_only_to_a_bin_that_fits_far_better(composition, depth, found):
    assert bin_of_first(composition, depth) == found


def test_it_does_not_move_to_a_bin_that_has_its_markers_or_its_sequence():
    assert bin_of_first(1, 20, markers=(255, 255)) == bin_of_first(1, 20, copy_of=5) == 0
