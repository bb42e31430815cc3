"""Polishing with short reads."""

import numpy as np
import pytest
from short_reads import bases, fasta, flipped, mutated, packed, pairs_of, unpacked

from hybridasm.assembly import Assembly, Places
from hybridasm.dbg.assembler import build_graph
from hybridasm.mapping.mappings import Reads
from hybridasm.polish.short_reads import polish_with_short_reads
from hybridasm.reads.short_ingest import ingest_short
from hybridasm.runtime.workers import Workers
from hybridasm.settings import Settings

GENOME, PLASMID, REPEAT, STRAIN = bases(8000, 1), bases(3000, 2), bases(1500, 3), bases(6000, 4)
RARE_COPY = bases(1000, 5) + mutated(REPEAT, 400, 900) + bases(1000, 6)
SISTER = mutated(STRAIN, 1500, 3000, 4500)
ONCE, TWICE = bases(800, 10), bases(600, 11)


@pytest.fixture(scope="module")
def polish(tmp_path_factory):
    folder = tmp_path_factory.mktemp("short")
    depths = {GENOME: 30, bases(1000, 7) + REPEAT + bases(1000, 8): 300, RARE_COPY: 10, STRAIN: 60, SISTER: 12}
    reads = [read for seed, (genome, depth) in enumerate(depths.items()) for read in pairs_of(genome, depth, seed)]
    reads += [ONCE[200:350], flipped(ONCE[500:650]), TWICE[150:300], flipped(TWICE[250:400])]
    (folder / "reads.fa").write_text(fasta(reads + pairs_of(PLASMID, 30, circular=True)))
    settings = Settings.of(folder, se=folder / "reads.fa")
    with Workers(1) as workers:
        store = ingest_short(settings.libraries, folder / "store", workers)
        kmers = build_graph(store, settings, workers).kmers
        yield lambda assembly: polish_with_short_reads(assembly, kmers, Reads(store), workers)


def polished(polish, text, circular=False):
    return unpacked(polish(Assembly.of(packed([text]), np.array([circular]))).sequences)[0]


DRAFTS = {
    "substitution": mutated(GENOME, 4000),
    "insertion": GENOME[:4000] + "T" + GENOME[4000:],
    "deletion": GENOME[:4000] + GENOME[4003:],
    "errors closer than k": mutated(GENOME[:4010], 4000) + GENOME[4011:4025] + "GA" + GENOME[4025:],
    "an indel every 200 bases": GENOME[:400]
    + "".join(GENOME[at + 1 : at + 200] for at in range(400, 7600, 200))
    + GENOME[7600:],
}


@pytest.mark.parametrize("fault", DRAFTS)
def test_errors_are_fixed_on_either_strand(polish, fault):
    assert polished(polish, DRAFTS[fault]) == flipped(polished(polish, flipped(DRAFTS[fault]))) == GENOME


@pytest.mark.parametrize(
    "draft",
    [mutated(PLASMID, 0), mutated(PLASMID, 2999), mutated(PLASMID, 4, 2995), PLASMID[2:], PLASMID + "TG"],
    ids=["first base", "last base", "both sides", "deletion", "insertion"],
)
def test_errors_across_a_circles_join_are_fixed(polish, draft):
    text = polished(polish, draft, circular=True)
    assert len(text) == len(PLASMID) and text in 2 * PLASMID


def test_sound_contigs_and_those_without_short_reads_are_the_same_object(polish):
    assembly = Assembly.of(packed([GENOME, bases(2000, 9), "ACGT"]))
    assert polish(assembly).sequences is assembly.sequences


def test_a_rare_copy_of_a_repeat_keeps_its_own_bases(polish):
    assert polished(polish, RARE_COPY) == RARE_COPY
    assert polished(polish, RARE_COPY[:1650] + RARE_COPY[1651:]) == RARE_COPY


def test_the_rarer_of_two_strains_keeps_its_alleles(polish):
    assert polished(polish, SISTER[:2200] + SISTER[2201:]) == SISTER


def test_a_strain_that_the_short_reads_lack_keeps_its_alleles_and_loses_its_indels(polish):
    strain = mutated(GENOME, *range(500, 7500, 250))
    assert polished(polish, strain[:4100] + strain[4101:]) == strain


def test_a_gap_stays_and_marked_places_move_with_the_bases(polish):
    scaffold = GENOME[:3000] + "N" * 50 + GENOME[3050:]
    draft = Assembly.of(packed([PLASMID[:1000] + PLASMID[1001:], scaffold[:1000] + scaffold[1002:]]))
    result = polish(draft.with_places(Places(np.array([1, 1]), np.array([500, 5000]))))
    assert unpacked(result.sequences) == [PLASMID, scaffold]
    assert result.candidates.places.position.tolist() == [500, 5002]


def test_one_read_corrects_an_indel_on_either_strand(polish):
    draft = ONCE[:250] + ONCE[251:560] + "GA" + ONCE[560:]
    assert polished(polish, draft) == flipped(polished(polish, flipped(draft))) == ONCE


def test_one_read_changes_no_substitution_and_no_unknown_base(polish):
    draft = mutated(ONCE, 250)[:560] + "NN" + ONCE[561:]
    assert polished(polish, draft) == draft


def test_two_reads_correct_a_substitution(polish):
    assert polished(polish, mutated(TWICE, 275)) == TWICE


def test_a_relatives_read_changes_nothing(polish):
    relative = mutated(ONCE, 215, 260, 275, 290, 330)
    relative = relative[:245] + relative[246:]
    assert polished(polish, relative) == relative


def test_reads_of_a_shallow_repeat_change_neither_copy(polish):
    draft = ONCE[:400] + ONCE[100:250] + ONCE[251:400]
    assert polished(polish, draft) == draft
