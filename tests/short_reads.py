"""Short reads as text, for the tests of the short-read graph."""

import numpy as np
from communities import random_genome

from hybridasm.dbg.unitigs import spell_unitigs
from hybridasm.kmers.unitigs import Unitigs
from hybridasm.reads.kinds import Kind, Library
from hybridasm.reads.short_ingest import ingest_short
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences, decode, encode

_COMPLEMENTS = str.maketrans("ACGT", "TGCA")


def bases(length, seed):
    return decode(random_genome(length, seed))


def flipped(text):
    return text.translate(_COMPLEMENTS)[::-1]


def canonical(text):
    return min(text, flipped(text))


def mutated(text, *places):
    places = set(places)
    return "".join(flipped(base) if at in places else base for at, base in enumerate(text))


def words(text, k):
    return [text[at : at + k] for at in range(len(text) - k + 1)]


def packed(texts):
    return Sequences.of(map(encode, texts))


def unpacked(sequences):
    return [decode(sequences.at(index)) for index in range(len(sequences.lengths))]


def both_strands(texts):
    """Indexed by oriented sequence."""
    return [strand for text in texts for strand in (text, flipped(text))]


def with_errors(text, rate, rng):
    letters = list(text)
    for at in rng.integers(0, len(text), rng.binomial(len(text), rate)):
        letters[at] = "ACGT"[rng.integers(4)]
    return "".join(letters)


def pairs_of(genome, depth, seed=0, length=150, insert=450, circular=False, errors=0.003):
    """Mates in turn. The inserts vary by a tenth, and are cut short at the ends of a linear genome."""
    rng, reads = np.random.default_rng(seed), []
    count = int(depth * len(genome) / (2 * length))
    text = genome * 3 if circular else genome
    starts = rng.integers(0 if circular else length - insert, len(genome) - (0 if circular else length), count)
    for start, size in zip(starts, rng.normal(insert, insert / 10, count).astype(int), strict=True):
        fragment = text[max(start, 0) : max(start + size, length)]
        strands = [fragment, flipped(fragment)][:: rng.choice([1, -1])]
        reads += [with_errors(strand[:length], errors, rng) for strand in strands]
    return reads


def fasta(reads, mates=1):
    return "".join(f">r{number // mates}\n{read}\n" for number, read in enumerate(reads))


def store_of(folder, reads, kind=Kind.SE):
    path = folder / "reads.fa"
    path.write_text(fasta(reads, 1 if kind is Kind.SE else 2))
    with Workers(1) as workers:
        return ingest_short([Library((path,), kind)], folder / "store", workers)


def spelt(store, k, threads=1):
    with Workers(threads) as workers:
        return spell_unitigs(store, k, workers)


def graph_of(folder, genomes, k):
    """Of all the genomes' k-mers, at a depth of 10."""
    sequences = spelt(store_of(folder, 2 * [word for genome in genomes for word in words(genome, k + 20)]), k)
    return Unitigs.of(k, sequences, np.full(len(sequences.lengths), 10.0))
