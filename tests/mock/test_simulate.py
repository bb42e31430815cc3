import gzip
import hashlib

import mappy
import numpy as np
import pytest
from communities import mutate, random_genome, write_reads

from hybridasm.mock.community import Community, MockLibrary, Replicon
from hybridasm.mock.community_file import load_community
from hybridasm.mock.simulate import simulate
from hybridasm.runtime.errors import InputError, UsageError
from hybridasm.sequence.bases import decode, encode

GENOME = Replicon("genome", random_genome(100_000, 1), depth=10)


def records(path):
    return list(mappy.fastx_read(str(path)))


@pytest.mark.parametrize(
    ("library", "least", "most"),
    [("hifi", 0.0005, 0.005), ("hifi_harsh", 0.0005, 0.005), ("ont", 0.006, 0.03), ("noisy", 0.04, 0.12)],
)
def test_long_reads_have_their_depth_and_error_rate(tmp_path, library, least, most):
    sample = write_reads(tmp_path, [GENOME], library)
    reads = records(sample.reads[0])
    aligner = mappy.Aligner(str(sample.reference), preset="map-ont")
    hits = [hit for _, bases, _ in reads for hit in aligner.map(bases) if hit.is_primary]
    assert sum(len(bases) for _, bases, _ in reads) == pytest.approx(1_000_000, rel=0.06)
    assert least < sum(hit.NM for hit in hits) / sum(hit.blen for hit in hits) < most
    assert {hit.strand for hit in hits} == {1, -1}


@pytest.mark.parametrize("circular", [True, False])
def test_reads_cross_the_origin_only_of_a_circle(tmp_path, circular):
    sample = write_reads(tmp_path, [Replicon("genome", GENOME.codes, 10, circular)])
    join = decode(np.concatenate([GENOME.codes[-15:], GENOME.codes[:15]]))
    assert any(join in bases or mappy.revcomp(join) in bases for _, bases, _ in records(sample.reads[0])) == circular


@pytest.mark.parametrize(("library", "distance"), [("pe", 450 - 150), ("mp4k", -(4000 - 100))])
def test_pairs_face_the_right_way_at_their_insert_size(tmp_path, library, distance):
    first, second = map(records, write_reads(tmp_path, [GENOME], library).reads)
    truth = decode(GENOME.codes)
    places = [(truth.find(a[1]), truth.find(mappy.revcomp(b[1]))) for a, b in zip(first, second, strict=True)]
    assert np.median([b - a for a, b in places if min(a, b) >= 0]) == pytest.approx(distance, rel=0.05)


def test_reads_depend_on_the_seed_but_not_on_the_other_libraries(tmp_path):
    def reads(folder, libraries, seed):
        return simulate(Community([GENOME]), tmp_path / folder, libraries, seed).reads["ont"][0].read_bytes()

    assert reads("a", ["ont"], 1) == reads("b", ["hifi", "ont"], 1) != reads("c", ["ont"], 2)


def test_a_seed_still_gives_the_reads_that_published_figures_rest_on(tmp_path):
    replicons = [Replicon("a|x|0", random_genome(510_000, 1), 0.5), Replicon("a|x|1", random_genome(3000, 2), 30)]
    digest = hashlib.sha256()
    for files in simulate(Community(replicons), tmp_path).reads.values():
        for path in files:
            digest.update(gzip.decompress(path.read_bytes()))
    assert digest.hexdigest()[:16] == "837fa53dbfc1aeba"


def test_impossible_requests_are_refused(tmp_path):
    with pytest.raises(UsageError, match="No library is named sanger"):
        simulate(Community([GENOME]), tmp_path, ["sanger"])
    with pytest.raises(InputError, match="different name"):
        simulate(Community([GENOME, GENOME]), tmp_path)
    with pytest.raises(InputError, match="A, C, G and T"):
        simulate(Community([Replicon("gapped", encode("ACNT"), 1)]), tmp_path)


def test_mutate_substitutes_at_its_rate():
    assert np.mean(mutate(GENOME.codes, 0.02, 1) != GENOME.codes) == pytest.approx(0.02, rel=0.1)


COMMUNITY = """
genome = [
  { species = "Aa", strain = "x", depth = 4, accessions = ["P1.1", "C1.1"] },
  { species = "Bb", strain = "y", depth = 3, accessions = ["C2.1"], circular = false },
]
library.deep = { kind = "hifi", share = 2 }
"""


def test_genomes_are_found_by_accession_or_by_name(tmp_path):
    (tmp_path / "c.toml").write_text(COMMUNITY)
    (tmp_path / "P1.1.fna").write_text(">P1.1 plasmid\nacgt\n")
    (tmp_path / "C1.1.fa.gz").write_bytes(gzip.compress(b">C1.1\nGGGG\nCCNC\n"))
    (tmp_path / "Bb_y.fasta").write_text(">gi|7|ref|C2.1| phage\r\nTT\r\n")
    community = load_community(tmp_path / "c.toml", tmp_path)
    assert [(r.name, decode(r.codes), r.depth, r.circular) for r in community.replicons] == [
        ("Aa|x|0", "GGGGCCAC", 4, True),
        ("Aa|x|1", "ACGT", 20, True),
        ("Bb|y|0", "TT", 3, False),
    ]
    assert community.libraries == {"deep": MockLibrary("hifi", share=2)}


def test_every_missing_accession_is_listed(tmp_path):
    (tmp_path / "c.toml").write_text(COMMUNITY)
    (tmp_path / "Aa_x.fa").write_text(">C1.1\nACGT\n>P1.2 another version\nACGT\n")
    with pytest.raises(InputError, match=r"Aa_x: P1\.1\n  Bb_y: C2\.1\n"):
        load_community(tmp_path / "c.toml", tmp_path)


@pytest.mark.parametrize(("old", "new"), [("share", "shore"), ("hifi", "sanger"), ("= 4", "= -4"), ("library", "lib")])
def test_a_mistyped_community_file_is_refused(tmp_path, old, new):
    (tmp_path / "c.toml").write_text(COMMUNITY.replace(old, new))
    with pytest.raises(InputError, match="community file"):
        load_community(tmp_path / "c.toml", tmp_path)


def first_mates(folder, **keys):
    library = MockLibrary("paired-end", share=5, **keys)
    return [read for _, read, _ in records(simulate(Community([GENOME], {"pe": library}), folder).reads["pe"][0])]


def test_unevenness_spreads_the_coverage(tmp_path):
    aligner = mappy.Aligner(seq=decode(GENOME.codes), preset="sr")
    starts = [hit.r_st for read in first_mates(tmp_path, unevenness=0.5) for hit in aligner.map(read)]
    assert 0.35 < np.log(np.bincount(np.array(starts) // 900)[:-1]).std() < 0.6


def test_duplicates_repeat_fragments(tmp_path):
    plain, copied = (len({read[:20] for read in first_mates(tmp_path, duplicates=share)}) for share in (0, 0.3))
    assert copied / plain == pytest.approx(0.78, abs=0.04)


@pytest.mark.parametrize("keys", [{"unevenness": -1}, {"duplicates": 1}, {"max_growth": 0.5}])
def test_impossible_libraries_are_refused(keys):
    with pytest.raises(ValueError, match=next(iter(keys))):
        MockLibrary("paired-end", **keys)
