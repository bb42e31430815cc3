"""The binner, circle rescue and the merge of genomes, on hand-made assemblies."""

from dataclasses import replace

import numpy as np
import pytest
from communities import mutate, styled_genome
from scipy.spatial.distance import pdist
from threads import WORKERS

from hybridasm.assembly import NO_BIN, Assembly, Candidates, Circular, Flag, Links, Places
from hybridasm.binning import binner
from hybridasm.binning.cycles import find_cycles
from hybridasm.binning.features import MAX_EXACT, Features
from hybridasm.binning.genomes import gather_genomes, merge_genomes
from hybridasm.binning.mash import mash_identity, mash_sketch
from hybridasm.binning.rescue import rescue_circles
from hybridasm.binning.results import Origin, Rescued
from hybridasm.genes.marker_search import Markers
from hybridasm.mapping.depths import Depths
from hybridasm.parameters import BinSettings
from hybridasm.runtime.workers import Workers
from hybridasm.scaffold.bins import across_bins
from hybridasm.scaffold.bundles import Bundles
from hybridasm.scaffold.layout import Joins, Layout
from hybridasm.sequence.bases import Sequences, reverse_complement

SMALL = BinSettings(min_bin_size=50_000, min_rescued_length=100_000)


def assembly_of(parts, depths, links=(), bins=None):
    assembly = Assembly.of(Sequences.of(parts))
    source, target = np.array(links, np.int64).reshape(-1, 2).T
    assembly = replace(assembly, depth=np.array(depths, float), links=Links(source, target, 0 * source))
    return assembly if bins is None else replace(assembly, bins=np.array(bins))


def depths_of(*columns):
    mean = np.array(columns, np.float32).T.copy()
    return Depths([f"s{number}" for number in range(len(columns))], mean, 0 * mean, np.full(len(columns), 150.0))


def binned(parts, *columns, circular=(), markers=None):
    assembly = assembly_of(parts, columns[0])
    assembly.circular[list(circular)] = Circular.YES
    return binner.bin_contigs(assembly, depths_of(*columns), markers or Markers.join([]), 50_000, Workers(2))


def groups(bins):
    return sorted(np.flatnonzero(bins == number).tolist() for number in set(bins.tolist()) - {NO_BIN})


def test_ten_contigs_are_told_apart_by_composition_alone():
    parts = [piece for style in (1, 2) for piece in np.split(styled_genome(200_000, style), 5)]
    assert groups(binned(parts, [20] * 10)) == [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]


def test_a_second_sample_tells_apart_what_the_first_cannot():
    parts = np.split(styled_genome(400_000, 1), 10)
    assert groups(binned(parts, [20] * 10)) == [list(range(10))]
    assert groups(binned(parts, [20] * 10, [30] * 5 + [4] * 5)) == [[0, 1, 2, 3, 4], [5, 6, 7, 8, 9]]


@pytest.mark.parametrize("divergence", [0.003, 0.04])
def test_two_strains_at_one_depth_do_not_share_a_bin(divergence):
    genome = styled_genome(300_000, 3)
    bins = binned([genome, reverse_complement(mutate(genome, divergence, 1))], [20, 20])
    assert groups(bins) == [[0], [1]]


def test_a_closed_chromosome_takes_a_plasmid_but_no_linear_contig():
    chromosome, plasmid, stray = np.split(styled_genome(700_000, 4), [600_000, 660_000])
    assert groups(binned([chromosome, plasmid, stray], [20, 20, 20], circular=[0, 1])) == [[0, 1]]


def test_many_short_contigs_go_through_the_search_tree_to_the_same_bins_in_any_order():
    rng = np.random.default_rng(1)
    parts = [piece for style in range(8) for piece in np.split(styled_genome(600_000, style), 120)]
    truth, depth = (
        np.repeat(np.arange(8), 120),
        np.repeat([10, 10, 20, 20, 40, 40, 80, 80], 120) * rng.lognormal(0, 0.1, 960),
    )
    assert len(parts) > MAX_EXACT
    for order in (np.arange(960), rng.permutation(960)):
        bins = binned([parts[row] for row in order], depth[order])
        assert (bins != NO_BIN).mean() > 0.97
        assert sorted(tuple({*truth[order][members].tolist()}) for members in groups(bins)) == [(n,) for n in range(8)]


def test_nothing_long_enough_gives_no_bins():
    assert binned([styled_genome(500, 1), styled_genome(5000, 2)], [5, 5]).tolist() == [NO_BIN, NO_BIN]


def test_an_unbinned_contig_never_joins_two_bins():
    layout = Layout.of(Joins.none(4), np.full(4, 5000))
    ones = np.ones(3)
    chain = Bundles(np.array([0, 2, 4]), np.array([3, 5, 7]), ones, ones, np.array([9, 5, 9]), np.ones(3, np.int64))
    assert across_bins(chain, layout, np.array([0, NO_BIN, NO_BIN, 1])).tolist() == [False, True, False]
    assert not across_bins(chain, layout, np.array([0, NO_BIN, NO_BIN, 0])).any()


@pytest.mark.parametrize("divergence", [0.0, 0.02, 0.08])
def test_mash_estimates_identity(divergence):
    genome = styled_genome(100_000, 5)
    other = reverse_complement(mutate(genome, divergence, 2))
    assert mash_identity(mash_sketch(genome), mash_sketch(other)) == pytest.approx(1 - divergence, abs=0.01)


def bubbles(second_arm=None, second_depth=10):
    """shared 0 -> arm 1 or 2 -> shared 3 -> arm 4 or 5 -> shared 0."""
    a, b, c, d = np.split(styled_genome(200_000, 6), 4)
    parts = [a, b, mutate(b, 0.02, 1), c, d, mutate(d, 0.02, 2)]
    if second_arm is not None:
        parts[4] = parts[5] = second_arm
    links = [(0, 2), (0, 4), (2, 6), (4, 6), (6, 8), (6, 10), (8, 0), (10, 0)]
    return assembly_of(parts, [20, 10, 10, 20, second_depth, second_depth], links)


def test_two_ways_round_are_one_rescued_circle():
    assembly = bubbles()
    assert len(find_cycles(assembly, 100_000, 10**7).paths.circular) == 2
    rescued = rescue_circles(assembly, depths_of(assembly.depth), SMALL, WORKERS)
    assert rescued.steps.tolist() == [0, 2, 6, 8]
    assert np.array_equal(rescued.sequences.codes, styled_genome(200_000, 6))


@pytest.mark.parametrize("limits", [(200_001, 10**7), (1000, 199_999)])
def test_a_cycle_of_another_size_is_not_found(limits):
    assert not len(find_cycles(bubbles(), *limits).paths.circular)


@pytest.mark.parametrize(
    "fault", [{"second_depth": 100}, {"second_arm": styled_genome(50_000, 7)}], ids=["depth", "composition"]
)
def test_an_uneven_cycle_is_not_rescued(fault):
    assembly = bubbles(**fault)
    assert not len(rescue_circles(assembly, depths_of(assembly.depth), SMALL, WORKERS).steps)


def test_a_cycle_passes_a_repeat_again_rather_than_close_early():
    a, b, repeat = np.split(styled_genome(245_000, 8), [120_000, 240_000])
    assembly = assembly_of([a, b, repeat], [10, 10, 20], [(0, 4), (2, 4), (4, 0), (4, 2)])
    assert find_cycles(assembly, 100_000, 10**7).paths.steps.tolist() == [0, 4, 2, 4]


def test_a_cycle_that_holds_half_its_bin_is_not_rescued():
    a, b = np.split(styled_genome(240_000, 8), 2)
    for bins, circles in (([0, 0], 0), ([0, 1], 1)):
        assembly = assembly_of([a, b], [10, 10], [(0, 0)], bins)
        assert len(rescue_circles(assembly, depths_of(assembly.depth), SMALL, WORKERS).steps) == circles


def test_circles_come_first_then_bins_then_long_contigs():
    sizes = [100_000, 100_000, 60_000, 10_000, 300_000, 1_000_000, 5000]
    assembly = assembly_of([np.zeros(size, np.uint8) for size in sizes], [1] * 7, bins=[0, 0, 0, 1, 1, NO_BIN, NO_BIN])
    circle = Rescued.of([(np.zeros(1, np.uint8), np.array([0, 3, 6]))])
    assert groups(merge_genomes(assembly, circle, 50_000).bins) == [[0, 1, 3], [4], [5]]


def test_a_repeat_goes_to_each_bin_that_leads_into_it_and_lacks_it():
    repeat = styled_genome(5000, 9)
    holder = np.concatenate([styled_genome(60_000, 12), repeat, styled_genome(9000, 12)])
    parts = [styled_genome(60_000, 10), styled_genome(60_000, 11), holder, styled_genome(60_000, 13), repeat]
    assembly = assembly_of(parts, [10, 10, 10, 10, 30], bins=[0, 1, 2, 3, NO_BIN])
    ends, threes = np.array([0, 4, 1, 4, 2, 4]), np.full(3, 3)
    links = Candidates(Places(ends, 0 * ends), threes, threes, threes, np.zeros((3, 4)), threes, ["reads"], True)
    genomes = gather_genomes(replace(assembly, candidates=links), depths_of(assembly.depth), SMALL, False, WORKERS)
    assert groups(genomes.assembly.bins) == [[0, 4], [1, 5], [2], [3]]
    assert np.array_equal(genomes.assembly.sequences.at(5), repeat)
    assert genomes.assembly.flags.tolist() == [0] * 5 + [Flag.REPEAT_COPY]
    assert genomes.depths.mean[4:, 0].tolist() == [30, 30]
    assert genomes.origins.tolist() == [Origin.BINNED, *[Origin.SINGLE_CONTIG] * 3]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spread", [0, 1])
def test_neighbours_among_many_samples_keep_their_distances(spread):
    genomes = np.random.default_rng(0).lognormal(2, spread, (4, 12)).astype(np.float32)
    depth = np.repeat(genomes, 50, axis=0)
    features = Features(np.ones(200), np.zeros((200, 10), np.float32), depth, np.ones(10), np.ones(12))
    reduced, whole = features.coordinates(10), features.coordinates(24)
    assert (reduced.shape[1], whole.shape[1]) == (15, 22)
    assert np.allclose(pdist(reduced), pdist(whole), atol=0.01)


def test_a_closed_plasmid_takes_in_no_short_contig():
    parts = np.split(styled_genome(160_000, 1), [120_000])
    assert groups(binned(parts, [20, 20])) == [[0, 1]]
    assert groups(binned(parts, [20, 20], circular=[0])) == [[0]]


@pytest.mark.parametrize(("related", "circles"), [(False, 0), (True, 1)])
def test_a_cycle_that_strays_into_another_bin_is_rescued_only_if_that_is_a_strain(related, circles):
    own, taken, left = np.split(styled_genome(400_000, 8), [200_000, 250_000])
    assembly = assembly_of([own, taken, own[:150_000] if related else left], [10] * 3, [(0, 2), (2, 0)], [0, 1, 1])
    assert len(rescue_circles(assembly, depths_of(assembly.depth), SMALL, WORKERS).offsets) - 1 == circles
