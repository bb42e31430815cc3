"""What is merged into a population's backbone, and what stays apart, in graphs of known haplotypes."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from communities import contigs_of
from short_reads import bases, canonical, fasta, flipped, mutated, packed, pairs_of, unpacked, words
from threads import WORKERS

import hybridasm
from hybridasm.assembly import Assembly
from hybridasm.dbg.populations import merge_populations
from hybridasm.dbg.variants import drop_variants
from hybridasm.graph.cleaning import Reduced
from hybridasm.kmers.unitigs import Unitigs

K = 24
GENOME = bases(30_000, 1)


def merged(*haplotypes):
    """Each is a text and its coverage. Returns the unitigs' texts with theirs."""
    depths = Counter()
    for text, depth in haplotypes:
        for word in words(text, K):
            depths[canonical(word)] += depth
    kmers = Unitigs.of(K, packed(depths), np.array(list(depths.values()), float))
    unitigs = merge_populations(kmers.reduced_to(Reduced.of(kmers.graph)))
    return dict(zip(map(canonical, unpacked(unitigs.sequences)), unitigs.graph.abundance.tolist(), strict=True))


def variant(text, first, step):
    return mutated(text, *range(first, len(text) - 100, step))


def test_each_site_gets_its_commoner_allele_and_the_backbone_all_the_coverage():
    found = merged((variant(GENOME, 100, 60), 10), (variant(GENOME, 100, 90), 11), (variant(GENOME, 130, 180), 12))
    shared = range(100, len(GENOME) - 100, 180)
    assert list(found) == [canonical(mutated(GENOME, *shared))]
    assert 32 < max(found.values()) < 34


def test_a_rarer_inversion_and_deletion_go_and_an_island_stays_apart():
    island, other = bases(4000, 2), variant(GENOME, 100, 170)
    rearranged = other[:9000] + flipped(other[9000:12_000]) + other[12_000:15_000] + island + other[15_000:25_000]
    found = merged((GENOME, 25), (rearranged + other[28_000:], 15))
    assert len(found) == 2 and canonical(GENOME) in found
    assert any(island in text or flipped(island) in text for text in found)


def test_the_copies_of_a_long_repeat_stay_apart():
    repeat = bases(9000, 2)
    genome = GENOME[:10_000] + repeat + GENOME[10_000:20_000] + variant(repeat, 50, 200) + GENOME[20_000:]
    kmers = {canonical(word) for text in merged((genome, 30)) for word in words(text, K)}
    assert kmers == set(map(canonical, words(genome, K)))


def test_a_repeat_within_a_population_is_not_crossed():
    repeat = bases(1500, 2)
    genome = GENOME[:10_000] + repeat + GENOME[10_000:20_000] + repeat + GENOME[20_000:]
    found = merged((genome, 20), (variant(genome, 100, 230), 10))
    assert sorted(len(text) // 1000 for text in found)[-3:] == [10, 10, 10]


def test_a_sister_species_keeps_its_conserved_genes():
    sister = bases(10_000, 2) + variant(GENOME[12_000:15_000], 40, 60) + bases(10_000, 3)
    kmers = {canonical(word) for text in merged((GENOME, 30), (sister, 12)) for word in words(text, K)}
    assert kmers >= set(map(canonical, words(sister, K)))


def test_clonal_genomes_that_cross_at_chance_words_beside_a_deep_one_are_not_joined():
    word, crossing, tip = bases(30, 2), bases(K - 1, 3), bases(200, 4)
    one, other = (bases(5000, seed) + word + bases(100 + seed, seed + 1) + crossing for seed in (10, 20))
    one, other = (
        one + bases(200, 12) + word[::-1] + bases(5000, 13),
        other + bases(150, 22) + word[::-1] + bases(5000, 23),
    )
    deep = GENOME[:10_000] + word + GENOME[10_000:]
    found = merged((deep, 60), (deep[5000 : 5000 + K] + tip, 30), (one, 10), (other, 9))
    assert sum(crossing in text or flipped(crossing) in text for text in found) == 4


def test_scraps_of_a_rare_lineage_go_but_repeat_copies_and_new_genes_stay():
    scrap, with_gene = variant(GENOME[5000:7000], 20, 50), GENOME[9000:11_000] + bases(600, 2)
    contigs = [GENOME, scrap, scrap[::-1], variant(GENOME[15_000:17_000], 20, 50), with_gene]
    assembly = replace(Assembly.of(packed(contigs)), depth=np.array([40.0, 8, 8, 35, 8]))
    assert unpacked(drop_variants(assembly, WORKERS).sequences) == [GENOME, *contigs[2:]]


def test_two_strains_in_pairs_give_one_genome_with_the_coverage_of_both(tmp_path):
    reads = pairs_of(GENOME, 40, circular=True) + pairs_of(variant(GENOME, 30, 100), 30, 1, circular=True)
    (tmp_path / "reads.fa").write_text(fasta(reads, 2))
    result = hybridasm.assemble(tmp_path / "out", pe_interleaved=tmp_path / "reads.fa", threads=1)
    (contig,) = contigs_of(result)
    assert (len(contig["bases"]), contig["circular"]) == (len(GENOME), "yes")
    assert float(contig["depth"]) == pytest.approx(70, rel=0.05) and "mixture" in contig["flags"]
