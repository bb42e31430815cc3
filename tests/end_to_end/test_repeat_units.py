"""Tandem repeats, telomeres, prophages and close plasmid variants, from long reads."""

import numpy as np
import pytest
from communities import contigs_of
from short_reads import bases, fasta, flipped, mutated

import hybridasm

GENOME = bases(70_000, 1)


def sheared(text, depth, length=8000, circular=True, seed=1):
    rng = np.random.default_rng(seed)
    count = depth * (len(text) + length * (not circular)) // length
    starts = rng.integers(0 if circular else 1000 - length, len(text) - 1000 * (not circular), count)
    ends = starts + rng.integers(0.6 * length, 1.4 * length, count)
    reads = [(text + text * circular)[max(start, 0) : max(end, 1000)] for start, end in zip(starts, ends, strict=True)]
    return [flipped(read) if number % 2 else read for number, read in enumerate(reads)]


def assembled(folder, reads):
    (folder / "reads.fa").write_text(fasta(reads))
    return contigs_of(hybridasm.assemble(folder / "out", hifi=folder / "reads.fa", threads=1))


@pytest.mark.parametrize(("unit", "copies", "seed"), [(3000, 15, 1), (3000, 15, 2), (15_000, 2, 1), (15_000, 2, 2)])
def test_a_tandem_unit_is_no_proven_circle_and_has_the_coverage_of_its_copies(tmp_path, unit, copies, seed):
    contigs = assembled(tmp_path, sheared(GENOME + bases(unit, 2) * copies, 30, seed=seed))
    assert all(contig["circular"] != "yes" for contig in contigs)
    if contigs[0]["circular"] == "no":
        assert [float(contig["depth"]) for contig in contigs] == pytest.approx([30, 30 * copies], rel=0.2)


@pytest.mark.parametrize(
    ("copies", "closed", "verdict"), [(4, "no", "possible"), (1, "no", "possible"), (1, "yes", "yes")]
)
def test_a_circle_that_a_longer_contig_holds_is_proven_only_beside_a_closed_one_with_one_copy(
    tmp_path, copies, closed, verdict
):
    unit = bases(4000, 2)
    host = GENOME[:30_000] + unit * copies + GENOME[30_000:]
    reads = sheared(host, 20, circular=closed == "yes") + sheared(unit, 100, 2500)
    (tmp_path / "reads.fa").write_text(fasta(reads))
    (tmp_path / "given.fa").write_text(f">host circular={closed}\n{host}\n>unit circular=yes\n{unit}\n")
    hybridasm.evaluate(tmp_path / "out", assembly=tmp_path / "given.fa", hifi=tmp_path / "reads.fa", threads=1)
    row = (tmp_path / "out" / "assembly.tsv").read_text().splitlines()[2].split("\t")
    assert (row[0], row[4]) == ("unit", verdict)


@pytest.mark.parametrize("units", [150, 700])
def test_telomeres_stay(tmp_path, units):
    genome = flipped("TTAGGG" * units) + GENOME[:40_000] + "TTAGGG" * units
    (contig,) = assembled(tmp_path, sheared(genome, 30, 10_000, circular=False))
    assert contig["bases"] in (genome, flipped(genome)) and contig["circular"] == "no"


def test_a_close_variant_of_a_plasmid_is_kept(tmp_path):
    variant = mutated(GENOME, *range(100, len(GENOME), 200))
    contigs = assembled(tmp_path, sheared(GENOME, 40) + sheared(variant, 20, seed=2))
    for plasmid in (GENOME, variant):
        assert sum(contig["bases"] in plasmid * 2 + flipped(plasmid) * 2 for contig in contigs) == 1
    assert [len(contig["bases"]) for contig in contigs] == [len(GENOME)] * 2


def test_an_induced_prophage_gives_a_closed_chromosome_and_a_phage(tmp_path):
    phage = bases(35_000, 2)
    chromosome, other = assembled(tmp_path, sheared(bases(150_000, 3) + phage, 20) + sheared(phage, 100, seed=2))
    assert len(chromosome["bases"]) == 185_000 and chromosome["circular"] != "no"
    assert len(other["bases"]) == len(phage) and other["circular"] != "no"
