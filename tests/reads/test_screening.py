"""What happens to long reads before correction: trimming, the error rate, refusals and the scheme."""

import os
import threading
from contextlib import suppress

import numpy as np
import pytest
from communities import mutate, random_genome

import hybridasm
from hybridasm.formats.blocks import Batch
from hybridasm.mdbg.sketch import choose_scheme, sketch_reads
from hybridasm.parameters import MinimizerSettings
from hybridasm.reads import ingest
from hybridasm.reads.error_rate import measure_error_rate
from hybridasm.reads.kinds import Kind, ReadFile
from hybridasm.reads.screening import USUAL_ERROR_RATES, estimate_error_rate, ingest_usable, stored_error_rates
from hybridasm.reads.trimming import adapters
from hybridasm.reads.trimming.adapters import adapter_free
from hybridasm.reads.trimming.complexity import low_complexity
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences, decode, encode, reverse_complement
from hybridasm.sequence.minimizers import Scheme, sketch_sequences
from hybridasm.settings import Settings

LIGATION = encode("AATGTACTTCGTTCAGTTACGTATTGCT")
RAPID = encode("GTTTTCGCATTTATCGTGAAACGCTTTCGCGTTTTTCGTGCGCCGCTTCA")
SMRTBELL = encode("ATCTCTCTCAACAACAACAACGGAGGAGGAGGAAAAGAGAGAGAT")
BARCODED = np.concatenate([LIGATION, encode("AAGGTTAA"), random_genome(24, 9), encode("CAGCACCT")])
GENOME = random_genome(40_000, 1)


def with_errors(codes, rate, rng):
    """Substitutions, insertions and deletions in equal parts."""
    copies = rng.choice([0, 2, 1], len(codes), p=[rate / 3, rate / 3, 1 - 2 * rate / 3])
    read = np.repeat(mutate(codes, rate / 3, rng.integers(1 << 30)), copies)
    inserted = np.cumsum(copies)[copies == 2] - 1
    read[inserted] = rng.integers(0, 4, len(inserted))
    return read


def reads_of(genome, rate, count=120, seed=0):
    rng = np.random.default_rng(seed)
    reads = [with_errors(genome[at : at + 4000], rate, rng) for at in rng.integers(0, len(genome) - 4000, count)]
    return [reverse_complement(read) if rng.random() < 0.5 else read for read in reads]


def fasta(path, reads):
    path.write_text("".join(f">r\n{decode(read)}\n" for read in reads))
    return path


def stretch(*parts):
    starts, ends = adapter_free(Sequences.of([np.concatenate(parts)]))
    return starts[0], ends[0]


def summary(folder, *files):
    with Workers(2) as workers:
        store = ingest_usable(files, folder / "store", workers)
        return store, sketch_reads(store, MinimizerSettings(), workers)


@pytest.mark.parametrize("adapter", [LIGATION, LIGATION[10:], RAPID, SMRTBELL, BARCODED, np.delete(LIGATION, [5, 20])])
def test_adapters_are_trimmed_from_both_ends(adapter):
    start, end = stretch(adapter, GENOME[:2000], reverse_complement(adapter))
    assert start == len(adapter)
    assert -8 <= end - start - 2000 <= 0


@pytest.mark.parametrize(
    "primer", ["CGTTTTTCGTGCGCCGCTTC", "TTTCTGTTGGTGCTGATATTGC", "ACTTGCCTGTCGCTCTATCTTC", "AAGCAGTGGTATCAACGCAGAGTACT"]
)
def test_amplification_primers_are_trimmed_with_the_barcode_before_them(primer):
    tag = np.concatenate([random_genome(24, 9), encode(primer)])
    assert stretch(tag, GENOME[:2000], reverse_complement(tag)) == (len(tag), len(tag) + 2000)


def test_an_inner_adapter_leaves_the_longest_stretch():
    assert stretch(GENOME[:700], LIGATION, GENOME[5000:7000]) == (728, 2728)
    assert stretch(GENOME[:2000], reverse_complement(SMRTBELL), GENOME[5000:5700]) == (0, 2000)


def test_the_end_of_phage_mu_inside_a_read_is_genome():
    assert stretch(GENOME[:700], RAPID, GENOME[700:1400]) == (0, 1450)


def test_reads_without_adapters_stay_whole():
    reads = Sequences.of(random_genome(length, length) for length in range(1000))
    starts, ends = adapter_free(reads)
    assert (ends - starts < reads.lengths).sum() <= 2


def test_the_bit_parallel_distance_equals_the_table():
    rng = np.random.default_rng(0)
    pattern = encode(adapters.ADAPTERS[0].bases)
    for _ in range(50):
        text = np.concatenate([GENOME[:9], with_errors(pattern, 0.3, rng), GENOME[9:20]])
        row = [0] * (len(text) + 1)
        for base in pattern:
            above, row = row, [row[0] + 1]
            for at, code in enumerate(text):
                row.append(min(above[at] + int(code != base), above[at + 1] + 1, row[at] + 1))
        edits, end = adapters.best_match(text, adapters._patterns().letters[0], len(pattern))
        assert edits == min(row) == row[end]


def test_only_reads_that_repeat_throughout_are_low_complexity():
    rng = np.random.default_rng(0)
    junk = [with_errors(np.resize(encode("ACGGTC"[:period]), 3000), 0.05, rng) for period in range(1, 7)]
    rich_in_at = rng.choice(4, 3000, p=[0.45, 0.05, 0.05, 0.45]).astype(np.uint8)
    real = [rich_in_at, np.concatenate([junk[2], GENOME[:1000]]), np.tile(GENOME[:30], 100), GENOME[:0]]
    assert low_complexity(Sequences.of(junk + real)).tolist() == [True] * 6 + [False] * 4


@pytest.mark.parametrize("rate", [0.002, 0.015, 0.04, 0.1])
def test_the_error_rate_is_measured(rate):
    assert measure_error_rate(Sequences.of(reads_of(GENOME, rate))) == pytest.approx(rate, rel=0.2)


def test_strains_are_not_taken_for_errors():
    reads = reads_of(GENOME, 0.002) + reads_of(mutate(GENOME, 0.02, 1), 0.002, seed=1)
    mixed = Sequences.of(reads).take(np.random.default_rng(0).permutation(len(reads)))
    assert measure_error_rate(mixed) == pytest.approx(0.002, rel=0.25)


def test_the_variants_of_an_amplicon_are_not_taken_for_errors():
    variants, rng = [mutate(GENOME[:1500], 0.02, seed) for seed in range(300)], np.random.default_rng(0)
    reads = [with_errors(variants[variant], 0.001, rng) for variant in rng.integers(300, size=450)]
    assert measure_error_rate(Sequences.of(reads)) < 0.002


def test_a_shared_repeat_is_no_overlap():
    flanks = [random_genome(4000, seed) for seed in range(2, 40)]
    reads = [np.insert(flank, 2000, mutate(GENOME[:1200], 0.05, seed)) for seed, flank in enumerate(flanks)]
    assert measure_error_rate(Sequences.of(reads)) is None


def test_without_overlaps_qualities_decide_and_then_the_kind():
    offsets = np.array([0, len(GENOME)])
    qualities = np.resize(np.array([33 + 10, 33 + 20], np.uint8), len(GENOME))
    rate, basis = estimate_error_rate(Batch(GENOME, qualities, offsets), Kind.ONT)
    assert rate == pytest.approx(0.055) and "by their qualities" in basis
    for useless in (qualities[:0], np.full_like(qualities, 33)):
        rate, basis = estimate_error_rate(Batch(GENOME, useless, offsets), Kind.ONT)
        assert rate == USUAL_ERROR_RATES[Kind.ONT] and "assumed" in basis


@pytest.mark.parametrize(
    ("kind", "reads", "message"),
    [
        ("ont", reads_of(GENOME, 0.2), r"1[6789]\.\d% errors.*up to 16%.*--pe or --contigs"),
        ("hifi", reads_of(GENOME, 0.035), r"3\.\d% errors.*--ont"),
        ("ont", [GENOME[:150]] * 9, "short reads"),
        ("hifi", [GENOME[:150]] * 9, "short reads"),
    ],
)
def test_unusable_reads_are_refused(tmp_path, kind, reads, message):
    with pytest.raises(hybridasm.InputError, match=message):
        hybridasm.assemble(tmp_path / "out", **{kind: fasta(tmp_path / "reads.fa", reads)})


def test_an_endless_noisy_pipe_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(ingest, "SAMPLE", 100_000)
    os.mkfifo(pipe := tmp_path / "pipe")
    rng = np.random.default_rng(0)

    def write():
        with suppress(BrokenPipeError), open(pipe, "w") as stream:
            while True:
                stream.write(f">r\n{decode(with_errors(GENOME, 0.2, rng))}\n")

    threading.Thread(target=write, daemon=True).start()
    with pytest.raises(hybridasm.InputError, match="--pe"):
        summary(tmp_path, ReadFile(pipe, Kind.ONT))


def test_a_noisy_file_beside_usable_ones_is_stored_but_not_sketched(tmp_path, caplog):
    caplog.set_level("INFO", "hybridasm")
    rates = {"good": 0.002, "noisy": 0.08, "fair": 0.04}
    files = [ReadFile(fasta(tmp_path / name, reads_of(GENOME, rate)), Kind.ONT) for name, rate in rates.items()]
    store, reads = summary(tmp_path, *files)
    assert [os.path.basename(file.name) for file in store.files] == ["good", "noisy", "fair"]
    assert ["/noisy: " in line for line in caplog.messages if "only link contigs" in line] == [True]
    assert reads.error_rates == pytest.approx(np.repeat(list(rates.values()), 120), rel=0.2)
    assert (np.diff(reads.sketch.offsets) > 0).tolist() == np.repeat([True, False, True], 120).tolist()
    assert reads.scheme == choose_scheme(0.04, store.lengths, MinimizerSettings())


def test_a_store_written_without_screening_is_measured(tmp_path):
    files = [ReadFile(fasta(tmp_path / str(rate), reads_of(GENOME, rate)), Kind.ONT) for rate in (0.01, 0.03)]
    with Workers() as workers:
        store = ingest.ingest(files, tmp_path / "store", workers)
    assert stored_error_rates(store) == pytest.approx([0.01, 0.03], rel=0.2)


def test_the_sketch_covers_the_usable_stretch_in_whole_read_coordinates(tmp_path):
    chimera = np.concatenate([GENOME[:3000], LIGATION, GENOME[5000:15000]])
    path = fasta(tmp_path / "reads.fa", [chimera, np.resize(encode("ACG"), 3000)])
    _, reads = summary(tmp_path, ReadFile(path, Kind.ONT))
    assert (reads.starts.tolist(), reads.ends.tolist()) == ([3028, 0], [13028, 0])
    expected = sketch_sequences(Sequences.of([GENOME[5000:15000], GENOME[:0]]), reads.scheme)
    assert reads.sketch.offsets.tolist() == expected.offsets.tolist()
    assert reads.sketch.positions.tolist() == (expected.positions + 3028).tolist()


def test_the_scheme_follows_the_reads_unless_the_user_sets_it():
    long, short, automatic = np.array([10_000]), np.array([100, 1500]), MinimizerSettings()
    assert choose_scheme(0.002, long, automatic) == Scheme(21, 0.02)
    assert 17 <= choose_scheme(0.045, long, automatic).length < 21
    assert choose_scheme(0.002, short, automatic).density * 0.75 * 1500 == pytest.approx(40, abs=1)
    assert choose_scheme(0.045, short, MinimizerSettings(25, 0.005)) == Scheme(25, 0.005)


def test_standard_input_serves_one_kind_only():
    with pytest.raises(hybridasm.UsageError, match="only once"):
        Settings.of("out", hifi="-", ont="-")
