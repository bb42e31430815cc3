"""Graph contigs that run through a repeat whose other flanks were cut off."""

import numpy as np
import pytest
from communities import random_genome
from graphs import depth_graph_of
from short_reads import bases, packed, pairs_of, store_of

from hybridasm.assembly import Assembly
from hybridasm.dbg.crossings import cut_crossings, cut_unheld
from hybridasm.mapping.mappings import Reads
from hybridasm.reads.kinds import Kind
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences, reverse_complement

A, B, C, D = (random_genome(5000, seed) for seed in range(10, 14))
REPEAT = random_genome(900, 14)
THROUGH, ENTERING, LEAVING = np.concatenate([A, REPEAT, D]), np.append(B, REPEAT[:80]), np.append(REPEAT[-80:], C)


def lengths_after(others, depth, read_length=150):
    kmers = depth_graph_of((THROUGH, 30), (B, depth), (C, depth))
    with Workers(1) as workers:
        cut = cut_crossings(Assembly.of(Sequences.of([THROUGH, *others])), kmers, read_length, workers)
    return cut.sequences.lengths.tolist()[: -len(others)]


@pytest.mark.parametrize("entering", [ENTERING, reverse_complement(ENTERING)])
def test_a_repeat_with_other_flanks_on_both_sides_is_cut_out(entering):
    assert lengths_after([entering, LEAVING], 30) == pytest.approx([5000, 900, 5000], abs=5)


@pytest.mark.parametrize(("others", "depth"), [([ENTERING], 30), ([ENTERING, LEAVING], 6)])
def test_one_other_flank_or_shallow_ones_cut_nothing(others, depth):
    assert lengths_after(others, depth) == [len(THROUGH)]


@pytest.mark.parametrize(("read_length", "k"), [(150, 129), (300, 241)])
def test_variants_that_the_last_k_spells_are_no_flanks(read_length, k):
    variants = [THROUGH[site - k + 1 : site + k].copy() for site in (2000, 3000)]
    for variant in variants:
        variant[k - 1] ^= 1
    assert lengths_after(variants, 30, read_length) == [len(THROUGH)]


def test_a_contig_is_cut_where_no_read_or_pair_holds_it(tmp_path):
    one, other, shared = bases(3000, 1), bases(3000, 2), bases(24, 3)
    genomes = one + shared + bases(1000, 4), bases(1000, 5) + shared + other, bases(6000, 6)
    reads = [read for seed, genome in enumerate(genomes) for read in pairs_of(genome, 20, seed)]
    store = store_of(tmp_path, reads, Kind.PE)
    with Workers(1) as workers:
        contigs = Assembly.of(packed([one + shared + other, genomes[2]])).mapped(Reads(store), workers)
    assert cut_unheld(contigs, 150).sequences.lengths.tolist() == pytest.approx([3012, 3012, 6000], abs=30)
