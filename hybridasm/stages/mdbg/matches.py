"""Maximal exact matches between lists of tokens and contigs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime import memory
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.ordering import order_by, starts_of_runs
from hybridasm.runtime.ragged import batches, offsets_of
from hybridasm.runtime.sorting import first_above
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
        best = np.zeros(len(self.query), bool)
        _mark_best(self.query, self.length << 32 | contig_lengths[self.contig], best)
        return best


@kernel
def _mark_best(query: NDArray[np.int64], merit: NDArray[np.int64], best: NDArray[np.bool_]) -> None:
    leader = 0
    for row in range(len(query)):
        if query[row] != query[leader] or merit[row] >= merit[leader]:
            best[leader], leader = query[row] != query[leader], row
            best[row] = True


class _Index(NamedTuple):
    """Minimizer m is at the contigs' tokens `places[offsets[m] : offsets[m + 1]]`."""

    places: NDArray[np.int64]
    offsets: NDArray[np.int64]
    is_unique: NDArray[np.bool_]
    """By token of the contigs."""


def find_matches(
    tokens: NDArray[np.uint32], offsets: NDArray[np.int64], contigs: MinimizerContigs, shortest: int, workers: Workers
) -> Matches:
    minimizers = contigs.tokens >> 1
    places = order_by(minimizers)
    ordered = minimizers[places]
    is_unique, is_first = np.empty(len(places), bool), np.append(starts_of_runs(ordered), True)
    is_unique[places] = is_first[:-1] & is_first[1:]
    index = _Index(places, offsets_of(np.bincount(ordered)), is_unique)
    parts = batches(offsets, BATCH) or [(0, 0)]
    return Matches(*memory.join(workers.map(_match_batch, parts, tokens, offsets, contigs, index, shortest)))


def _match_batch(
    part: tuple[int, int],
    tokens: NDArray[np.uint32],
    offsets: NDArray[np.int64],
    contigs: MinimizerContigs,
    index: _Index,
    shortest: int,
) -> list[NDArray[np.int64]]:
    room = BATCH // 8
    while True:
        table = np.empty((room, len(Matches._fields)), np.int64)
        settled = np.zeros(offsets[part[1]] - offsets[part[0]], bool)
        count = _match(tokens, offsets, part[0], part[1], contigs, index, shortest, settled, table)
        if count <= room:
            return list(table[:count].T.copy())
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
    settled: NDArray[np.bool_],
    table: NDArray[np.int64],
) -> int:
    """Write as many matches as fit, and return how many there are.

    A token is settled, and not looked up, once a match has run over its only place.
    """
    count = 0
    for query in range(first, end):
        word, skipped = tokens[offsets[query] : offsets[query + 1]], settled[offsets[query] - offsets[first] :]
        for at in range(len(word) - shortest + 1):
            if skipped[at] or (np.int64(word[at]) >> 1) + 1 >= len(index.offsets):
                continue
            for hit in range(index.offsets[word[at] >> 1], index.offsets[(word[at] >> 1) + 1]):
                contig = first_above(contigs.offsets, index.places[hit]) - 1
                target = contigs.tokens[contigs.offsets[contig] : contigs.offsets[contig + 1]]
                place, circular = index.places[hit] - contigs.offsets[contig], contigs.circular[contig]
                reverse = np.int64(target[place] != word[at])
                step = 1 - 2 * reverse
                behind = _around(target, circular, place - step)
                if at and behind >= 0 and target[behind] == word[at - 1] ^ reverse:
                    continue
                length, unique = 1, index.is_unique[contigs.offsets[contig] :]
                while at + length < len(word):
                    ahead = _around(target, circular, place + step * length)
                    if ahead < 0 or target[ahead] != word[at + length] ^ reverse:
                        break
                    skipped[at + length] = unique[ahead]
                    length += 1
                if length >= shortest and count < len(table):
                    start = (place - reverse * (length - 1)) % len(target)
                    for column, value in enumerate((query, at, contig, start, length, reverse)):
                        table[count, column] = value
                count += length >= shortest
    return count


@kernel(inline=True)
def _around(target: NDArray[np.uint32], circular: bool, place: int) -> int:
    """The same place within the contig, or -1 beyond a linear one."""
    if 0 <= place < len(target):
        return place
    return place % len(target) if circular else -1
