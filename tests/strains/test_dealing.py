"""Which strain gets which reads."""

import numpy as np
from short_reads import bases, mutated, packed, pairs_of, store_of

from hybridasm.assembly import Assembly
from hybridasm.mapping.mappings import Reads
from hybridasm.parts.split import copy_reads
from hybridasm.reads.kinds import Kind
from hybridasm.strains.alleles import call_alleles, coverage_by_all, find_sites
from hybridasm.strains.dealing import deal_reads
from hybridasm.strains.phasing import phase_blocks
from tests.threads import WORKERS

GENOME, OTHER_SPECIES = bases(30_000, 1), bases(10_000, 2)
VARIANT = mutated(GENOME, *range(50, 12_000, 90), *range(18_000, 30_000, 90))


def test_a_strain_gets_its_own_reads_and_its_share_of_the_identical_stretch(tmp_path):
    sources = [pairs_of(GENOME, 45, 1), pairs_of(VARIANT, 15, 2), pairs_of(OTHER_SPECIES, 30, 3)]
    store = store_of(tmp_path, [read for reads in sources for read in reads], Kind.PE)
    source = np.repeat(np.arange(3), list(map(len, sources)))
    contigs = Assembly.of(packed([GENOME, OTHER_SPECIES])).mapped(Reads(store), WORKERS)
    coverage = coverage_by_all(contigs, store, WORKERS)
    sites = find_sites(contigs, coverage, 15, store, WORKERS)
    calls = call_alleles(contigs, sites, store, None, WORKERS)
    (block,) = phase_blocks(sites, calls, 20_000)

    for number, strain in enumerate(deal_reads(contigs, coverage, Reads(store), sites, calls, block, WORKERS)):
        assert np.mean(source[strain.short[strain.tagged]] == number) > 0.99
        assert 2 not in source[strain.short]
        own = copy_reads(store, strain.short, tmp_path / str(number))
        mapped = contigs.unmapped().mapped(Reads(own), WORKERS).summary.coverage
        depths = mapped.along(np.zeros(2, np.int64), np.array([2000, 13_000]), np.array([10_000, 17_000]))
        assert np.allclose(depths, [45, 15][number], rtol=0.2)
