"""Small molecules that long reads hold whole."""

import numpy as np
import pytest
from communities import contigs_of, is_whole, mutate, random_genome

import hybridasm
from hybridasm.mock.community import Replicon
from hybridasm.sequence.bases import decode, reverse_complement


def cut_anywhere(circle, count, length=None):
    starts = np.random.default_rng(len(circle)).integers(len(circle), size=count)
    return [np.roll(circle, start)[:length] for start in starts]


def assert_gives(folder, reads, circles=(), linear=()):
    reads = [mutate(reverse_complement(read) if at % 2 else read, 0.005, at) for at, read in enumerate(reads)]
    order = np.random.default_rng(0).permutation(len(reads))
    (folder / "reads.fa").write_text("".join(f">r{at}\n{decode(reads[at])}\n" for at in order))
    contigs = contigs_of(hybridasm.assemble(folder / "out", ont=folder / "reads.fa", threads=1))
    assert len(contigs) == len(circles) + len(linear)
    for molecules, verdict in ((circles, "yes"), (linear, "no")):
        for codes in molecules:
            truth = Replicon("molecule", codes, 1, circular=verdict == "yes")
            assert [contig["circular"] for contig in contigs if is_whole(contig["bases"], truth)] == [verdict]


@pytest.mark.parametrize("length", [None, 3000], ids=["whole", "sheared"])
def test_a_preferred_cut_site_gives_no_dimer(tmp_path, length):
    plasmid = random_genome(5000, 1)
    assert_gives(tmp_path, [plasmid] * 70 + cut_anywhere(plasmid, 30, length), [plasmid])


def test_plasmids_that_differ_in_a_cassette_stay_apart(tmp_path):
    plasmids = [np.append(random_genome(4000, 1), random_genome(400, seed)) for seed in (2, 3, 4)]
    reads = [read for codes, count in zip(plasmids, (80, 40, 20), strict=True) for read in cut_anywhere(codes, count)]
    assert_gives(tmp_path, reads, plasmids)


def test_a_tandem_array_keeps_its_units(tmp_path):
    plasmid = np.append(random_genome(6000, 1), np.tile(random_genome(150, 2), 45))
    assert_gives(tmp_path, cut_anywhere(plasmid, 60), [plasmid])


def test_a_segment_under_a_kilobase_is_kept(tmp_path):
    segments = [random_genome(length, length) for length in (2300, 1000, 600)]
    assert_gives(tmp_path, [segment for segment in segments for _ in range(40)], linear=segments)


def test_a_plasmid_that_is_also_integrated_is_kept(tmp_path):
    plasmid = random_genome(4000, 1)
    chromosome = np.concatenate([random_genome(50_000, 2), plasmid, plasmid[:800]])
    assert_gives(tmp_path, cut_anywhere(chromosome, 150, 12_000) + cut_anywhere(plasmid, 150), [chromosome, plasmid])


def test_an_amplicon_of_the_chromosome_is_no_contig(tmp_path):
    chromosome = random_genome(50_000, 2)
    assert_gives(tmp_path, cut_anywhere(chromosome, 150, 12_000) + [chromosome[5000:7000]] * 12, [chromosome])
