"""Maximal exact matches between lists of tokens and contigs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.ragged import batches, offsets_of, owners_of
from hybridasm.runtime.workers import Workers
from hybridasm.stages.mdbg.contigs import MinimizerContigs
from hybridasm.stages.mdbg.correction.corrector import CorrectedReads

BATCH = 1 << 19
"""Query tokens per task."""
MIN_UNIQUE = 4
"""Tokens. One or two can be unique through an error in a repeat's other copy."""


class Matches(NamedTuple):
    """In order of query and of position in it. All figures are in tokens."""

    query: NDArray[np.int64]
    query_start: NDArray[np.int64]
    contig: NDArray[np.int64]
    start: NDArray[np.int64]
    """The lowest position in the contig. On a circle the match may run on past the end."""
    length: NDArray[np.int64]
    reverse: NDArray[np.int64]

    def where(self, kept: np.ndarray) -> "Matches":
        return Matches(*(column[kept] for column in self))

    def overhangs(self, query_lengths: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The query's tokens left over at the match's low and high end in the contig."""
        after = query_lengths[self.query] - self.query_start - self.length
        return np.where(self.reverse, after, self.query_start), np.where(self.reverse, self.query_start, after)

    def base_overhangs(
        self, reads: CorrectedReads, read_ends: NDArray[np.int64]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The same in bases of the uncorrected read, where the queries are reads."""
        first = reads.sketch.offsets[self.query] + self.query_start
        head = reads.sketch.positions[first]
        tail = read_ends[reads.read[self.query]] - reads.sketch.positions[first + self.length - 1]
        return np.where(self.reverse, tail, head), np.where(self.reverse, head, tail)

    def anchored(self, contigs: MinimizerContigs, is_unique: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether each match covers enough unique tokens to say where its query is from."""
        unique = offsets_of(is_unique)
        low = contigs.offsets[self.contig] + self.start
        return unique[np.minimum(low + self.length, contigs.offsets[self.contig + 1])] - unique[low] >= MIN_UNIQUE

    def best(self, contig_lengths: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Marks each query's longest match; of equals, the one to the longest contig."""
        order = np.lexsort((contig_lengths[self.contig], self.length, self.query))
        best = np.zeros(len(order), bool)
        best[order[np.diff(self.query[order], append=-1) != 0]] = True
        return best


class _Index(NamedTuple):
    """Minimizer m is at the contigs' tokens `places[offsets[m] : offsets[m + 1]]`."""

    places: NDArray[np.int64]
    contig: NDArray[np.int64]
    offsets: NDArray[np.int64]


def find_matches(
    tokens: NDArray[np.uint32], offsets: NDArray[np.int64], contigs: MinimizerContigs, shortest: int, workers: Workers
) -> Matches:
    minimizers = contigs.tokens >> 1
    places = np.argsort(minimizers, kind="stable")
    counts = np.bincount(minimizers, minlength=tokens.max(initial=0) // 2 + 1)
    index = _Index(places, owners_of(contigs.offsets)[places], offsets_of(counts))
    tables = workers.map(_match_batch, batches(offsets, BATCH), tokens, offsets, contigs, index, shortest)
    return Matches(*np.concatenate([np.empty((0, len(Matches._fields)), np.int64), *tables]).T.copy())


def _match_batch(
    part: tuple[int, int],
    tokens: NDArray[np.uint32],
    offsets: NDArray[np.int64],
    contigs: MinimizerContigs,
    index: _Index,
    shortest: int,
) -> NDArray[np.int64]:
    room = BATCH // 8
    while True:
        table = np.empty((room, len(Matches._fields)), np.int64)
        count = _match(tokens, offsets, part[0], part[1], contigs, index, shortest, table)
        if count <= room:
            return table[:count].copy()
        room = count


@kernel
def _match(
    tokens: NDArray[np.uint32],
    offsets: NDArray[np.int64],
    first: int,
    end: int,
    contigs: MinimizerContigs,
    index: _Index,
    shortest: int,
    table: NDArray[np.int64],
) -> int:
    """Write as many matches as fit, and return how many there are."""
    count = 0
    for query in range(first, end):
        word = tokens[offsets[query] : offsets[query + 1]]
        for at in range(len(word) - shortest + 1):
            for hit in range(index.offsets[word[at] >> 1], index.offsets[(word[at] >> 1) + 1]):
                contig = index.contig[hit]
                target = contigs.tokens[contigs.offsets[contig] : contigs.offsets[contig + 1]]
                place, circular = index.places[hit] - contigs.offsets[contig], contigs.circular[contig]
                reverse = np.int64(target[place] != word[at])
                step = 1 - 2 * reverse
                if at and _holds(target, circular, place - step, word[at - 1] ^ reverse):
                    continue
                length = 1
                while at + length < len(word) and _holds(
                    target, circular, place + step * length, word[at + length] ^ reverse
                ):
                    length += 1
                if length >= shortest and count < len(table):
                    start = (place - reverse * (length - 1)) % len(target)
                    for column, value in enumerate((query, at, contig, start, length, reverse)):
                        table[count, column] = value
                count += length >= shortest
    return count


@kernel(inline=True)
def _holds(target: NDArray[np.uint32], circular: bool, place: int, token: int) -> bool:
    if 0 <= place < len(target):
        return target[place] == token
    return circular and target[place % len(target)] == token
