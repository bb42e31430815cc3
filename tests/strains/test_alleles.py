"""Sites and alleles from reads whose bases are known."""

from short_reads import bases, fasta, flipped, mutated, packed, pairs_of, store_of

from hybridasm.assembly import Assembly
from hybridasm.mapping.mappings import Reads
from hybridasm.reads.ingest import ingest
from hybridasm.reads.kinds import Kind, ReadFile
from hybridasm.strains.alleles import call_alleles, find_sites
from tests.threads import WORKERS

GENOME, PLACES = bases(8000, 1), list(range(1000, 7000, 170))
VARIANT = mutated(GENOME, *PLACES)


def test_every_fragment_has_its_own_strains_alleles(tmp_path):
    own, other = pairs_of(GENOME, 25, 1, errors=0), pairs_of(VARIANT, 25, 2, errors=0)
    short = store_of(tmp_path, own + other, Kind.PE)
    with_indels = VARIANT[:1100] + "ACG" + VARIANT[1100:2020] + VARIANT[2021:]  # It lacks the seventh site.
    (tmp_path / "long.fa").write_text(fasta([GENOME[500:], flipped(VARIANT), with_indels]))
    long = ingest([ReadFile(tmp_path / "long.fa", Kind.HIFI)], tmp_path / "long", WORKERS)
    contigs = Assembly.of(packed([GENOME])).mapped(Reads(short, long), WORKERS)

    sites = find_sites(contigs, contigs.summary.coverage, 16, short, WORKERS)
    assert sites.place.tolist() == PLACES
    calls = call_alleles(contigs, sites, short, long, WORKERS)
    lists = [calls.alleles[first:end] for first, end in zip(calls.offsets[:-1], calls.offsets[1:], strict=True)]
    for fragment, alleles in zip(calls.fragment[:-3], lists[:-3], strict=True):
        assert set(alleles & 1) == {fragment >= len(own)}
    assert [(len(alleles), set(alleles & 1)) for alleles in lists[-3:]] == [(36, {0}), (36, {1}), (35, {1})]


def test_duplicates_and_chimeric_pairs_are_not_trusted(tmp_path):
    pairs = pairs_of(GENOME, 25, 1, errors=0) + pairs_of(VARIANT, 25, 2, errors=0)
    chimera, pair = [GENOME[1100:1250], flipped(VARIANT[5000:5150])], [GENOME[1107:1257], flipped(GENOME[1409:1559])]
    short = store_of(tmp_path, pairs + chimera + pair + pair, Kind.PE)
    contigs = Assembly.of(packed([GENOME])).mapped(Reads(short), WORKERS)
    calls = call_alleles(
        contigs, find_sites(contigs, contigs.summary.coverage, 16, short, WORKERS), short, None, WORKERS
    )
    assert calls.trusted[-3:].tolist() == [False, True, False]
