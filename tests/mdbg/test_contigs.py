"""Repeat cuts, links and redundancy, on hand-made contigs in minimizer space."""

import numpy as np
import pytest
from tokens import contigs_of, flipped, matches_of, packed, run, tiled, words_of

from hybridasm.arrays.ragged import ranges
from hybridasm.mdbg.circles import collapse_multimers
from hybridasm.mdbg.correction.corrector import CorrectedReads
from hybridasm.mdbg.cuts import cut_unbridged
from hybridasm.mdbg.links import find_links, trim_overlaps
from hybridasm.mdbg.redundancy import needed_contigs
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.minimizers import Sketch

SPACING = 200
"""Bases per token."""
READ = 40
LEFT, RIGHT, OTHER_LEFT, OTHER_RIGHT = (run(first, 150) for first in (1000, 2000, 3000, 4000))


def cut(contigs, reads):
    tokens, offsets = packed(reads)
    lengths = np.diff(offsets)
    sketch = Sketch(tokens, SPACING * ranges(0 * lengths, lengths).astype(np.int32), offsets)
    counts_in_reads = np.bincount(tokens >> 1, minlength=contigs.tokens.max() // 2 + 1)
    corrected = CorrectedReads(sketch, np.ones(len(tokens), bool), np.arange(len(reads)), counts_in_reads)
    return cut_unbridged(contigs, matches_of(reads, contigs), corrected, SPACING * lengths, 1 / SPACING)


def cut_beside_a_relative(repeat, circular=False, relative_step=1):
    word = LEFT + repeat + RIGHT
    reads = tiled(word, READ, 1, circular) + tiled(OTHER_LEFT + repeat + OTHER_RIGHT, READ, relative_step)
    return cut(contigs_of([word], circles=[0] * circular), reads)


def test_an_unbridged_repeat_is_cut_out_and_its_flanks_keep_what_their_reads_reach():
    repeat = run(0, 100)
    pieces, was_cut = cut_beside_a_relative(repeat)
    assert words_of(pieces) == [LEFT + repeat[: READ - 1], repeat[1 - READ :] + RIGHT, repeat]
    assert was_cut.all()


def test_a_circle_is_opened_at_an_unbridged_repeat():
    repeat = run(0, 100)
    pieces, _ = cut_beside_a_relative(repeat, circular=True)
    assert words_of(pieces) == [repeat[1 - READ :] + RIGHT + LEFT + repeat[: READ - 1], repeat]
    assert not pieces.circular.any()


@pytest.mark.parametrize("circular", [False, True])
@pytest.mark.parametrize(("length", "relative_step"), [(20, 1), (100, 15)], ids=["bridged", "rare relative"])
def test_a_repeat_that_reads_or_depth_resolve_is_kept(circular, length, relative_step):
    pieces, was_cut = cut_beside_a_relative(run(0, length), circular, relative_step)
    assert words_of(pieces) == [LEFT + run(0, length) + RIGHT]
    assert (pieces.circular.tolist(), was_cut.tolist()) == ([circular], [False])


def test_a_repeat_that_only_reads_of_another_copy_span_is_cut_out():
    repeat = run(0, 60)
    reads = tiled(LEFT + repeat + RIGHT, READ, 4) + [OTHER_LEFT[-20:] + repeat + OTHER_RIGHT[:20]] * 10
    pieces, _ = cut(contigs_of([LEFT + repeat + RIGHT]), reads)
    assert len(pieces.circular) == 3 and words_of(pieces)[-1] == repeat


def links_of(contigs):
    with Workers() as workers:
        return find_links(contigs, 3, workers)


@pytest.mark.parametrize(
    ("words", "circles", "expected"),
    [
        pytest.param([run(0, 20), run(15, 20)], [], [(0, 2, 5)], id="end to start"),
        pytest.param([run(0, 20), flipped(run(15, 20))], [], [(0, 3, 5)], id="end to end"),
        pytest.param([flipped(run(0, 20)), run(15, 20)], [], [(1, 2, 5)], id="start to start"),
        pytest.param([run(0, 20) + run(0, 4)], [], [(0, 0, 4)], id="to itself"),
        pytest.param([run(0, 20), run(18, 20)], [], [], id="too short"),
        pytest.param([run(0, 20), run(15, 5)], [], [], id="contained"),
        pytest.param([run(0, 20), run(50, 5) + run(15, 20)], [], [], id="into the middle"),
        pytest.param([run(0, 20), run(15, 20)], [1], [], id="into a circle"),
        pytest.param([LEFT + run(0, 3) * 2, run(0, 3) * 2 + RIGHT], [], [(0, 2, 6)], id="the longest"),
    ],
)
def test_links(words, circles, expected):
    assert list(zip(*links_of(contigs_of(words, circles)), strict=True)) == expected


def test_flanks_give_way_so_that_a_repeat_stays_whole():
    repeat = run(0, 50)
    contigs = contigs_of([repeat, LEFT + repeat[:9], OTHER_LEFT + repeat[:20], flipped(repeat[-7:] + RIGHT)])
    trimmed, links = trim_overlaps(contigs, links_of(contigs), 3)
    assert words_of(trimmed)[1:3] == [LEFT + repeat[:1], OTHER_LEFT + repeat[:1]]
    assert words_of(trimmed)[0][:40] == repeat[:40]
    assert links.overlap.tolist() == [1, 1, 1]


def test_trimmed_contigs_still_overlap_as_their_links_say():
    for seed in range(50):
        rng = np.random.default_rng(seed)
        words = [run(rng.integers(30), rng.integers(4, 20)) for _ in range(6)]
        contigs = contigs_of([flipped(word) if rng.random() < 0.5 else word for word in words])
        trimmed, links = trim_overlaps(contigs, links_of(contigs), 3)
        strands = [strand for word in words_of(trimmed) for strand in (word, flipped(word))]
        assert trimmed.lengths.min() >= 3
        for source, target, overlap in zip(*links, strict=True):
            assert overlap >= 1 and strands[source][-overlap:] == strands[target][:overlap], seed


def variant(length, changed):
    return [token + 20_000 if at in changed else token for at, token in enumerate(run(0, length))]


@pytest.mark.parametrize(
    ("word", "depth", "circles", "expected"),
    [
        pytest.param(run(5000, 50), 1, [], [1, 0], id="rare but new"),
        pytest.param(flipped(run(10, 50)), 9, [], [1], id="contained"),
        pytest.param(variant(100, range(0, 100, 20)), 9, [], [1], id="close strain"),
        pytest.param(variant(100, range(0, 100, 3)), 9, [], [1, 0], id="distant strain"),
        pytest.param(variant(100, range(0, 100, 3)), 1, [], [1], id="errors of one read"),
        pytest.param(variant(100, range(0, 100, 6)), 3, [], [1, 0], id="rare strain"),
        pytest.param(variant(100, range(0, 100, 6)), 9, [], [1], id="as close, but common"),
        pytest.param(variant(40, range(0, 40, 6)), 3, [], [1], id="as rare, but short"),
        pytest.param(variant(100, range(40, 50)), 9, [], [1, 0], id="a gene of its own"),
        pytest.param(variant(600, range(0, 600, 20)), 9, [], [1, 0], id="long strain"),
        pytest.param(variant(100, range(0, 100, 20)), 9, [0], [0, 1], id="circle"),
    ],
)
def test_a_second_contig_is_kept_only_if_it_adds_something(word, depth, circles, expected):
    contigs = contigs_of([word, run(0, 900)], circles)
    reads = matches_of([word] * depth + [run(0, 900)] * 20, contigs)
    assert needed_contigs(contigs, reads, links_of(contigs), 0.8, 1 / SPACING).tolist() == expected


@pytest.mark.parametrize("circles", [(), (0,)])
def test_a_multimer_whose_copies_differ_a_little_becomes_one_circle(circles):
    unit = run(0, 30)
    collapsed = collapse_multimers(contigs_of([unit + unit[:10] + unit[11:] + unit], circles))
    assert collapsed.circular.tolist() == [True]
    assert set(unit[:10] + unit[11:]) <= set(collapsed.tokens.tolist()) and len(collapsed.tokens) in (29, 30)


def test_a_tandem_repeat_inside_a_contig_is_no_multimer():
    word = run(100, 60) + 3 * run(0, 10) + run(200, 60)
    kept = collapse_multimers(contigs_of([word]))
    assert (words_of(kept), kept.circular.tolist()) == ([word], [False])
