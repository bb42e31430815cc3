"""From fragments to links, and from links to the order of contigs."""

from typing import NamedTuple

import numpy as np
import pytest

from hybridasm.assembly import Verdict
from hybridasm.graph.bidirected import NONE
from hybridasm.mapping.inserts import InsertDistribution
from hybridasm.mapping.links import EndMappings, LibraryLinks
from hybridasm.reads.kinds import Kind
from hybridasm.reads.store import StoredFile
from hybridasm.scaffold.bundles import MIN_FOOTING, find_bundles, linking_only
from hybridasm.scaffold.choice import Contigs, RoundParameters, lay_out
from hybridasm.scaffold.layout import Joins, Layout

READ = MIN_FOOTING
"""The part of a mate that must lie on a contig."""
INWARD, OUTWARD = InsertDistribution(400, 40, 0.3, 400), InsertDistribution(-4000, 400, 0.7, 4200)


class Lying(NamedTuple):
    """Where an oriented contig truly is in a genome."""

    oriented: int
    start: int
    length: int


def evidence_of(rows, distributions=(), drift=0.0):
    ends_mapped = EndMappings(*np.array(rows, np.int64).reshape(-1, 5).T)
    return LibraryLinks(None, StoredFile("reads", Kind.MP, 0, len(rows)), list(distributions), drift, ends_mapped)


def pairs(fragments, *distributions):
    """Each fragment is its genome, the place of its first mate, and its span."""
    rows = []
    for number, (genome, place, span) in enumerate(fragments):
        for mate, (zero, low) in enumerate([(place, 0), (place + span, -READ)]):
            rows += [
                (2 * number + mate, oriented, start - zero, low, low + READ)
                for oriented, start, length in genome
                if start <= zero + low <= start + length - READ
            ]
    return evidence_of(rows, distributions)


def drawn(genome, distribution, count, seed=0):
    rng = np.random.default_rng(seed)
    places = rng.integers(genome[0].start, genome[-1].start + genome[-1].length, count)
    spans = rng.normal(distribution.span, distribution.spread, count).astype(int)
    return [(genome, place, span) for place, span in zip(places, spans, strict=True)]


def long_reads(*reads):
    """Each read is its genome, its start and its end."""
    rows = [
        (number, oriented, start - low, max(start, low) - low, min(start + length, high) - low)
        for number, (genome, low, high) in enumerate(reads)
        for oriented, start, length in genome
        if start < high and start + length > low
    ]
    return evidence_of(rows, drift=0.003)


def bundles_of(lengths, *libraries):
    layout = Layout.of(Joins.none(len(lengths)), np.array(lengths))
    return find_bundles(list(map(linking_only, libraries)), layout, np.ones(len(lengths), bool))


def laid_out(lengths, *libraries, depth=None, joinable=None, parameters=None, test=None):
    """The gap of each join, and the first verdict on each link, both by their ends."""
    contigs = Contigs(
        np.array(lengths), np.array(depth or [10.0] * len(lengths)), np.array(joinable or [True] * len(lengths))
    )
    joins, rounds = lay_out(contigs, list(libraries), parameters or [RoundParameters(200)] * 3, test)
    layout, bundles, verdicts, *_ = rounds[0]
    ends = np.sort(layout.paths.last_steps[[bundles.left, bundles.right]], axis=0).T.tolist()
    return (
        {(int(end), int(joins.partner[end])): int(joins.gap[end]) for end in joins.left_ends()},
        dict(zip(map(tuple, ends), map(Verdict, verdicts), strict=True)),
    )


def joins_of(contigs, *rows):
    left, right, gap = np.array(rows).T
    return Joins.none(contigs).adding(left, right, gap, 0 * gap, 0 * gap)


def test_joins_are_seen_from_both_ends_and_never_edited_in_place():
    joins = joins_of(3, (0, 2, 10), (5, 3, -4))
    fewer = joins.without(np.array([2]))
    assert joins.partner.tolist() == [2, NONE, 0, 5, NONE, 3]
    assert joins.gap.tolist() == [10, 0, 10, -4, 0, -4]
    assert (joins.left_ends().tolist(), fewer.left_ends().tolist()) == ([0, 3], [3])
    assert fewer.partner[0] == fewer.partner[2] == NONE


def test_a_layout_places_each_contig_on_both_strands():
    lengths = np.array([100, 50, 30, 7])
    layout = Layout.of(joins_of(4, (0, 2, 10), (3, 5, -4)), lengths)
    forward, alone = layout.oriented[0], layout.oriented[6] >> 1
    assert layout.oriented[[0, 3, 4, 5, 2, 1]].tolist() == [forward] * 3 + [forward ^ 1] * 3
    assert layout.start[[0, 3, 4, 5, 2, 1]].tolist() == [0, 110, 156, 0, 26, 86]
    assert layout.lengths[[forward >> 1, alone]].tolist() == [186, 7]
    assert layout.mean(np.array([9.0, 0, 0, 2]), lengths)[[forward >> 1, alone]].tolist() == [5, 2]
    assert not layout.paths.circular.any()


def test_a_circles_length_leaves_out_the_gap_that_closes_it():
    layout = Layout.of(joins_of(2, (0, 3, 10), (2, 1, 10)), np.array([100, 50]))
    assert (layout.paths.circular.tolist(), layout.lengths.tolist()) == ([True], [160])


def two_contigs(gap, first=0, second=2, length=10_000):
    return [Lying(first, 0, length), Lying(second, length + gap, length)]


@pytest.mark.parametrize(("first", "second"), [(0, 2), (1, 2), (0, 3), (3, 1)])
@pytest.mark.parametrize(("distribution", "gap"), [(INWARD, 100), (INWARD, -60), (OUTWARD, 0), (OUTWARD, 3500)])
def test_pairs_give_the_ends_and_the_gap(first, second, distribution, gap):
    library = pairs(drawn(two_contigs(gap, first, second), distribution, 8000), distribution)
    bundles = bundles_of([10_000] * 2, library)
    assert [*bundles.left, *bundles.right] == sorted([first, second ^ 1])
    assert bundles.gap[0] == pytest.approx(gap, abs=distribution.spread / 4)
    assert bundles.error[0] < distribution.spread / 4


def test_two_populations_of_one_library_agree_on_one_link():
    genome = two_contigs(80)
    far, near = drawn(genome, OUTWARD, 500), drawn(genome, INWARD, 3000)
    bundles = bundles_of([10_000] * 2, pairs(far + near, OUTWARD, INWARD))
    assert (bundles.left[0], bundles.right[0]) == (0, 3)
    assert bundles.gap[0] == pytest.approx(80, abs=15)
    joins, _ = laid_out([10_000] * 2, pairs(far + near, OUTWARD, INWARD))
    assert list(joins) == [(0, 3)]


def test_inward_pairs_among_mate_pairs_do_not_link_the_far_ends_of_short_contigs():
    genome = two_contigs(80, length=1500)
    joins, _ = laid_out([1500] * 2, pairs(drawn(genome, INWARD, 500), OUTWARD, INWARD))
    assert (1, 2) not in joins


def test_a_duplicated_chimera_makes_no_link_but_two_fragments_do():
    genome = two_contigs(50)
    copies = [(genome, 9800, 400)] * 5
    assert bundles_of([10_000] * 2, pairs(copies, INWARD)).support.tolist() == [1]
    assert laid_out([10_000] * 2, pairs(copies, INWARD)) == ({}, {})
    assert list(laid_out([10_000] * 2, pairs([*copies, (genome, 9830, 410)], INWARD))[0]) == [(0, 3)]


def test_a_fragment_read_from_its_other_side_is_a_duplicate_too():
    forward, backward = two_contigs(50), two_contigs(50, 3, 1)
    library = pairs([(forward, 9800, 400), (backward, 20_050 - 10_200, 400)], INWARD)
    assert bundles_of([10_000] * 2, library).support.tolist() == [1]


def test_libraries_add_their_support_and_a_stray_gap_does_not_count():
    genome = two_contigs(50)
    reads = long_reads((genome, 8000, 12_000), (genome, 7000, 13_000), (two_contigs(2000), 6000, 15_000))
    bundles = bundles_of([10_000] * 2, pairs([(genome, 9800, 400)], INWARD), reads)
    assert (bundles.support.tolist(), bundles.libraries.tolist()) == ([3], [0b11])
    assert bundles.gap[0] == pytest.approx(50, abs=3)


def reads_across(genome, count):
    end = genome[-1].start + 1000
    return [(genome, genome[0].length - 1000 - 50 * number, end + 70 * number) for number in range(count)]


def test_each_end_takes_its_nearest_neighbour_though_a_further_one_has_more_support():
    genome = [Lying(0, 0, 10_000), Lying(3, 10_100, 1500), Lying(4, 11_800, 10_000)]
    reads = long_reads(*reads_across(genome, 3), *reads_across(genome[::2], 6)[3:])
    joins, verdicts = laid_out([10_000, 1500, 10_000], reads)
    assert joins == {(0, 2): 100, (3, 5): 200}
    assert verdicts[0, 5] == Verdict.FURTHER


def test_a_contig_under_the_cutoff_is_linked_past():
    genome = [Lying(0, 0, 10_000), Lying(2, 10_100, 400), Lying(4, 10_600, 10_000)]
    joins, _ = laid_out([10_000, 400, 10_000], long_reads(*reads_across(genome, 3)), parameters=[RoundParameters(500)])
    assert joins == {(0, 5): 600}


@pytest.mark.parametrize("repeat_depth", [20.0, 10.0])
def test_a_repeat_is_set_aside_for_its_depth_or_its_fork_and_its_flanks_link_past_it(repeat_depth):
    genomes = [[Lying(left, 0, 10_000), Lying(8, 10_000, 2000), Lying(left + 2, 12_000, 10_000)] for left in (0, 4)]
    reads = long_reads(*reads_across(genomes[0], 4), *reads_across(genomes[1], 4))
    joins, verdicts = laid_out([10_000] * 4 + [2000], reads, depth=[10.0] * 4 + [repeat_depth])
    assert joins == {(0, 3): 2000, (4, 7): 2000}
    assert [verdicts[ends] for ends in [(0, 9), (4, 9), (3, 8), (7, 8)]] == [Verdict.REPEAT] * 4


def fork(one, other):
    """Contig 0 goes on into contig 1 in so many reads, and into contig 2 in so many."""
    genomes = two_contigs(0, length=40_000), two_contigs(0, 0, 4, 40_000)
    return [40_000] * 3, long_reads(*reads_across(genomes[0], one), *reads_across(genomes[1], other))


def test_neighbours_that_exclude_each_other_leave_the_end_open():
    assert laid_out(*fork(6, 4)) == ({}, {(0, 3): Verdict.CONFLICT, (0, 5): Verdict.CONFLICT})


def test_a_far_weaker_link_is_outvoted():
    assert laid_out(*fork(20, 2)) == ({(0, 3): 0}, {(0, 3): Verdict.JOINED, (0, 5): Verdict.OUTVOTED})


def test_a_link_that_the_test_rejects_is_no_rival():
    def test(bundles, layout):
        return np.where(layout.paths.last_steps[bundles.right] == 3, Verdict.SPECIES, Verdict.JOINED)

    joins, verdicts = laid_out(*fork(6, 4), test=test, parameters=[RoundParameters(200)])
    assert (joins, verdicts) == ({(0, 5): 0}, {(0, 3): Verdict.SPECIES, (0, 5): Verdict.JOINED})


def test_a_closed_circle_is_not_joined_to():
    assert laid_out(*fork(6, 4), joinable=[True, False, True])[0] == {(0, 5): 0}


def test_one_read_links_only_where_the_terms_admit_its_library():
    assert (
        laid_out(*fork(1, 0))[0] == laid_out(*fork(1, 0), parameters=[RoundParameters(200, lone_reads=0b10)])[0] == {}
    )
    assert laid_out(*fork(1, 0), parameters=[RoundParameters(200, lone_reads=0b01)])[0] == {(0, 3): 0}


@pytest.mark.parametrize(("length", "joins"), [(5000, {(0, 1): 20}), (600, {})])
def test_a_contig_is_joined_to_itself_unless_it_may_be_a_tandem_unit(length, joins):
    laps = two_contigs(20, 0, 0, length)
    reads = long_reads(*((laps, length - 400 - step, length + 400 + step) for step in (0, 30, 60)))
    assert laid_out([length], reads)[0] == joins


@pytest.mark.parametrize(("read_length", "gaps"), [(150, []), (600, [-500])])
def test_contigs_may_overlap_by_as_much_as_the_reads_are_long(read_length, gaps):
    rows = [(0, 0, -4400, 0, 50), (0, 2, 100, 100, 600)]
    library, lengths = evidence_of(rows)._replace(read_length=read_length), np.array([5000, 5000])
    assert find_bundles([library], Layout.of(Joins.none(2), lengths), np.ones(2, bool)).gap.tolist() == gaps


def test_an_island_of_some_cells_is_no_conflict_and_is_not_put_in_the_row():
    common = [Lying(0, 0, 40_000), Lying(2, 40_000, 40_000)]
    rare = [Lying(0, 0, 40_000), Lying(4, 40_000, 3000), Lying(2, 43_000, 40_000)]
    reads = long_reads(
        *[(common, 39_000 - n, 41_000 + n) for n in range(7)], *[(rare, 39_000 - n, 41_000) for n in range(4)]
    )
    assert laid_out([40_000, 40_000, 3000], reads, depth=[30.0, 30.0, 11.0])[0] == {(0, 3): 0}


def test_a_short_contig_beside_a_long_repeat_is_no_island():
    genome = [Lying(0, 0, 25_000), Lying(2, 25_000, 5000), Lying(4, 30_000, 5000)]
    reads = long_reads(*[(genome, at - n, at + 2000) for at in (24_000, 29_000) for n in range(5)])
    assert (2, 5) in laid_out([25_000, 5000, 5000], reads, depth=[24.0, 10.0, 10.0])[0]


@pytest.mark.parametrize(("with_island", "without", "joined"), [(7, 12, {(0, 3)}), (12, 7, {(0, 5), (3, 4)})])
def test_an_island_that_some_cells_have_follows_the_majority(with_island, without, joined):
    size, island = 50_000, 12_000
    longer = [Lying(0, 0, size), Lying(4, size, island), Lying(2, size + island, size)]
    reads = [(longer, at - 3000 - n, at + 3000) for at in (size, size + island) for n in range(with_island)]
    reads += [(two_contigs(0, length=size), size - 3000 - n, size + 3000) for n in range(without)]
    library = long_reads(*reads)
    joins, _ = laid_out([size, size, island], library, depth=[19.0, 19.0, float(with_island)])
    assert set(joins) == joined


@pytest.mark.parametrize(("without", "joins"), [(2, {}), (40, {(0, 3): 0})])
def test_a_rare_strain_does_not_link_past_a_repeat_that_the_common_one_has(without, joins):
    size, element = 50_000, 6000
    common = [Lying(0, 0, size), Lying(4, size, element), Lying(2, size + element, size)]
    reads = [(common, at - 2000 - n, at + 2000) for at in (size, size + element) for n in range(20)]
    reads += [(two_contigs(0, length=size), size - 2000 - n, size + 2000) for n in range(without)]
    assert laid_out([size, size, element], long_reads(*reads), depth=[30.0, 30.0, 100.0])[0] == joins


def test_of_two_shallow_alleles_the_backbone_takes_the_commoner():
    alleles = ([Lying(0, 0, 40_000), Lying(allele, 40_000, 3000), Lying(2, 43_000, 40_000)] for allele in (4, 6))
    reads = [
        (genome, at - 1000 - n, at + 1000)
        for genome, count in zip(alleles, (9, 6), strict=True)
        for at in (40_000, 43_000)
        for n in range(count)
    ]
    joins, _ = laid_out([40_000, 40_000, 3000, 3000], long_reads(*reads), depth=[30.0, 30.0, 14.0, 10.0])
    assert set(joins) == {(0, 5), (3, 4)}
