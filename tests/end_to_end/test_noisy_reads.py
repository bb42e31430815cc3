"""Reads with many errors, or with errors that recur."""

import re

import numpy as np
import pytest
from communities import contigs_of
from short_reads import bases, fasta, flipped, mutated, pairs_of

import hybridasm

GENOME = bases(60_000, 1)


def with_errors(text, rate, rng):
    """A third each of substitutions, insertions and deletions."""
    letters, draw = np.array(list(text), "U2"), rng.random(len(text)) * 3 / rate
    other = rng.choice(list("ACGT"), len(text))
    return "".join(np.select([draw < 1, draw < 2, draw < 3], [other, np.char.add(other, letters), ""], letters))


def long_reads(rate, depth=30, spelt=lambda text, rng: text, genome=GENOME):
    rng, reads = np.random.default_rng(1), []
    for number, start in enumerate(rng.integers(0, len(genome), depth * len(genome) // 6000)):
        text = (genome * 2)[start : start + rng.integers(4000, 8000)]
        reads.append(with_errors(spelt(flipped(text) if number % 2 else text, rng), rate, rng))
    return reads


def run(folder, reads, option="ont", pairs=None, draft=None):
    files = {option: fasta(reads), "pe_interleaved": pairs and fasta(pairs, 2), "contigs": draft and fasta([draft])}
    for name, text in files.items():
        (folder / name).write_text(text or "")
    given = {name: folder / name for name, text in files.items() if text}
    return contigs_of(hybridasm.assemble(folder / "out", threads=1, **given))


def wrong_words(contig, genome=GENOME):
    """The share of the genome's 50-mers, every 50th, that the contig lacks."""
    both = contig["bases"] * 2 + "N" + flipped(contig["bases"]) * 2
    return np.mean([genome[at : at + 50] not in both for at in range(0, len(genome) - 50, 50)])


@pytest.mark.parametrize(("option", "rate"), [("ont", 0.05), ("ont", 0.06), ("ont", 0.09), ("clr", 0.15)])
def test_noisy_reads_alone_close_a_circle(tmp_path, option, rate):
    (contig,) = run(tmp_path, long_reads(rate), option)
    assert contig["circular"] == "yes" and "mixture" not in contig["flags"]
    assert wrong_words(contig) < 0.02


def test_noisy_reads_polish_a_rough_draft(tmp_path):
    (contig,) = run(tmp_path, long_reads(0.1), draft=with_errors(GENOME, 0.04, np.random.default_rng(2)))
    assert wrong_words(contig) < 0.02


def test_reads_that_shorten_homopolymers_leave_an_accurate_draft_alone(tmp_path):
    def shortened(text, rng):
        return re.sub(r"(.)\1{5,}", lambda run: run[0][rng.random() < 0.6 :], text)

    (contig,) = run(tmp_path, long_reads(0.08, spelt=shortened), draft=GENOME)
    assert wrong_words(contig) == 0


@pytest.mark.parametrize(("read_errors", "draft_errors"), [(0.01, 0), (0.01, 0.01), (0.09, 0.01)])
def test_the_gaps_of_a_given_scaffold_stay_and_are_not_errors(tmp_path, read_errors, draft_errors):
    genome, gaps = GENOME[:20_000], [(1, 1), (10, 10), (100, 100), (101, 20), (30, 150), (20, 90), (40, 200)]
    draft = with_errors(genome, draft_errors, np.random.default_rng(2)) if draft_errors else genome
    for at, (size, lost) in zip(range(16_000, 0, -2000), gaps, strict=False):
        draft = draft[:at] + "N" * size + draft[at + lost :]
    (contig,) = run(tmp_path, long_reads(read_errors, 20, genome=genome), draft=draft)
    assert sorted(map(len, re.findall("N+", contig["bases"]))) == sorted(size for size, _ in gaps)
    assert f"errors in {int(draft_errors > 0)} of 1" in (tmp_path / "out" / "hybridasm.log").read_text()
    assert wrong_words(contig, genome) < 0.15


def miscalling(motif, own_strand, other_strand):
    """The motif's second base is read as G, and its complement as C."""

    def spelt(text, rng):
        letters = list(text)
        for pattern, step, base, rate in (
            (motif, 1, "G", own_strand),
            (flipped(motif), len(motif) - 2, "C", other_strand),
        ):
            for found in re.finditer(pattern.replace("N", "."), text):
                letters[found.start() + step] = base if rng.random() < rate else letters[found.start() + step]
        return "".join(letters)

    return spelt


@pytest.mark.parametrize(("motif", "rates"), [("GAAGT", (0.95, 0.05)), ("CAGNNNNTC", (0.9, 0.3))])
def test_a_motif_that_one_strand_miscalls_is_learnt_and_makes_no_mixture(tmp_path, motif, rates):
    (contig,) = run(tmp_path, long_reads(0.01, 40, miscalling(motif, *rates)))
    assert wrong_words(contig) < 0.002 and "mixture" not in contig["flags"]


def test_short_reads_correct_miscalled_bases_that_are_too_few_to_show_a_motif(tmp_path):
    sites = range(1000, 59_000, 2000)
    wrong = {GENOME[at - 15 : at + 15]: mutated(GENOME, at)[at - 15 : at + 15] for at in sites}

    def spelt(text, rng):
        for right, miscalled in wrong.items():
            text = text.replace(right, miscalled, rng.random() < 0.9)
            text = text.replace(flipped(right), flipped(miscalled), rng.random() < 0.5)
        return text

    (contig,) = run(tmp_path, long_reads(0.01, 40, spelt), pairs=pairs_of(GENOME, 40, circular=True))
    assert wrong_words(contig) == 0


def test_short_reads_give_long_homopolymers_their_length(tmp_path):
    runs = zip(range(0, 60_000, 15_000), "ACGT", (14, 23, 30, 45), strict=True)
    genome = "".join(GENOME[at : at + 15_000] + base * length for at, base, length in runs)

    def shortened(text, rng):
        return re.sub(r"(.)\1{11,}", lambda run: run[0][: round(len(run[0]) * rng.normal(0.85, 0.05))], text)

    (contig,) = run(tmp_path, long_reads(0.01, 30, shortened, genome), pairs=pairs_of(genome, 40, circular=True))
    assert len(contig["bases"]) == len(genome) and wrong_words(contig, genome) == 0
