"""The bases of scaffolds: overlaps, fillings, cuts, and the merging of two sets of contigs."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from communities import random_genome
from short_reads import bases, both_strands, canonical, flipped, graph_of, mutated, packed, unpacked, words
from threads import WORKERS

from hybridasm.assembly import Assembly, Circular, Flag, Links, Places
from hybridasm.edits.cut import cut_at
from hybridasm.hybrid.merging import merge_contigs
from hybridasm.kmers.read_paths import GraphIndex
from hybridasm.report.arrange import arrange_and_track
from hybridasm.runtime.workers import Workers
from hybridasm.scaffold.building import build_scaffolds, leave_open
from hybridasm.scaffold.gaps.gaps import Fills, Gaps
from hybridasm.scaffold.gaps.merging import merge_overlapping
from hybridasm.scaffold.gaps.recruits import MARGIN
from hybridasm.scaffold.gaps.routing import route_gaps
from hybridasm.scaffold.gaps.spanning import span_gaps
from hybridasm.scaffold.layout import Joins
from hybridasm.scaffold.scaffolder import _is_vague
from hybridasm.sequence.bases import Sequences

GENOME = bases(30_000, 1)
NO_FILLS = Fills.join([])


def assembly_of(*texts, circular=(), links=()):
    assembly = Assembly.of(packed(texts), np.isin(np.arange(len(texts)), circular))
    return replace(assembly, links=Links(*np.array(links, np.int64).reshape(-1, 3).T))


def marked(assembly, *places):
    return assembly.with_places(Places(*np.array(places).T))


def gaps_in(assembly, *rows, error=3.0):
    """Each row is two ends and the gap between them."""
    left, right, gap = np.array(rows).T
    joins = Joins.none(len(assembly)).adding(left, right, gap, np.full(len(gap), error), np.full(len(gap), 4))
    return joins, Gaps.of(assembly.sequences, joins)


def merged(gaps):
    return merge_overlapping(gaps, np.arange(len(gaps.left)), gaps.tolerance)


def spelt(assembly):
    return sorted(map(canonical, unpacked(assembly.sequences)))


def around_places(assembly, reach=8):
    """The bases around each marked place, on either strand. They tell one place from any other."""
    texts, found = unpacked(assembly.sequences), []
    for contig, position in zip(*assembly.candidates.places, strict=True):
        assert 0 <= position < len(texts[contig])
        middle = len(texts[contig]) + position
        found.append(canonical((3 * texts[contig])[middle - reach : middle + reach + 1]))
    return found


@pytest.mark.parametrize(("overlap", "estimate"), [(15, 15), (60, 35), (200, 230)])
def test_overlapping_ends_are_merged_exactly_from_a_rough_estimate(overlap, estimate):
    assembly = assembly_of(GENOME[:1000], GENOME[1000 - overlap : 2000])
    joins, gaps = gaps_in(assembly, (0, 3, -estimate))
    assert spelt(build_scaffolds(assembly, joins, gaps, merged(gaps))) == [canonical(GENOME[:2000])]


def test_an_error_at_the_tip_of_either_side_is_merged_away():
    assembly = assembly_of(mutated(GENOME[:1000], 995), mutated(GENOME[800:2000], 3))
    joins, gaps = gaps_in(assembly, (0, 3, -200))
    assert spelt(build_scaffolds(assembly, joins, gaps, merged(gaps))) == [canonical(GENOME[:2000])]


@pytest.mark.parametrize(
    ("second", "estimate"),
    [
        (GENOME[5000:6000], 100),
        (GENOME[800:2000], 50),
        (GENOME[992:2000], 8),
        (mutated(GENOME[800:2000], *range(0, 80, 4)), 200),
    ],
    ids=["unrelated", "far from the estimate", "too short", "too different"],
)
def test_a_doubtful_overlap_is_not_merged(second, estimate):
    assert not len(merged(gaps_in(assembly_of(GENOME[:1000], second), (0, 3, -estimate))[1]).gap)


@pytest.mark.parametrize("turns", list(product([0, 1], repeat=4)))
def test_a_scaffold_has_the_same_bases_and_places_on_any_strands(turns):
    texts = [GENOME[:300], GENOME[250:600], GENOME[640:900], GENOME[1000:1200]]
    assembly = assembly_of(*(flipped(text) if turn else text for text, turn in zip(texts, turns, strict=True)))
    assembly = marked(assembly, (0, 100), (1, 120), (2, 200), (3, 60))
    a, b, c, d = (2 * number + turn for number, turn in enumerate(turns))
    joins, gaps = gaps_in(assembly, (a, b ^ 1, -50), (b, c ^ 1, 40), (c, d ^ 1, 100))
    filling = Fills(np.array([1]), np.array([5]), np.array([7]), packed([GENOME[595:647]]))
    scaffold = build_scaffolds(assembly, joins, gaps, leave_open(gaps, Fills.join([filling, merged(gaps)])))
    assert spelt(scaffold) == [canonical(GENOME[:900] + "N" * 100 + GENOME[1000:1200])]
    assert around_places(scaffold) == around_places(arrange_and_track(scaffold, WORKERS)[0]) == around_places(assembly)


@pytest.mark.parametrize(
    ("gap", "error", "trim", "unknown"), [(3, 3, 0, 10), (0, 3, 0, 100), (-40, 0, 20, 100), (-40, 30, 0, 100)]
)
def test_sides_that_seem_to_touch_keep_a_gap_and_lose_only_a_sure_overlap(gap, error, trim, unknown):
    assembly = assembly_of(GENOME[:300], GENOME[1000:1300])
    joins, gaps = gaps_in(assembly, (0, 3, gap), error=error)
    expected = GENOME[: 300 - trim] + "N" * unknown + GENOME[1000 + trim : 1300]
    assert spelt(build_scaffolds(assembly, joins, gaps, leave_open(gaps, NO_FILLS))) == [canonical(expected)]


def test_a_join_without_a_filling_is_not_made():
    assembly = assembly_of(GENOME[:300], GENOME[400:700])
    assert spelt(build_scaffolds(assembly, *gaps_in(assembly, (0, 3, 100)), NO_FILLS)) == spelt(assembly)


def test_a_scaffold_has_its_contigs_depth_and_flags_and_the_links_of_its_free_ends():
    assembly = assembly_of(GENOME[:300], GENOME[280:380], GENOME[360:800], links=[(0, 4, 0), (2, 4, 20)])
    assembly = replace(assembly, depth=np.array([10.0, 30, 7]), flags=np.array([Flag.EDGE_CUT, Flag.REPEAT_CUT, 0]))
    joins, gaps = gaps_in(assembly, (0, 3, -20))
    scaffolds = arrange_and_track(build_scaffolds(assembly, joins, gaps, merged(gaps)), WORKERS)[0]
    assert (scaffolds.depth.tolist(), scaffolds.flags.tolist()) == ([7, 15], [0, Flag.EDGE_CUT | Flag.REPEAT_CUT])
    ((source, target, overlap),), strands = np.array(scaffolds.links).T, both_strands(unpacked(scaffolds.sequences))
    assert overlap == 20 and strands[source][-20:] == strands[target][:20]


@pytest.mark.parametrize("seed", range(4))
def test_a_closed_circle_holds_one_copy_and_its_places_follow_its_rotation(seed):
    plasmid = bases(1500, seed)
    assembly = marked(assembly_of(plasmid + plasmid[:80]), (0, 100), (0, 700), (0, 1400))
    joins, gaps = gaps_in(assembly, (0, 1, -80))
    circle = build_scaffolds(assembly, joins, gaps, merged(gaps))
    assert circle.circular.tolist() == [Circular.POSSIBLE]
    rotated = arrange_and_track(replace(circle, circular=np.array([Circular.YES], np.int8)), WORKERS)[0]
    (text,) = unpacked(rotated.sequences)
    assert len(text) == 1500 and any(text in 2 * strand for strand in both_strands([plasmid]))
    assert around_places(rotated) == around_places(assembly)


def cut(assembly, *places, linked=True):
    return cut_at(assembly, *np.array(places, np.int64).reshape(-1, 2).T, Flag.REPEAT_CUT, linked)


def links_of(assembly):
    return sorted(np.array(assembly.links).T.tolist())


@pytest.mark.parametrize("linked", [False, True])
def test_cutting_carries_links_and_places_to_the_pieces(linked):
    assembly = assembly_of(GENOME[:300], GENOME[300:400], links=[(0, 2, 0), (1, 3, 5)])
    assembly = marked(assembly, (0, 50), (0, 150), (0, 280), (1, 50))
    pieces, parent, start = cut(assembly, (0, 200), (0, 100), (0, 200), (1, 0), (1, 100), linked=linked)
    assert unpacked(pieces.sequences) == [GENOME[at : at + 100] for at in range(0, 400, 100)]
    assert (parent.tolist(), start.tolist()) == ([0, 0, 0, 1], [0, 100, 200, 0])
    assert pieces.flags.tolist() == [Flag.REPEAT_CUT] * 3 + [0]
    assert len(set(pieces.ids)) == 4 and pieces.ids[[0, 3]].tolist() == assembly.ids.tolist()
    assert links_of(pieces) == sorted([[4, 6, 0], [1, 7, 5]] + linked * [[0, 2, 0], [2, 4, 0]])
    assert around_places(pieces) == around_places(assembly)


def test_a_circle_is_opened_at_its_cuts_and_not_at_its_join():
    text = GENOME[:300]
    circle = replace(marked(assembly_of(text, circular=[0]), (0, 20), (0, 150), (0, 290)), join_reads=np.array([5]))
    opened, halves = cut(circle, (0, 100)).assembly, cut(circle, (0, 200), (0, 400)).assembly
    assert unpacked(opened.sequences) == [text[100:] + text[:100]]
    assert unpacked(halves.sequences) == [text[100:200], text[200:] + text[:100]]
    assert links_of(halves) == [[0, 2, 0], [2, 0, 0]]
    for pieces in (opened, halves):
        assert not pieces.circular.any() and not pieces.join_reads.any()
        assert around_places(pieces) == around_places(circle)


@pytest.mark.parametrize("texts", [[], [GENOME[:50], GENOME[50:80]]])
def test_no_cut_changes_nothing(texts):
    pieces = cut(assembly_of(*texts, circular=[1])).assembly
    assert (unpacked(pieces.sequences), pieces.circular.tolist()) == (texts, [0, 1][: len(texts)])


def noisy(text, rate, seed):
    """With substitutions, insertions and deletions in equal parts."""
    rng = np.random.default_rng(seed)
    faults = np.where(rng.random(len(text)) < rate, rng.integers(1, 4, len(text)), 0)
    return "".join(
        (base, flipped(base), base + "ACGT"[rng.integers(4)], "")[fault]
        for base, fault in zip(text, faults, strict=True)
    )


def spanned(*reads, estimate=1000):
    assembly = assembly_of(GENOME[:2000], GENOME[3000:5000])
    joins, gaps = gaps_in(assembly, (0, 3, estimate), error=10)
    fills = span_gaps(gaps, np.array([0]), packed(reads), np.zeros(len(reads), np.int64))
    return spelt(build_scaffolds(assembly, joins, gaps, fills))


ACROSS = GENOME[2000 - MARGIN : 3000 + MARGIN]


@pytest.mark.parametrize("estimate", [1000, 940])
def test_the_consensus_of_noisy_reads_fills_a_gap_exactly(estimate):
    reads = (noisy(ACROSS, 0.04, seed) for seed in range(12))
    assert spanned(*reads, estimate=estimate) == [canonical(GENOME[:5000])]


def test_one_read_fills_a_gap_and_leaves_the_contigs_their_bases():
    (text,) = spanned(noisy(ACROSS, 0.04, 0))
    assert len(text) == pytest.approx(5000, abs=25)
    assert any(
        strand.startswith(GENOME[:1900]) and strand.endswith(GENOME[3100:5000]) for strand in both_strands([text])
    )


@pytest.mark.parametrize("reads", [[], [ACROSS[:900]], [ACROSS[:900] + GENOME[9000:9800]] * 3])
def test_reads_that_do_not_reach_the_other_side_fill_nothing(reads):
    assert len(spanned(*reads)) == 2


def combined(long, *short):
    with Workers(1) as workers:
        return merge_contigs(long, assembly_of(*short), workers)


def test_short_contigs_add_only_what_the_long_ones_lack():
    long, other = [mutated(GENOME[:10_000], 700, 4000), GENOME[14_000:24_000]], bases(3000, 2)
    short = flipped(GENOME[500:5000]), GENOME[8000:16_000], other
    texts = unpacked(combined(assembly_of(*long), *short).sequences)
    assert texts[:3] == [*long, other]
    (added,) = texts[3:]
    assert added in GENOME[9980:14_020] and len(added) == pytest.approx(4000, abs=40)


def test_a_sister_species_and_a_contig_that_shares_a_repeat_stay_whole():
    sister = mutated(GENOME[:5000], *range(0, 5000, 12))
    sharing = bases(4000, 2) + GENOME[12_000:14_000] + bases(4000, 3)
    assert unpacked(combined(assembly_of(GENOME), sister, sharing).sequences) == [GENOME, sister, sharing]


def test_a_proven_circle_holds_a_contig_across_its_join_and_an_unproven_one_is_opened():
    long = assembly_of(GENOME[:10_000], GENOME[20_000:])
    long = replace(long, circular=np.array([Circular.YES, Circular.POSSIBLE], np.int8), join_reads=np.array([9, 1]))
    result = combined(long, GENOME[8000:10_000] + GENOME[:2000])
    assert (result.circular.tolist(), result.join_reads.tolist()) == ([Circular.YES, Circular.NO], [9, 0])


def test_either_set_of_contigs_may_be_empty():
    assert spelt(combined(assembly_of(GENOME))) == spelt(combined(assembly_of(), GENOME)) == [canonical(GENOME)]


@pytest.mark.parametrize(
    ("width", "support", "vague"), [(-300, 3, True), (-300, 20, False), (-60, 3, False), (100, 3, False)]
)
def test_few_pairs_do_not_join_ends_that_should_overlap_and_do_not(width, support, vague):
    joins = Joins.none(2).adding(*np.array([[0], [3], [width], [35], [support]]))
    gaps = Gaps.of(Sequences.of([random_genome(5000, 1), random_genome(5000, 2)]), joins)
    assert _is_vague(gaps, joins, gaps.contigs.lengths).tolist() == [vague]


@pytest.mark.parametrize(("depth", "width", "filled"), [(8.0, 1000, 1), (2.0, 1000, 0), (2.0, 200, 1)])
def test_a_shallow_genome_takes_no_long_route_through_a_deep_one(tmp_path, depth, width, filled):
    text = bases(2000 + width, 1)
    graph_index = GraphIndex.of(graph_of(tmp_path, [text], 24), WORKERS)
    gaps = gaps_in(assembly_of(text[:1000], text[-1000:]), (0, 3, width))[1]._replace(depth=np.full(2, depth))
    reads = packed(words(text, 100)[::50])
    assert len(route_gaps(gaps, np.arange(1), graph_index, reads, 0 * reads.lengths).gap) == filled


def test_a_long_read_contig_that_the_short_ones_keep_is_dropped():
    left, shared, right = (bases(size, seed) for seed, size in enumerate((5000, 4000, 5000)))
    joined = merge_contigs(assembly_of(bases(800, 3) + shared), assembly_of(left + shared + right), WORKERS)
    assert unpacked(joined.sequences) == [left + shared + right]
