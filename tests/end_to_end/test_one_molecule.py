"""One molecule is one piece of evidence: duplex reads with their parents, fold-backs and single chimeras."""

import json

import numpy as np
import pytest
from communities import contigs_of, mutate, random_genome

import hybridasm
from hybridasm.mapping.molecules import find_copies
from hybridasm.mdbg.fold_backs import cut_fold_backs
from hybridasm.reads.trimming.adapters import UsableStretches
from hybridasm.sequence.bases import Sequences, decode
from hybridasm.sequence.bases import reverse_complement as turned
from hybridasm.sequence.minimizers import Scheme, sketch_sequences

ONE, TWO = random_genome(40_000, 1), random_genome(40_000, 2)
CHIMERA = np.append(ONE[-5000:], TWO[:5000])
ARM, SPACER = ONE[:5000], TWO[:6000]


def tiled(genome, step, length=6000):
    starts = range(1000 - length, len(genome) - 1000, step)
    reads = [genome[max(0, start) : start + length] for start in starts]
    return [turned(read) if number % 2 else read for number, read in enumerate(reads)]


def duplex(molecule):
    return [molecule[15:-40], molecule, turned(molecule)[30:]]


def fasta(path, sequences):
    path.write_text("".join(f">s{number}\n{decode(codes)}\n" for number, codes in enumerate(sequences)))
    return path


def assemble(folder, reads, **options):
    reads = fasta(folder / "reads.fa", (mutate(read, 0.003, seed) for seed, read in enumerate(reads)))
    return hybridasm.assemble(folder / "out", ont=reads, threads=1, **options)


def sites(result):
    return [(row[3], int(row[1]), int(row[2])) for row in map(str.split, result.flags.read_text().splitlines())]


@pytest.mark.parametrize(
    ("parts", "kept"),
    [
        pytest.param([ARM, turned(ARM)[:2000]], (0, 5000), id="short second arm"),
        pytest.param([ARM[3000:], turned(ARM)], (2000, 7000), id="short first arm"),
        pytest.param([ARM, turned(ARM)[2000:4000]], (0, 5000), id="long loop"),
        pytest.param([ARM, turned(ARM)[:3000], ARM[2000:4000]], (0, 5000), id="folded twice"),
        pytest.param([TWO[-2000:], ARM, turned(ARM), ONE[-2000:]], (0, 14_000), id="spanned palindrome"),
        pytest.param([ARM, SPACER, turned(ARM)], (0, 16_000), id="distant inverted repeat"),
        pytest.param([ARM[:280], SPACER[:700], turned(ARM[:280])], (0, 1260), id="barcoded amplicon"),
        pytest.param([ARM, ARM], (0, 10_000), id="concatemer"),
    ],
)
def test_a_fold_back_is_cut_to_its_longer_arm(parts, kept):
    reads = Sequences.of([TWO[:9000], mutate(np.concatenate(parts), 0.003, 1)])
    sketch, arms = cut_fold_backs(
        sketch_sequences(reads, Scheme(21, 0.02)), UsableStretches(0 * reads.lengths, reads.lengths)
    )
    assert np.transpose(arms) == pytest.approx(np.array([(0, 9000), kept]), abs=300)
    positions = sketch.between(1, 2).positions
    assert arms.starts[1] <= positions.min() and positions.max() < arms.ends[1]


def test_amplified_reads_give_whole_genomes_at_the_depth_of_their_molecules(tmp_path):
    reads = tiled(ONE, 600)
    reads[::3] = [np.append(read, turned(read)[: len(read) // 2]) for read in reads[::3]]
    reads[1::3] = [np.append(turned(read)[len(read) // 2 :], read) for read in reads[1::3]]
    result = assemble(tmp_path, reads)
    (contig,) = contigs_of(result)
    assert int(contig["length"]) == pytest.approx(len(ONE), abs=100) and contig["flags"] == "."
    assert float(contig["depth"]) == pytest.approx(10, abs=0.5)
    assert json.loads((result.folder / "report.json").read_text())["missing"]["from_assembly"] < 0.02


@pytest.mark.parametrize(("reads", "copies"), [(1, []), (2, [1]), (3, [1, 2]), (4, []), (50, [])])
def test_up_to_three_reads_with_the_same_ends_are_one_molecule(reads, copies):
    number = np.arange(reads + 1)
    start, end = 1000 - number, np.append(np.full(reads, 9000), 7000)
    assert np.flatnonzero(find_copies(number, start, end)).tolist() == copies


def test_a_duplex_chimera_links_no_contigs(tmp_path):
    given = fasta(tmp_path / "given.fa", [ONE, TWO])
    result = assemble(tmp_path, tiled(ONE, 700) + tiled(TWO, 700) + duplex(CHIMERA), contigs=given)
    assert (result.contigs, result.longest) == (2, 40_000)


def test_a_duplex_chimera_proves_no_circle(tmp_path):
    reads = fasta(tmp_path / "reads.fa", tiled(ONE, 700) + duplex(np.append(ONE[-5000:], ONE[:5000])))
    (tmp_path / "given.fa").write_text(f">one circular=yes\n{decode(ONE)}\n")
    result = hybridasm.evaluate(tmp_path / "out", assembly=tmp_path / "given.fa", ont=reads, threads=1)
    assert "unproven_circle" in [kind for kind, _, _ in sites(result)]


def test_a_duplex_chimera_is_split_where_other_reads_go_on(tmp_path):
    chimera = np.append(ONE[15_000:20_500], TWO[20_500:26_000])
    result = assemble(tmp_path, tiled(ONE, 2500) + tiled(TWO, 2500) + duplex(chimera))
    for contig in contigs_of(result):
        words = {contig["bases"][at : at + 30] for at in range(0, int(contig["length"]) - 30, 500)}
        texts = [decode(np.append(genome, turned(genome))) for genome in (ONE, TWO)]
        assert sum(any(word in text for word in words) for text in texts) == 1


@pytest.mark.parametrize("chimeras", [[CHIMERA], duplex(CHIMERA)], ids=["simplex", "duplex"])
def test_a_join_by_one_molecule_is_listed_where_coverage_is_ample(tmp_path, chimeras):
    result = assemble(tmp_path, tiled(ONE, 700) + tiled(TWO, 700) + chimeras)
    ((kind, start, end),) = sites(result)
    assert kind == "single_read" and 39_000 < start < 40_000 < end < 41_000


@pytest.mark.parametrize(("chimeras", "flags"), [([], {"."}), ([CHIMERA], {"thin_join"})])
def test_at_low_coverage_only_the_contig_is_flagged(tmp_path, chimeras, flags):
    result = assemble(tmp_path, tiled(ONE, 1700) + tiled(TWO, 1700) + chimeras)
    assert {contig["flags"] for contig in contigs_of(result)} == flags and not sites(result)
