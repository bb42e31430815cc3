"""Unitigs, the k-mer index, threading and placement, each against a slow twin."""

import os
from collections import Counter

import numpy as np
import pytest
from short_reads import (
    bases,
    both_strands,
    canonical,
    flipped,
    graph_of,
    mutated,
    packed,
    pairs_of,
    spelt,
    store_of,
    unpacked,
    with_errors,
    words,
)
from threads import WORKERS

from hybridasm.arrays.heap import pop, push
from hybridasm.dbg import buckets, pieces
from hybridasm.dbg import unitigs as walking
from hybridasm.dbg.first_graph import build_first_graph
from hybridasm.dbg.tokens import Tokens
from hybridasm.kmers.read_paths import GraphIndex, find_read_paths
from hybridasm.mapping import short_reads as short_placement
from hybridasm.mapping.short_reads import SEED, ShortMappings, map_batch, read_batches
from hybridasm.runtime import memory
from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.workers import Workers
from hybridasm.sequence import kmer_index
from hybridasm.sequence.bases import encode
from hybridasm.sequence.kmer_index import MAX_COPIES, STRIDE, find_places, index_kmers
from hybridasm.sequence.kmers import NO_KMER, end_kmers, other_strand, roll_kmers

REPEAT, STEM = bases(60, 1), bases(40, 2)
FEATURES = [REPEAT, flipped(REPEAT), STEM + flipped(STEM), "A" * 40, "AT" * 25, "ACG" * 20, mutated(REPEAT, 30), ""]
TANGLED = bases(200, 20) + "".join(bases(200, seed) + feature for seed, feature in enumerate(FEATURES, 3))


def number(word):
    return int(word.translate(str.maketrans("ACGT", "0123")), 4)


def rolled(text, k):
    kmers = np.empty(len(text), np.int64)
    return kmers[: roll_kmers(encode(text), k, kmers)].tolist()


def solid_kmers(reads, k):
    """On both strands, so that one sighting of a palindrome counts twice."""
    counts = Counter(word for read in both_strands(reads) for word in words(read, k) if "N" not in word)
    return {word for word, count in counts.items() if count >= 2}


def slow_unitigs(solid):
    """A cycle starts at its least junction. Strand and order go by the last k-mer."""

    def onward(junction):
        return [junction + base for base in "ACGT" if junction + base in solid]

    def is_passage(junction):
        return len(onward(junction)) == len(onward(flipped(junction))) == 1

    unitigs, left = {}, set(solid)
    for text in sorted(solid, key=lambda kmer: (is_passage(kmer[:-1]), kmer)):
        if text in left:
            k = len(text)
            while is_passage(text[1 - k :]) and text[1 - k :] != text[: k - 1]:
                text += onward(text[1 - k :])[0][-1]
            left -= {word for strand in both_strands([text]) for word in words(strand, k)}
            last, text = min((strand[-k:], strand) for strand in both_strands([text]))
            unitigs[last] = text
    return [unitigs[last] for last in sorted(unitigs)]


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    """A store with repeats, hairpins, circles, unknown bases and tiny reads; and its reads after trimming."""
    reads = pairs_of(TANGLED, 25, length=80, insert=200, errors=0.02)
    reads += pairs_of(bases(300, 11), 20, length=80, insert=200, circular=True, errors=0)
    hairpins = bases(50, 12) + flipped(bases(50, 12))
    reads += 2 * [2 * hairpins, "AC" * 30, TANGLED[:50] + "N" + TANGLED[51:99], "N" * 40, "ACG", bases(24, 13)]
    reads += 2 * [(bases(size, size) * 40)[: size + 40] for size in (3, 7, 20, 45, 100)]
    reads += [STEM[:size] + flipped(STEM[:size]) for size in range(8, 13)]
    store = store_of(tmp_path_factory.mktemp("noisy"), reads)
    return store, unpacked(store.sequences(0, len(store)))


@pytest.mark.parametrize("k", [1, 15, 23, 31])
def test_rolled_kmers_are_canonical_with_their_strand(k):
    text = bases(50, 1) + "N" + bases(50, 2)
    expected = [NO_KMER if "N" in w else min(2 * number(w), 2 * number(flipped(w)) + 1) for w in words(text, k)]
    assert rolled(text, k) == expected
    assert rolled(text[: k - 1], k) == []


def test_end_kmers_are_those_of_each_strand():
    texts = [bases(23, 1), bases(60, 2)]
    forward, backward = end_kmers(packed(texts), 23)
    assert forward.tolist() == [number(strand[-23:]) for strand in both_strands(texts)]
    assert backward.tolist() == [number(flipped(strand[-23:])) for strand in both_strands(texts)]


def test_the_heap_sorts():
    items, heap = np.random.default_rng(1).integers(0, 50, 200).tolist(), np.zeros(201, np.int64)
    for item in items:
        push(heap, item)
    assert [pop(heap) for _ in items] == sorted(items)


@pytest.mark.parametrize("k", [1, 15, 23, 31])
def test_the_other_strand_is_the_reverse_complement(k):
    for word in words(bases(60, 1), k):
        assert other_strand(number(word), k) == number(flipped(word))


@pytest.mark.parametrize("k", [16, 18, 20, 22, 24])
def test_unitigs_are_those_of_the_kmers_seen_twice(noisy, k):
    store, reads = noisy
    assert unpacked(spelt(store, k)) == slow_unitigs(solid_kmers(reads, k))


@pytest.mark.parametrize("k", [16, 24])
@pytest.mark.parametrize("unit", ["A", "AT", "AC", "ACGT", "AAC", "AACCGGTT", bases(33, 1), STEM + flipped(STEM)])
def test_a_cycle_that_is_alone_is_spelt_once(tmp_path, unit, k):
    store = store_of(tmp_path, 2 * [(unit * 200)[:200]])
    (expected,) = slow_unitigs(solid_kmers(unpacked(store.sequences(0, len(store))), k))
    assert unpacked(spelt(store, k)) == [expected]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("group_bases", [3000, buckets.GROUP_BASES])
def test_tiny_tables_and_tasks_change_no_unitig(noisy, monkeypatch, threads, group_bases):
    expected = unpacked(spelt(noisy[0], 24))
    monkeypatch.setattr(buckets, "BATCH", 500)
    monkeypatch.setattr(buckets, "GROUP_BASES", group_bases)
    monkeypatch.setattr(pieces, "TABLE_SLOTS", 64)
    monkeypatch.setattr(walking, "PIECES_PER_TASK", 10)
    assert unpacked(spelt(noisy[0], 24, threads)) == expected


def test_a_small_memory_changes_no_unitig(noisy, tmp_path):
    expected = unpacked(spelt(noisy[0], 24))
    with memory.limited(1000, tmp_path):
        assert unpacked(spelt(noisy[0], 24)) == expected


def test_buckets_that_cannot_be_read_are_an_error(noisy):
    with Workers(1) as workers, buckets.filled_buckets(noisy[0], 24, workers) as filled:
        os.ftruncate(filled.descriptor, 100)
        with pytest.raises(HybridasmError, match="cannot be read"):
            filled.fetch(0)


@pytest.mark.parametrize("reads", [["ACG", "N" * 50], [bases(100, 1)]])
def test_reads_without_a_repeated_kmer_give_no_unitig(tmp_path, reads):
    assert unpacked(spelt(store_of(tmp_path, reads), 24)) == []


def test_a_unitig_longer_than_the_first_buffer_is_whole(tmp_path):
    genome = bases(70_000, 1)
    reads = 2 * [genome[start : start + 200] for start in range(0, 69_801, 100)]
    assert list(map(canonical, unpacked(spelt(store_of(tmp_path, reads), 24)))) == [canonical(genome)]


@pytest.mark.parametrize(("bridge", "count"), [("whole", 1), ("unknown", 2), ("absent", 2)])
def test_one_read_bridges_two_dead_ends(tmp_path, bridge, count):
    genome = bases(420, 1)
    single = {"whole": [genome[150:270]], "unknown": [genome[150:210] + "N" + genome[211:270]], "absent": []}[bridge]
    unitigs = build_first_graph(store_of(tmp_path, 3 * [genome[:200], genome[220:]] + single), 24, Workers(1))
    texts = unpacked(unitigs.sequences)
    assert len(texts) == count
    assert all(text in genome or flipped(text) in genome for text in texts)


@pytest.mark.parametrize("chunk", [128, kmer_index.CHUNK])
def test_the_index_lists_every_fourth_kmer_on_both_strands(monkeypatch, chunk):
    monkeypatch.setattr(kmer_index, "CHUNK", chunk)
    texts = ["", bases(5000, 1), "ACG", "", REPEAT + "N" + bases(99, 2) + flipped(REPEAT), REPEAT[:21], REPEAT]
    index, places, expected = index_kmers(packed(texts), 21, WORKERS), np.empty((MAX_COPIES, 2), np.int64), {}
    for owner, text in enumerate(texts):
        for at, word in list(enumerate(words(text, 21)))[::STRIDE]:
            if "N" not in word:
                expected.setdefault(word, set()).add((2 * owner, at))
                expected.setdefault(flipped(word), set()).add((2 * owner + 1, len(text) - 21 - at))
    for text in [*both_strands(texts), bases(500, 3)]:
        for word, kmer in zip(words(text, 21), rolled(text, 21), strict=True):
            assert set(map(tuple, places[: find_places(index, kmer, places)].tolist())) == expected.get(word, set())


def test_the_index_lists_a_tandem_repeat_a_bounded_number_of_times():
    index = index_kmers(packed(["A" * 1000]), 21, WORKERS)
    assert find_places(index, rolled("T" * 21, 21)[0], np.empty((99, 2), np.int64)) == MAX_COPIES


@pytest.fixture(scope="module")
def tangled(tmp_path_factory):
    return graph_of(tmp_path_factory.mktemp("tangled"), [TANGLED], 24)


def threaded_kmers(unitigs, reads, correcting=False):
    """The graph's k-mer that each read is given at each position."""
    strands, threads = (
        both_strands(unpacked(unitigs.sequences)),
        find_read_paths(GraphIndex.of(unitigs, WORKERS), packed(reads), correcting),
    )
    found = [{} for _ in reads]
    for unitig, first, end, read_at, read, _ in zip(*threads, strict=True):
        for at, word in enumerate(words(strands[unitig], unitigs.k)[first:end], read_at):
            assert at not in found[read]
            found[read][at] = word
    return found


def test_threads_hold_the_reads_kmers_that_the_graph_has(tangled):
    rng, known = np.random.default_rng(1), {word for strand in both_strands([TANGLED]) for word in words(strand, 24)}
    reads = both_strands(with_errors(read, 0.02, rng) for read in words(TANGLED, 100)[::7])
    reads += ["", "ACGT", "N" * 50, TANGLED[:50] + "N" + TANGLED[51:99], bases(100, 99), TANGLED]
    for read, found in zip(reads, threaded_kmers(tangled, reads), strict=True):
        expected = {at: word for at, word in enumerate(words(read, 24)) if word in known}
        assert found.items() <= expected.items()
        # A run of matches may hold no listed k-mer if it is short. One of twice the stride has one.
        runs = [range(at, at + 2 * STRIDE) for at in expected]
        assert all(at in found for run in runs if set(run) <= expected.keys() for at in run)


def test_a_thread_continues_only_through_junctions(tangled):
    threads = find_read_paths(GraphIndex.of(tangled, WORKERS), packed([TANGLED, mutated(TANGLED[:200], 100)]))
    assert threads.continues.tolist() == [0, *[1] * (len(threads.read) - 3), 0, 0]
    later = np.flatnonzero(threads.continues)
    assert (tangled.graph.ends[threads.unitig[later - 1]] == tangled.graph.starts[threads.unitig[later]]).all()


@pytest.mark.parametrize(("errors", "whole"), [([50], True), ([50, 51], True), ([50, 51, 52], False)])
def test_a_correcting_thread_passes_two_errors_but_not_three(tangled, errors, whole):
    (found,) = threaded_kmers(tangled, [mutated(TANGLED[300:500], *errors)], correcting=True)
    assert (found == dict(enumerate(words(TANGLED[300:500], 24)))) == whole


@pytest.mark.parametrize("strand", [str, flipped])
def test_a_thread_leaves_out_just_the_kmers_with_an_unknown_base_wherever_it_is(tangled, strand):
    read = strand(TANGLED[:110])
    reads = [read[:at] + "N" + read[at + 1 :] for at in range(30, 80)]
    for text, found in zip(reads, threaded_kmers(tangled, reads), strict=True):
        assert found == {at: word for at, word in enumerate(words(text, 24)) if "N" not in word}


def test_reads_with_a_junction_at_every_base_fit(tangled):
    assert threaded_kmers(tangled, 50 * ["A" * 100]) == 50 * [dict(enumerate(words("A" * 100, 24)))]


@pytest.mark.parametrize("genome", [TANGLED, flipped(TANGLED)], ids=["forward", "reverse"])
def test_tokens_spell_the_walk_that_they_were_made_from(tangled, genome):
    tokens = Tokens.of(tangled, 50)
    strings = tokens.of_read_paths(find_read_paths(GraphIndex.of(tangled, WORKERS), packed([genome])))
    walk = tangled.words._make([strings.tokens, strings.offsets[:-1], np.diff(strings.offsets), 1])
    assert unpacked(tokens.spell(walk)) == [genome]


def slow_score(read, strands):
    """Of the best stretch without gaps, on any diagonal that has a seed."""
    diagonals = {
        (strand, at - start)
        for start, word in enumerate(words(read, SEED))
        for strand in strands
        if (at := strand.find(word)) >= 0
    }
    best = 0
    for strand, shift in diagonals:
        score = 0
        for at in range(max(0, -shift), min(len(read), len(strand) - shift)):
            score = max(0, score + (1 if read[at] == strand[at + shift] else -short_placement.MISMATCH_PENALTY))
            best = max(best, score)
    return best


def placed(folder, contigs, reads):
    store, index = store_of(folder, reads), index_kmers(packed(contigs), SEED, WORKERS)
    parts = [map_batch(store.sequences(*part), np.arange(*part), index) for part in read_batches(store, store.files[0])]
    return ShortMappings._make(memory.join(parts))


def test_each_read_is_placed_where_it_scores_best(tmp_path, monkeypatch):
    monkeypatch.setattr(short_placement, "BATCH", 2000)
    contigs = [bases(900, 1), bases(700, 2)]
    reads = [read for contig in contigs for read in pairs_of(contig, 10, length=100, insert=200, errors=0.02)]
    rows, strands = placed(tmp_path, contigs, reads), both_strands(contigs)
    assert rows.read.tolist() == list(range(len(reads)))
    for oriented, shift, start, end, mismatches, ambiguous, best, read in zip(*rows, strict=True):
        own, theirs = reads[read][start:end], strands[oriented][shift + start : shift + end]
        assert mismatches == sum(one != other for one, other in zip(own, theirs, strict=True))
        assert len(own) - (1 + short_placement.MISMATCH_PENALTY) * mismatches == slow_score(reads[read], strands)
        assert best and not ambiguous


def test_a_read_across_two_contigs_has_two_parts_and_a_stranger_none(tmp_path):
    contigs = [bases(300, 1), bases(300, 2)]
    rows = placed(tmp_path, contigs, [bases(100, 3), contigs[0][-40:] + flipped(contigs[1])[:60]])
    assert [column.tolist() for column in (rows.read, rows.oriented, rows.shift)] == [[1, 1], [3, 0], [-40, 260]]
    assert np.array(rows.stretches(np.array([300, 300]))).T.tolist() == [[1, 240, 300], [0, 260, 300]]
    assert rows.best.tolist() == [True, False]


def test_reads_of_a_repeat_are_ambiguous_and_spread_evenly(tmp_path):
    repeat = bases(300, 1)
    rows = placed(tmp_path, [bases(50, 2) + repeat, repeat + bases(50, 3)], words(repeat, 100))
    assert len(rows.read) == 201 and rows.ambiguous.all()
    assert 70 < (rows.oriented == 0).sum() < 130
