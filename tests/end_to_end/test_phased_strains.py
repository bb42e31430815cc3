"""Strains that the short reads merge, and that shallow long reads or mate pairs tell apart."""

import numpy as np
import pytest
from communities import contigs_of, flipped, mutate, random_genome, styled_genome
from short_reads import words

import hybridasm
from hybridasm.assembly import Assembly
from hybridasm.mock.community import Community, MockLibrary, Replicon
from hybridasm.mock.simulate import simulate
from hybridasm.parts import split
from hybridasm.sequence.bases import Sequences, decode
from hybridasm.strains import separation
from tests.threads import WORKERS

ANCESTOR = styled_genome(90_000, 1)
ISLANDS = [styled_genome(12_000, 1)[:4000], styled_genome(13_000, 1)[:2000]]
STRAINS = [
    Replicon("a|1|0", np.insert(mutate(ANCESTOR, 0.005, 1), 30_000, ISLANDS[0]), 24),
    Replicon("a|2|0", np.insert(mutate(ANCESTOR, 0.005, 2), 60_000, ISLANDS[1]), 22),
]
LIBRARIES = {
    "pe": MockLibrary("paired-end"),
    "ont": MockLibrary("ont", share=0.3),
    "mp": MockLibrary("mate-pair", share=0.4, read_length=100, insert=5000),
}


def assembled(folder, monkeypatch, linking, **options):
    monkeypatch.setattr(separation, "MIN_PHASED", 50_000)
    reads = simulate(Community(STRAINS, LIBRARIES), folder, ["pe", linking]).reads
    return contigs_of(hybridasm.assemble(folder / "out", **reads, threads=2, stop_after="scaffolds", **options))


def held(strain, contig):
    """The share of a strain's 31-mers that a contig has."""
    own = {*words(contig["bases"], 31), *words(flipped(contig["bases"]), 31)}
    return np.mean([word in own for word in words(decode(strain.codes), 31)])


@pytest.mark.parametrize("linking", ["ont", "mp"])
def test_each_strain_comes_out_with_its_own_alleles_and_island(tmp_path, monkeypatch, linking):
    contigs = assembled(tmp_path, monkeypatch, linking)
    for strain in STRAINS:
        best = max(contigs[:2], key=lambda contig: held(strain, contig))
        assert held(strain, best) > 0.99
        assert int(best["length"]) == pytest.approx(len(strain.codes), abs=500)
        assert "mixture" not in best["flags"]
    assert sum(int(contig["length"]) for contig in contigs[2:]) < 2000


def test_without_phasing_they_stay_one_mixture(tmp_path, monkeypatch):
    contigs = assembled(tmp_path, monkeypatch, "mp", no_phasing=True)
    assert sum(int(contig["length"]) for contig in contigs) < 1.15 * len(ANCESTOR)
    assert "mixture" in contigs[0]["flags"]


def test_another_species_keeps_its_copy_of_an_element_that_the_strains_have():
    other = np.insert(random_genome(80_000, 3), 40_000, ANCESTOR[:15_000])
    contigs, strains = (Sequences.of(one) for one in ([ANCESTOR[5000:], other], [own.codes for own in STRAINS]))
    merged = separation.with_strains(Assembly.of(contigs), Assembly.of(strains), WORKERS)
    assert merged.sequences.lengths.tolist() == [94_000, 92_000, 95_000]


def test_threads_and_parts_leave_the_strains_as_they_are(tmp_path, monkeypatch):
    monkeypatch.setattr(separation, "MIN_PHASED", 50_000)
    others = [Replicon(f"b{number}|1|0", styled_genome(60_000, number), 15) for number in (2, 3)]
    reads = simulate(Community([*STRAINS, *others], LIBRARIES), tmp_path, ["pe", "ont"]).reads
    monkeypatch.setattr(split, "WITH_SHORT_READS", (1, 1))
    monkeypatch.setattr(split, "PART_SEQUENCE", 200_000)
    monkeypatch.setattr(split, "PART_READS", 6_000_000)
    one, two = (
        hybridasm.assemble(tmp_path / str(count), **reads, threads=count, min_bin_size=50_000) for count in (1, 2)
    )
    assert "split into" in (one.folder / "hybridasm.log").read_text()
    assert one.fasta.read_bytes() == two.fasta.read_bytes()
    assert min(max(held(strain, contig) for contig in contigs_of(one)[:2]) for strain in STRAINS) > 0.99
