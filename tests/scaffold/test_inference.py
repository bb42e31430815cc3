"""Joins through an element that no read spans."""

from dataclasses import replace

import numpy as np
import pytest
from communities import flipped, mutate, random_genome
from read_files import fastq, store_of
from threads import WORKERS

from hybridasm.assembly import NO_BIN, Assembly, Flag, Verdict
from hybridasm.mapping.mappings import Reads
from hybridasm.scaffold.bins import chain_bins
from hybridasm.scaffold.inference import infer_joins
from hybridasm.sequence.bases import Sequences, decode, encode

SIDE, READ = 100_000, 9000


def with_gc(gc, seed):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), 2 * SIDE, p=np.array([1 - gc, gc, gc, 1 - gc]) / 2))


def inferred(folder, genomes, contigs, closed=(), bins=None, threshold=None):
    """Each genome is a text and its coverage."""
    rng = np.random.default_rng(1)
    reads = [
        (genome + genome)[start : start + READ]
        for genome, depth in genomes
        for start in rng.integers(0, len(genome), depth * len(genome) // READ)
    ]
    store = store_of(folder, fastq([(flipped(read) if n % 2 else read, "I" * READ) for n, read in enumerate(reads)]))
    given = Assembly.of(Sequences.of([encode(text) for text in contigs]), np.isin(np.arange(len(contigs)), closed))
    given = replace(given, bins=np.array(bins)) if bins else given
    joined = infer_joins(given.mapped(Reads(None, store), WORKERS), store, WORKERS, threshold)
    return joined, [decode(joined.sequences.take(np.array([row])).codes) for row in range(len(joined))]


def is_circle_of(text, genome):
    return len(text) == len(genome) and (text in genome * 2 or flipped(text) in genome * 2)


@pytest.mark.parametrize(
    ("size", "held", "turn"),
    [(45_000, 6000, str), (45_000, 0, flipped), (45_000, -700, str), (14_000, 11_000, flipped)],
)
def test_a_genome_gets_its_copy_of_an_element_that_a_closed_one_has(tmp_path, size, held, turn):
    element, guest, host = decode(random_genome(size, 9)), with_gc(0.35, 1), with_gc(0.6, 2)
    host = host[:SIDE] + element + host[SIDE:]
    opened = (element + guest + element)[size - held : size + len(guest) + held]
    joined, texts = inferred(tmp_path, [(guest + element, 14), (host, 30)], [turn(opened), host], closed=[1])
    assert joined.closed.all() and is_circle_of(texts[0], guest + element) and texts[1] == host
    assert joined.flags.tolist() == [Flag.INFERRED_JOIN, 0] and joined.candidates.verdict.tolist() == [Verdict.INFERRED]


@pytest.mark.parametrize(
    ("size", "gcs", "depths", "resolved"),
    [
        (16_000, (0.35, 0.6), (12, 12), True),
        (40_000, (0.4, 0.45), (10, 30), True),
        (16_000, (0.5, 0.5), (15, 15), False),
        (40_000, (0.5, 0.5), (15, 17), False),
    ],
)
def test_two_open_genomes_are_closed_only_if_they_can_be_told_apart(tmp_path, size, gcs, depths, resolved):
    element, genomes = decode(random_genome(size, 9)), [with_gc(gc, seed) for seed, gc in enumerate(gcs)]
    contigs = [*(element[-5000:] + genome + element[:5000] for genome in genomes), element]
    joined, texts = inferred(
        tmp_path, [(g + element, depth) for g, depth in zip(genomes, depths, strict=True)], contigs
    )
    if resolved:
        assert all(any(is_circle_of(text, genome + element) for text in texts) for genome in genomes)
    else:
        assert texts == contigs and not joined.closed.any()


@pytest.mark.parametrize(
    ("bins", "threshold", "left"),
    [([0, 0, 1], None, 2), ([0, NO_BIN, 1], None, 2), ([0, 2, 1], None, 3), (None, 0.99, 3)],
)
def test_the_users_bins_and_species_threshold_forbid_a_join(tmp_path, bins, threshold, left):
    element, guest, host = decode(random_genome(45_000, 9)), with_gc(0.35, 1), with_gc(0.6, 2)
    host = host[:SIDE] + element + host[SIDE:]
    contigs = [guest[SIDE:] + element[:6000], element[-6000:] + guest[:SIDE], host]
    joined, _ = inferred(tmp_path, [(guest + element, 14), (host, 30)], contigs, [2], bins, threshold)
    assert len(joined) == left


def test_two_bins_are_not_joined_by_way_of_a_contig_without_one():
    bins = np.array([0, NO_BIN, 1, 1, NO_BIN])
    assert chain_bins(np.array([0, 1, 3]), np.array([1, 2, 4]), bins).tolist() == [True, True, False]


def test_an_induced_prophage_leaves_a_closed_chromosome_and_a_phage(tmp_path):
    phage, genome = decode(random_genome(40_000, 9)), with_gc(0.4, 1)
    contigs = [phage[-5000:] + genome + phage[:5000], phage[20_000:] + phage[:20_000]]
    joined, texts = inferred(tmp_path, [(genome + phage, 15), (phage, 60)], contigs, closed=[1])
    assert joined.closed.all() and is_circle_of(texts[0], genome + phage) and texts[1] == contigs[1]


@pytest.mark.parametrize("between", [15_000, 60_000])
def test_one_loop_of_a_genome_with_two_copies_is_not_closed(tmp_path, between):
    repeat, genome = decode(random_genome(35_000, 9)), with_gc(0.4, 1)
    contigs = [genome[between:], genome[:between], repeat]
    joined, texts = inferred(tmp_path, [(contigs[0] + repeat + contigs[1] + repeat, 20)], contigs)
    assert texts == contigs and not joined.closed.any()


def test_a_gap_is_not_filled_from_a_sister_strain(tmp_path):
    sister = with_gc(0.4, 1)
    strain = decode(mutate(encode(sister), 0.005, 2))
    contigs = [strain[SIDE + 2000 :] + strain[: SIDE - 2000], sister]
    joined, texts = inferred(tmp_path, [(strain, 12), (sister, 36)], contigs, closed=[1])
    assert texts == contigs and not joined.flags.any()


def test_a_stretch_of_another_genome_between_two_shared_repeats_is_not_copied(tmp_path):
    one, other, lost = (decode(random_genome(size, seed)) for seed, size in enumerate((5000, 5000, 30_000)))
    guest, host = with_gc(0.35, 1), with_gc(0.6, 2)
    host = host[:SIDE] + one + host[SIDE : SIDE + 60_000] + other + host[SIDE + 60_000 :]
    contigs = [other + guest + one, host]
    joined, texts = inferred(tmp_path, [(contigs[0] + lost, 20), (host, 20)], contigs, closed=[1])
    assert texts == contigs and not joined.flags.any()


@pytest.mark.parametrize("turn", [str, flipped])
def test_the_last_copy_of_a_repeat_closes_a_genome_though_one_end_holds_all_of_it(tmp_path, turn):
    repeat, rest = decode(random_genome(10_000, 9)), with_gc(0.4, 1)
    genome = repeat + rest[:SIDE] + repeat + rest[SIDE:]
    joined, texts = inferred(tmp_path, [(genome, 20)], [turn(genome)])
    assert joined.closed.all() and is_circle_of(texts[0], genome)
