"""The 4-mers of sequences, and MetaPlatanus's vectors and distance."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences

_WORDS = np.arange(256)
_MIRRORS = sum((3 - (_WORDS >> 2 * place & 3)) << 2 * (3 - place) for place in range(4))
COLUMN = np.unique(np.minimum(_WORDS, _MIRRORS), return_inverse=True)[1]
"""For each 4-mer, first base highest, the column that it shares with its reverse complement."""
COLUMNS = 136
_STRANDS = np.where(_WORDS == _MIRRORS, 2, 1)
"""A 4-mer that is its own reverse complement is on both strands at once."""

Counts = NDArray[np.uint32]
"""A row of COLUMNS for each sequence."""


class Stretches(NamedTuple):
    """Each has the parts `offsets[i] : offsets[i + 1]`, which may lie on different contigs."""

    offsets: NDArray[np.int64]
    contig: NDArray[np.int64]
    start: NDArray[np.int64]
    end: NDArray[np.int64]
    """Along the forward strand."""

    @classmethod
    def single(cls, contig: NDArray[np.int64], start: NDArray[np.int64], end: NDArray[np.int64]) -> "Stretches":
        return cls(np.arange(len(contig) + 1), contig, start, end)


def count_4mers(sequences: Sequences, stretches: Stretches | None = None) -> Counts:
    """Of each sequence or stretch. A 4-mer that holds an N, or would span two parts, is not counted."""
    if stretches is None:
        offsets, starts, ends = np.arange(len(sequences.offsets)), sequences.offsets[:-1], sequences.offsets[1:]
    else:
        first = sequences.offsets[stretches.contig]
        offsets, starts, ends = stretches.offsets, first + stretches.start, first + stretches.end
    counts = np.zeros((len(offsets) - 1, COLUMNS), np.uint32)
    _count(sequences.codes, offsets, starts, ends, counts)
    return counts


def frequencies(counts: Counts) -> NDArray[np.float32]:
    """A row of 256 for each: (n(4-mer) + 1) / (n(its first three bases) + 1), counted on both strands."""
    vectors = np.empty((len(counts), 256), np.float32)
    _fill_vectors(counts, vectors)
    return vectors


def distances(counts: Counts, one: NDArray[np.int64], other: NDArray[np.int64]) -> NDArray[np.float64]:
    """Euclidean, between the frequencies of pairs of rows. The vectors are never held all at once."""
    found = np.empty(len(one))
    _distances(counts, one, other, np.empty((2, 256), np.float32), found)
    return found


def sampling_variance(counts: Counts) -> NDArray[np.float64]:
    """What chance alone adds to a row's squared distance from any other. Rare 3-mers add the most."""
    variance = np.empty(len(counts))
    _sampling_variance(counts, variance)
    return variance


@kernel
def _count(
    codes: Codes, offsets: NDArray[np.int64], starts: NDArray[np.int64], ends: NDArray[np.int64], counts: Counts
) -> None:
    for row in range(len(counts)):
        for part in range(offsets[row], offsets[row + 1]):
            word = known = 0
            for code in codes[starts[part] : ends[part]]:
                word, known = (word << 2 | code & 3) & 255, 0 if code == UNKNOWN else known + 1
                if known >= 4:
                    counts[row, COLUMN[word]] += 1


@kernel(inline=True)
def _prefix_count(row: Counts, prefix: int) -> int:
    total = 0
    for word in range(4 * prefix, 4 * prefix + 4):
        total += row[COLUMN[word]] * _STRANDS[word]
    return total


@kernel
def _fill_vector(row: Counts, vector: NDArray[np.float32]) -> None:
    for prefix in range(64):
        share = 1 / (_prefix_count(row, prefix) + 1)
        for word in range(4 * prefix, 4 * prefix + 4):
            vector[word] = (row[COLUMN[word]] * _STRANDS[word] + 1) * share


@kernel
def _fill_vectors(counts: Counts, vectors: NDArray[np.float32]) -> None:
    for row in range(len(counts)):
        _fill_vector(counts[row], vectors[row])


@kernel
def _distances(
    counts: Counts,
    one: NDArray[np.int64],
    other: NDArray[np.int64],
    vectors: NDArray[np.float32],
    found: NDArray[np.float64],
) -> None:
    for pair in range(len(one)):
        _fill_vector(counts[one[pair]], vectors[0])
        _fill_vector(counts[other[pair]], vectors[1])
        total = 0.0
        for word in range(256):
            total += (vectors[0, word] - vectors[1, word]) ** 2
        found[pair] = np.sqrt(total)


@kernel
def _sampling_variance(counts: Counts, variance: NDArray[np.float64]) -> None:
    for row in range(len(counts)):
        variance[row] = 0
        for prefix in range(64):
            variance[row] += 0.75 / (_prefix_count(counts[row], prefix) + 1)
