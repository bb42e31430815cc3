"""Phase blocks from fragments that are drawn from known haplotypes."""

import numpy as np
import pytest

from hybridasm.arrays.ragged import offsets_of, owners_of, ranges
from hybridasm.strains.alleles import Calls, VariableSites
from hybridasm.strains.model import fit_shares, members, named_by_coverage
from hybridasm.strains.phasing import is_one_of_several, phase_blocks

SITES, SPACING = 2000, 100


def star(strains, rng):
    """Each site is one strain's own, and the contig has either allele."""
    return (rng.integers(strains, size=SITES) == np.arange(strains)[:, None]) ^ (rng.random(SITES) < 0.5)


def sequenced(haplotypes, depths, rng, place=None, contig=None):
    """Fragments of 300 bases at these depths and of 6 kb at a third of them. Also returns each fragment's strain."""
    place = SPACING * np.arange(SITES) if place is None else place
    lengths = np.repeat([300, 6000], (sum(depths) * place[-1] / np.array([300, 3 * 6000])).astype(int))
    starts = rng.integers(-lengths, place[-1])
    first, end = np.searchsorted(place, [starts, starts + lengths])
    first, counts = first[end > first], (end - first)[end > first]
    strain = rng.choice(len(depths), len(first), p=np.divide(depths, sum(depths)))
    site, offsets = ranges(first, counts), offsets_of(counts)
    allele = haplotypes[strain[owners_of(offsets)], site] ^ (rng.random(len(site)) < 0.01)
    reads = np.bincount(site, minlength=SITES)
    contig = np.zeros(SITES, np.int64) if contig is None else contig
    share, depth = np.bincount(site, allele, SITES) / reads, np.full(SITES, float(sum(depths)))
    sites = VariableSites(place, contig, np.zeros((SITES, 2), np.uint8), share, reads, depth)
    calls = Calls(np.arange(len(first)), offsets, (2 * site + allele).astype(np.int32), counts > 0, counts > 10)
    return sites, calls, strain


def purity(block, strain):
    """Of the fragments that are tagged with one strain, the share that are of the commonest true one with that tag."""
    tags = [strain[block.fragments[block.strains == 1 << tag]] for tag in range(len(block.depths))]
    return sum(np.bincount(own).max() for own in tags) / sum(map(len, tags))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("depths", [(20, 20), (40, 12), (45, 22, 12), (20, 20, 20), (40, 15, 15)])
def test_strains_are_phased_from_end_to_end(depths, seed):
    rng = np.random.default_rng(seed)
    sites, calls, strain = sequenced(star(len(depths), rng), depths, rng, contig=np.arange(SITES) // 250)
    (block,) = phase_blocks(sites, calls, 150_000)
    assert len(block.sites) > 0.97 * SITES
    assert sorted(block.depths) == pytest.approx(sorted(depths), rel=0.2)
    assert purity(block, strain) > 0.96


@pytest.mark.parametrize("seed", range(3))
def test_a_population_that_recombines_is_not_phased(seed):
    rng = np.random.default_rng(seed)
    clades = rng.random((12, SITES // 150 + 1, 4)) < 0.3
    clades[0], clades[1] = True, False
    haplotypes = clades[:, np.arange(SITES) // 150, rng.integers(4, size=SITES)]
    sites, calls, _ = sequenced(haplotypes, [4] * 12, rng)
    assert not list(phase_blocks(sites, calls, 50_000))


@pytest.mark.parametrize(("depths", "blocks"), [((20, 20), 2), ((40, 15), 1)])
def test_only_coverage_phases_across_a_stretch_that_no_fragment_spans(depths, blocks):
    rng, at = np.random.default_rng(1), np.arange(SITES)
    sites, calls, strain = sequenced(star(2, rng), depths, rng, place=SPACING * at + 20_000 * (at >= SITES // 2))
    found = list(phase_blocks(sites, calls, 50_000))
    assert len(found) == blocks
    assert is_one_of_several(found[0], found, sites) == (blocks > 1)
    another_species = found[-1]._replace(depths=np.array([34.0, 6.0]))
    assert not is_one_of_several(found[0], [found[0], another_species], sites)
    assert min(purity(block, strain) for block in found) > 0.96


@pytest.mark.parametrize("unclipped", [True, False])
def test_one_long_read_leads_into_the_next_contig_unless_it_may_be_a_chimera(unclipped):
    rng, at = np.random.default_rng(1), np.arange(SITES)
    haplotypes, contig = star(2, rng), at // (SITES // 2)
    sites, calls, strain = sequenced(haplotypes, (20, 20), rng, SPACING * at + 20_000 * contig, contig)
    bridge = (2 * at + haplotypes[0])[SITES // 2 - 10 : SITES // 2 + 10].astype(np.int32)
    added = len(strain), len(calls.alleles) + len(bridge), bridge, True, unclipped
    found = list(phase_blocks(sites, Calls._make(map(np.append, calls, added)), 50_000))
    assert len(found) == (1 if unclipped else 2)
    assert purity(found[0], np.append(strain, 0)) > 0.96


def test_a_block_does_not_run_on_into_the_strains_of_another_species():
    rng, half = np.random.default_rng(1), SITES // 2
    contig, haplotypes = np.arange(SITES) // half, star(2, rng)
    sites, calls, _ = sequenced(haplotypes, (20, 20), rng, contig=contig)
    sites.share[half:] = np.where(haplotypes[0, half:], 0.88, 0.12)
    assert next(phase_blocks(sites, calls, 50_000)).sites.max() < half


def test_shares_that_are_alike_are_made_equal():
    reads = np.full(100, 60)
    assert fit_shares(np.tile([0.46, 0.54], 50), reads, 2).tolist() == [0.5, 0.5]
    assert fit_shares(np.tile([0.3, 0.7], 50), reads, 2).tolist() == [0.7, 0.3]


def test_strains_that_have_changed_places_are_named_by_their_coverage():
    rng, shares = np.random.default_rng(2), np.array([0.6, 0.26, 0.14])
    haplotypes = star(3, rng)
    sites = sequenced(haplotypes, 80 * shares, rng)[0]
    true = (1 << np.arange(3)) @ haplotypes
    swapped = np.where(np.arange(SITES) < 1200, true, members(3)[true] @ [1, 4, 2])
    rows, patterns = named_by_coverage(sites, np.arange(SITES), swapped, shares)
    assert len(rows) > 0.8 * SITES
    assert np.mean(patterns == true[rows]) > 0.998
