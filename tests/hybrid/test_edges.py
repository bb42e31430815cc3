"""K-mer depth along sequences, and the cutting of foreign ends."""

from dataclasses import replace

import numpy as np
import pytest
from communities import random_genome
from graphs import depth_graph_of
from threads import WORKERS

from hybridasm.assembly import Assembly, Flag, Links
from hybridasm.hybrid.edges import correct_edges
from hybridasm.kmers import depth as kmer_depth
from hybridasm.kmers.depth import TILE, DepthGraph, depth_along, tile_offsets
from hybridasm.kmers.read_paths import GraphIndex
from hybridasm.kmers.unitigs import Unitigs
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Sequences, decode, reverse_complement

K = 24
HOST, DEEP, SHALLOW = (random_genome(60_000, seed) for seed in range(3))
GAP = np.full(300, UNKNOWN, np.uint8)


KMERS = depth_graph_of((HOST, 30), (DEEP, 65), (SHALLOW, 14))


def assembly_of(*contigs):
    sequences = Sequences.of(np.concatenate(parts) for parts in contigs)
    return replace(Assembly.of(sequences), depth=np.full(len(contigs), 30.0))


def corrected(assembly, kmers=KMERS, ratio=1.5, read_length=150):
    with Workers(2) as workers:
        return correct_edges(assembly, kmers, ratio, read_length, workers)


@pytest.mark.parametrize("batch", [500, kmer_depth.BATCH])
def test_depth_along_either_strand_with_gaps_and_unknown_kmers(batch, monkeypatch):
    monkeypatch.setattr(kmer_depth, "BATCH", batch)
    unitigs = Unitigs.of(K, Sequences.of([HOST[:2000], DEEP[:1000]]), np.ones(2))
    kmers = DepthGraph(
        unitigs, 1 + np.arange(tile_offsets(unitigs)[-1], dtype=np.float32), GraphIndex.of(unitigs, WORKERS)
    )
    known = {}
    for unitig, first in enumerate(tile_offsets(unitigs)[:-1]):
        codes = unitigs.sequences.at(unitig)
        for at in range(len(codes) - K + 1):
            for kmer in (codes[at : at + K], reverse_complement(codes[at : at + K])):
                known[decode(kmer)] = 1 + first + min(at + TILE // 2, len(codes) - K) // TILE
    mixed = np.concatenate([HOST[100:700], GAP, reverse_complement(DEEP[:1000]), SHALLOW[:200]])
    parts = [mixed, HOST[:0], HOST[:10], HOST[:2000]]
    with Workers(2) as workers:
        found = depth_along(Sequences.of(parts), kmers, 7, workers)
    words = [decode(codes[at : at + K]) for codes in parts for at in range(0, len(codes), 7)]
    expected = [np.nan if "N" in word or len(word) < K else known.get(word, 0) for word in words]
    np.testing.assert_array_equal(found.depth, expected)
    assert np.diff(found.offsets).tolist() == [300, 0, 2, 286]


@pytest.mark.parametrize("donor", [DEEP, SHALLOW, random_genome(5000, 9)], ids=["deep", "shallow", "unread"])
@pytest.mark.parametrize("size", [1530, 4970])
def test_foreign_ends_are_cut_at_the_junction_and_kept(donor, size):
    before = assembly_of([HOST[30_000:50_000]], [donor[:size], HOST[:25_011], reverse_complement(donor[-size:])])
    after = corrected(before)
    assert after.sequences.lengths == pytest.approx([20_000, 25_011, size, size], abs=300)
    assert (after.sequences.take(np.array([0, 3, 1, 2])).codes == before.sequences.codes).all()
    assert after.ids.tolist() == [0, 1, 2, 3] and after.flags.tolist() == [0, *[Flag.EDGE_CUT] * 3]


@pytest.mark.parametrize("depth", [1, 3, 8, 100])
def test_sound_ends_are_left_at_any_depth(depth):
    genome = random_genome(600_000, 5)
    before = assembly_of(*([piece] for piece in np.split(genome, 100)))
    assert len(corrected(before, depth_graph_of((genome, depth)))) <= len(before) + 2


def test_600_deep_bases_stay():
    assert len(corrected(assembly_of([DEEP[:600], HOST[:20_001], DEEP[-600:]]))) == 1


def test_a_higher_ratio_cuts_less():
    assert len(corrected(assembly_of([HOST, DEEP[:3000]]), ratio=3)) == 1


def test_circles_and_empty_assemblies_are_left():
    sequences = assembly_of([HOST, DEEP[:3000]]).sequences
    assert len(corrected(Assembly.of(sequences, np.array([True])))) == 1
    assert len(corrected(assembly_of())) == 0


@pytest.mark.parametrize("turns_off", [False, True])
def test_a_deep_end_is_a_repeat_unless_the_genome_turns_off(turns_off):
    """The host and another sequence both run into `shared`. Either the host leaves it again, or both go on."""
    shared, onward = DEEP[:100], DEEP[100 - K + 1 : 3000]
    unitigs = [(np.append(HOST[:20_000], shared[: K - 1]), 30), (np.append(SHALLOW[:5000], shared[: K - 1]), 70)]
    unitigs += [(shared, 100), (onward, 70 if turns_off else 100)]
    if turns_off:
        unitigs.append((np.concatenate([shared[1 - K :], 3 - DEEP[100:101], HOST[30_000:40_000]]), 30))
    after = corrected(assembly_of([HOST[:20_000], DEEP[:3000]]), depth_graph_of(*unitigs))
    assert len(after) == 1 + turns_off


def test_links_move_with_their_end():
    before = assembly_of([DEEP[:2000], HOST[:20_000], DEEP[-2000:]], [HOST[30_000:]])
    links = Links(np.array([0, 2, 3, 1]), np.array([2, 0, 1, 2]), np.full(4, 100))
    after = corrected(replace(before, links=links))
    assert after.links.source.tolist() == [4, 2, 3, 7] and after.links.target.tolist() == [2, 6, 5, 2]


def test_no_cut_falls_within_an_overlap():
    before = assembly_of([HOST[:20_000], DEEP[:2000]], [DEEP[:9000]])
    assert len(corrected(replace(before, links=Links(np.array([0]), np.array([2]), np.array([2500]))))) == 2


def test_a_gap_is_no_evidence_and_a_cut_at_one_leaves_no_n():
    sound = [HOST[:500], np.tile(GAP, 10), HOST[3500:20_000]]
    after = corrected(assembly_of(sound, [DEEP[:2010], GAP, HOST[:20_000], GAP, SHALLOW[:3030]]))
    assert after.sequences.lengths.tolist() == [20_000, 20_000, 3030, 2010]


@pytest.mark.parametrize(("read_length", "pieces"), [(100, 2), (300, 1)])
def test_longer_reads_are_fewer_at_one_depth_and_prove_less(read_length, pieces):
    kmers = depth_graph_of((HOST, 5), (SHALLOW, 2))
    assert len(corrected(assembly_of([HOST, SHALLOW[:1000]]), kmers, read_length=read_length)) == pieces


def test_an_uneven_library_keeps_its_ends_but_not_a_far_deeper_one():
    genome, rng = random_genome(300_000, 5), np.random.default_rng(1)
    kmers = depth_graph_of((genome, 200), (DEEP, 2000))
    tiles = tile_offsets(kmers.unitigs)[1]
    kmers.depth[:tiles] *= rng.lognormal(0, 0.3, tiles).repeat(900 // TILE)[:tiles]
    pieces = [[piece] for piece in np.split(genome, 30)]
    assert len(corrected(assembly_of(*pieces), kmers)) <= 31
    assert corrected(assembly_of([genome[:10_000], DEEP[:2000]], *pieces[1:]), kmers).flags[0] == Flag.EDGE_CUT


def test_a_small_plasmid_alone_is_not_cut_where_its_coverage_varies():
    kmers = depth_graph_of((HOST[:1600], 2000), (HOST[1600 - K + 1 : 2500], 3600))
    assert len(corrected(assembly_of([HOST[:2500]]), kmers)) == 1
