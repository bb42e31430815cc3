from dataclasses import replace
from pathlib import Path

import mappy
import numpy as np
import pytest
from communities import mutate, random_genome
from pyhmmer import easel, plan7
from read_files import fastq, store_of

from hybridasm.assembly import NO_BIN, Assembly
from hybridasm.genes import ribosomal, ribosomal_genes
from hybridasm.genes.otus import cluster
from hybridasm.genes.results import Held, RnaKind
from hybridasm.genes.ribosomal import measure_ribosomal
from hybridasm.genes.rrna_profiles import model_consensus, profiles, search_gene
from hybridasm.mapping.mappings import Reads
from hybridasm.reads.screening import ERROR_RATES
from hybridasm.report.log_lines import describe
from hybridasm.runtime.values import load_value, save_value
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences, decode, encode, reverse_complement
from hybridasm.sequence.minimizers import Scheme, sketch_sequences

FLANK = 1000


def real_gene(name, first, last):
    """Between its known first and last bases."""
    _, bases, _ = next(mappy.fastx_read(str(Path(__file__).parents[2] / "data" / "mock" / f"{name}.fa.gz")))
    start = bases.index(first)
    return encode(bases[start : bases.index(last, start) + len(last)])


COLI = real_gene("Escherichia_coli_536", "AAATTGAAGAGTTTGATCATGGCTCAG", "GATCACCTCCTTA")
AUREUS = real_gene("Staphylococcus_aureus_N315", "TTATGGAGAGTTTGATCCTGGCTCAG", "GATCACCTCCTTT")
SISTER = mutate(COLI, 0.03, 1)
ARCHAEON = mutate(model_consensus(RnaKind.RRNA_16S).at(1), 0.1, 2)


def flanked(gene, seed):
    return np.concatenate([random_genome(FLANK, seed), gene, random_genome(FLANK, seed + 1000)])


def noisy(codes, rate, rng):
    """With substitutions, insertions and deletions in equal parts."""
    copies = rng.choice(3, len(codes), p=[rate / 3, 1 - 2 * rate / 3, rate / 3])
    return mutate(np.repeat(codes, copies), rate / 3, int(rng.integers(1 << 30)))


def reads_of(folder, sources, rate=0.002):
    rng = np.random.default_rng(1)
    reads = [noisy(source, rate, rng) for source, count in sources for _ in range(count)]
    reads = [reverse_complement(read) if number % 2 else read for number, read in enumerate(reads)]
    store = store_of(folder, fastq([(decode(read), "I" * len(read)) for read in reads]))
    (store.folder / ERROR_RATES).write_text(f"[{rate}]")
    return [store]


def measure(contigs, reads=None, bins=None, circular=False, threads=2):
    assembly = Assembly.of(Sequences.of(contigs), np.full(len(contigs), circular))
    with Workers(threads) as workers:
        return measure_ribosomal(
            replace(assembly, bins=np.array(bins or [0] * len(contigs), np.int64)), reads or [], workers
        )


def test_genes_are_found_on_both_strands_and_fragments_are_not():
    contigs = [flanked(COLI[:900], 1), flanked(COLI, 2), reverse_complement(flanked(ARCHAEON, 3)), COLI[150:]]
    genes = measure([*contigs, np.append(flanked(SISTER, 4), flanked(SISTER, 5))]).genes
    assert genes.contig.tolist() == [1, 2, 4, 4]
    assert np.allclose(genes.start, [FLANK, FLANK, FLANK, 3 * FLANK + len(SISTER)], atol=12)
    assert np.allclose(genes.end - genes.start, [len(COLI), len(ARCHAEON), len(SISTER), len(SISTER)], atol=20)


@pytest.mark.parametrize(
    ("gene", "number"), [(COLI, 0), (AUREUS, 0), (mutate(AUREUS, 0.1, 1), 0), (ARCHAEON, 1), (COLI[:1300], 0)]
)
def test_the_search_finds_the_ends_that_hmmer_does(gene, number):
    model, codes = profiles(RnaKind.RRNA_16S)[number], flanked(gene, 1)[800:-700]
    target = easel.DigitalSequenceBlock(
        model.alphabet, [easel.TextSequence(sequence=decode(codes)).digitize(model.alphabet)]
    )
    found = (
        plan7.LongTargetsPipeline(model.alphabet, strand="watson").search_hmm(model, target)[0].best_domain.alignment
    )
    ends = found.target_from - found.hmm_from, found.target_to + model.M - found.hmm_to
    partial = model.M - found.hmm_to > 100
    ends = (found.target_from, found.target_to) if partial else ends
    span = search_gene(codes, RnaKind.RRNA_16S, number)
    assert (span[:2], span.partial) == (pytest.approx(ends, abs=30 if partial else 3), partial)


def test_the_log_counts_only_full_length_genes():
    assert describe(measure([flanked(COLI, 1), flanked(AUREUS, 2), COLI[:900]])).startswith("2 genes")


def test_a_gene_with_an_intron_is_found_beside_one_without():
    split = np.concatenate([ARCHAEON[:1030], random_genome(520, 9), ARCHAEON[1030:]])
    genes = measure([flanked(ARCHAEON, 1), flanked(split, 2)]).genes
    assert np.allclose(genes.end - genes.start, [len(ARCHAEON), len(split)], atol=20)


def test_a_circle_has_each_gene_once_even_across_its_join():
    circle = np.concatenate([flanked(COLI, 1), flanked(COLI, 2), random_genome(9000, 3)])
    circle = np.roll(circle, -FLANK - 700)
    for contig in (circle, reverse_complement(circle)):
        genes = measure([contig], circular=True).genes
        assert (genes.end > len(circle)).tolist() == [False, True]
    assert len(measure([circle]).genes.contig) == 1


@pytest.mark.parametrize(("rate", "cutoff"), [(0.002, 0.99), (0.015, 0.9675)])
def test_otus_tell_what_the_genomes_hold(tmp_path, monkeypatch, rate, cutoff):
    searches, search = [], ribosomal_genes.search_gene
    monkeypatch.setattr(ribosomal_genes, "search_gene", lambda *given: searches.append(1) or search(*given))
    coli, aureus, archaeon = flanked(COLI, 1), flanked(AUREUS, 2), flanked(ARCHAEON, 3)
    sources = [(coli, 40), (aureus, 30), (flanked(SISTER, 4), 20), (archaeon, 12), (coli[:2200], 15)]
    reads = reads_of(tmp_path, [*sources, (flanked(mutate(AUREUS, 0.08, 5), 5), 9)], rate)
    found = measure([coli, aureus, coli], reads, bins=[NO_BIN, NO_BIN, 0])
    assert (found.absent, found.read_genes, found.cutoff) == ("", 111, pytest.approx(cutoff))
    assert found.otus.copies.tolist() == [40, 30, 20, 12]
    assert found.otus.held.tolist() == [Held.GENOME, Held.UNBINNED, Held.MISSING, Held.MISSING]
    assert found.otus.contig.tolist() == [2, 1, 0, -1]
    assert np.allclose(found.otus.identity, [1, 1, (COLI == SISTER).mean(), np.nan], atol=0.002, equal_nan=True)
    assert len(searches) <= 5


def test_only_reads_that_may_hold_a_gene_are_searched(tmp_path, monkeypatch):
    searched, search = [], ribosomal.find_windows
    monkeypatch.setattr(ribosomal, "find_windows", lambda *given: searched.append(given[0].lengths) or search(*given))
    plain, coli = random_genome(9000, 7), flanked(COLI, 1)
    clipped = np.concatenate([plain[:4000], AUREUS, random_genome(FLANK, 8)])
    (store,) = reads_of(tmp_path, [(plain[:6000], 30), (coli, 20), (clipped, 12)])
    scheme, assembly = Scheme(21, 0.02), Assembly.of(Sequences.of([np.append(plain, coli)]), np.zeros(1, bool))
    reads = Reads(None, store, sketch_sequences(store.sequences(0, len(store)), scheme), scheme)
    with Workers() as workers:
        found = measure_ribosomal(assembly.mapped(reads, workers), [store], workers)
    assert found.otus.copies.tolist() == [20, 12]
    assert sum(map(len, searched)) == 32


def test_the_result_survives_a_checkpoint_and_ignores_threads(tmp_path):
    reads = reads_of(tmp_path, [(flanked(COLI, 1), 12)])
    save_value(measure([], reads), tmp_path)
    assert repr(load_value(tmp_path)) == repr(measure([], reads, threads=1))
    assert load_value(tmp_path).otus.held.tolist() == [Held.MISSING]


def test_an_absent_measure_says_why(tmp_path):
    assert "Only long reads" in measure([]).absent
    found = measure([flanked(COLI, 1)], reads_of(tmp_path, [(flanked(COLI, 1), 12)], 0.12))
    assert "12.0% errors" in found.absent
    assert (len(found.genes.contig), len(found.otus.copies)) == (1, 0)


def test_reads_without_genes_give_no_otus(tmp_path):
    found = measure(
        [random_genome(5, 1)], reads_of(tmp_path, [(random_genome(20_000, 1), 5), (np.zeros(9000, np.uint8), 2)])
    )
    assert (found.absent, found.read_genes, len(found.otus.copies)) == ("", 0, 0)


def test_an_otu_is_the_consensus_of_its_copies():
    rng = np.random.default_rng(3)
    centres, copies = cluster(Sequences.of(noisy(COLI, 0.02, rng) for _ in range(25)), np.full(25, 0.04))
    assert (decode(centres.codes), copies.tolist()) == (decode(COLI), [25])
