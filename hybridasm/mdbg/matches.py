"""Maximal exact matches between lists of tokens and contigs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.hashing import mix, scrambled
from hybridasm.arrays.ordering import distinct, order_by, starts_of_runs
from hybridasm.arrays.ragged import batches, offsets_of
from hybridasm.arrays.sorting import directory_of, first_above
from hybridasm.mdbg.contigs import MinimizerContigs
from hybridasm.mdbg.correction.corrector import CorrectedReads
from hybridasm.runtime import memory
from hybridasm.runtime.intrinsics import eight_bytes, prefetch, trailing_zeros
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.lanes import LANES, backwards, lanes_at, signs
from hybridasm.runtime.workers import Workers, slices
from hybridasm.sequence.minimizers import Sketch

BATCH = 1 << 19
"""Query tokens per task."""
_NO_TOKEN = np.uint32(0xFFFFFFFF)
_ALL_SET = np.uint64(0x0101010101010101)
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
    """The contigs' words of as many tokens as the shortest match. Single tokens recur by chance in a large sample."""

    width: int
    keys: NDArray[np.uint32]
    places: NDArray[np.int64]
    """By rising key: where among the contigs' tokens each word starts."""
    context: NDArray[np.uint32]
    """For each, the token before it, its first, and the token after it. Most hits only continue a match, and
    these tell so without a look at the contig."""
    directory: NDArray[np.uint32]
    shift: int
    settles: NDArray[np.bool_]
    """By strand and token of the contigs: whether the word that starts there follows the same token wherever it is.
    No match can then begin with it inside another."""


def find_matches(
    tokens: NDArray[np.uint32], offsets: NDArray[np.int64], contigs: MinimizerContigs, shortest: int, workers: Workers
) -> Matches:
    index, parts = _index(contigs, shortest, workers), batches(offsets, BATCH) or [(0, 0)]
    return Matches(*memory.join(workers.map(_match_batch, parts, tokens, offsets, contigs, index)))


class Matcher:
    """Finds the reads' matches, unless it has just done so for the same contigs."""

    def __init__(self, reads: Sketch, shortest: int, workers: Workers) -> None:
        self._reads, self._shortest, self._workers = reads, shortest, workers
        self._last: tuple[MinimizerContigs, Matches] | None = None

    def __call__(self, contigs: MinimizerContigs) -> Matches:
        if not self._last or not self._last[0].equals(contigs):
            self._last = None
            reads = self._reads
            self._last = contigs, find_matches(reads.keys, reads.offsets, contigs, self._shortest, self._workers)
        return self._last[1]


def _index(contigs: MinimizerContigs, width: int, workers: Workers) -> _Index:
    keys, strands = np.empty(len(contigs.tokens), np.uint32), np.empty(len(contigs.tokens), np.int8)
    context = np.empty((len(keys), 3), np.uint32)
    parts = batches(contigs.offsets, BATCH)
    workers.run(lambda part: _list_words(contigs, part, width, keys, context, strands), parts)
    places, bits = order_by(keys), min(len(keys).bit_length(), 30)
    settles = np.tile(strands != 0, (2, 1))
    rows = (places[part] for part in slices(len(places), BATCH))
    keys, context = memory.join(workers.map(lambda own: (keys[own], np.take(context, own, axis=0)), rows))
    again = np.flatnonzero(keys[1:] == keys[:-1])
    shared = distinct(np.append(again, again + 1))
    _unsettle(keys[shared], places[shared], context[shared], strands[places[shared]] < 0, settles)
    return _Index(width, keys, places, context, directory_of(keys, bits), 31 - bits, settles)


def _unsettle(
    keys: NDArray[np.uint32],
    places: NDArray[np.int64],
    context: NDArray[np.uint32],
    turned: NDArray[np.bool_],
    settles: NDArray[np.bool_],
) -> None:
    """Clear the sides on which the places of one word, each `turned` to the same strand, have different tokens."""
    firsts = starts_of_runs(keys)
    word = np.cumsum(firsts) - 1
    for side in (False, True):
        strand = turned ^ side
        before = np.where(strand, context[:, 2] ^ 1, context[:, 0])
        varies = np.bincount(word, before != before[firsts][word])[word] > 0
        settles[strand[varies].astype(np.int64), places[varies]] = False


@kernel
def _list_words(
    contigs: MinimizerContigs,
    part: tuple[int, int],
    width: int,
    keys: NDArray[np.uint32],
    context: NDArray[np.uint32],
    strands: NDArray[np.int8],
) -> None:
    """Words run on round every contig. Those that a linear one does not have match nothing."""
    for contig in range(part[0], part[1]):
        origin = contigs.offsets[contig]
        tokens = contigs.tokens[origin : contigs.offsets[contig + 1]]
        for at in range(len(tokens)):
            keys[origin + at], strands[origin + at] = _key(tokens, at, width)
            for column, step in enumerate((-1, 0, width)):
                place = _around(tokens, contigs.circular[contig], at + step)
                context[origin + at, column] = tokens[place] if place >= 0 else _NO_TOKEN


@kernel(inline=True)
def _key(tokens: NDArray[np.uint32], start: int, width: int) -> tuple[int, int]:
    """A word's 31-bit hash, the same on both strands; and its strand: 1, -1, or 0 if both read alike."""
    forward = backward = 0
    for step in range(width):
        ahead, back = start + step, start + width - 1 - step
        if start + width > len(tokens):
            ahead, back = ahead % len(tokens), back % len(tokens)
        forward = scrambled(forward) + np.int64(tokens[np.uint64(ahead)])
        backward = scrambled(backward) + (np.int64(tokens[np.uint64(back)]) ^ 1)
    return int(np.int64(mix(int(min(forward, backward))) >> np.uint64(33))), int(forward < backward) - int(
        forward > backward
    )


def _match_batch(
    part: tuple[int, int],
    tokens: NDArray[np.uint32],
    offsets: NDArray[np.int64],
    contigs: MinimizerContigs,
    index: _Index,
) -> list[NDArray[np.int64]]:
    room = BATCH
    while True:
        table = np.empty((room, len(Matches._fields)), np.int64)
        settled = np.zeros(offsets[part[1]] - offsets[part[0]] + 8, bool)
        count = _match(tokens, offsets, part[0], part[1], contigs, index, settled, table)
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
    settled: NDArray[np.bool_],
    table: NDArray[np.int64],
) -> int:
    """Write as many matches as fit, and return how many there are.

    A word is settled, and not looked up, once a match has run over a place that settles it.
    """
    count, width = 0, index.width
    for query in range(first, end):
        own, skipped = tokens[offsets[query] : offsets[query + 1]], settled[offsets[query] - offsets[first] :]
        at = following = following_key = 0
        while at <= len(own) - width:
            key = following_key if 0 < at == following else _key(own, at, width)[0]
            low, high = index.directory[key >> index.shift], index.directory[(key >> index.shift) + 1]
            _expect_rows(index, np.int64(low))
            following = _next_unset(skipped, at + 1)
            if following <= len(own) - width:
                following_key = _key(own, following, width)[0]
                prefetch(index.directory, following_key >> index.shift)
            for hit in range(low, high):
                if index.keys[hit] != key:
                    continue
                for reverse in range(2):
                    goes_on = at > 0 and index.context[hit, 2 * reverse] == own[at - 1] ^ reverse
                    if goes_on or index.context[hit, 1] != own[at + reverse * (width - 1)] ^ reverse:
                        continue
                    contig = first_above(contigs.offsets, index.places[hit]) - 1
                    start, length = _run_from(own, at, contigs, contig, index, hit, reverse, skipped)
                    if length >= width and count < len(table):
                        for column, value in enumerate((query, at, contig, start, length, reverse)):
                            table[count, column] = value
                    count += length >= width
            at = _next_unset(skipped, at + 1)
    return count


@kernel(inline=True)
def _expect_rows(index: _Index, row: np.int64) -> None:
    prefetch(index.context, 3 * row)
    prefetch(index.context, 3 * row + 12)
    prefetch(index.places, row)


@kernel(inline=True)
def _next_unset(marks: NDArray[np.bool_], at: int) -> int:
    """There must be one, with seven more bytes after it."""
    while eight_bytes(marks, at) == _ALL_SET:
        at += 8
    return at + (trailing_zeros(eight_bytes(marks, at) ^ _ALL_SET) >> 3)  # type: ignore[no-any-return]


@kernel(inline=True)
def _run_from(
    own: NDArray[np.uint32],
    at: int,
    contigs: MinimizerContigs,
    contig: int,
    index: _Index,
    hit: int,
    reverse: int,
    settled: NDArray[np.bool_],
) -> tuple[int, int]:
    """The start in the contig and the length of the match that begins with a word."""
    origin, circular, width = contigs.offsets[contig], contigs.circular[contig], index.width
    target = contigs.tokens[origin : contigs.offsets[contig + 1]]
    place, step, length = index.places[hit] - origin + reverse * (width - 1), 1 - 2 * reverse, 0
    rest, ahead = own[at:], _around(target, circular, place)
    while length < len(rest) and ahead >= 0:
        room = min(len(rest) - length, ahead + 1 if reverse else len(target) - ahead)
        equal = _count_equal(rest[length : length + room], target, ahead, reverse)
        length, ahead = length + equal, _around(target, circular, ahead + step * room) if equal == room else -1
    settles, word = index.settles[reverse][origin:], index.places[hit] - origin
    inner = settled[at + 1 : at + max(1, length - width + 1)]
    if reverse and word >= len(inner):
        for shift in range(len(inner)):
            inner[shift] |= settles[np.uint64(word - 1 - shift)]
    elif not reverse and word + len(inner) < len(target):
        for shift in range(len(inner)):
            inner[shift] |= settles[np.uint64(word + 1 + shift)]
    else:
        for shift in range(len(inner)):
            word = _around(target, circular, word + step)
            inner[shift] |= settles[word]
    return (place - reverse * (length - 1)) % len(target), length


@kernel(inline=True)
def _count_equal(own: NDArray[np.uint32], target: NDArray[np.uint32], place: int, reverse: int) -> int:
    """The first tokens of `own` that the target has from a place on."""
    step, whole = 1 - 2 * reverse, len(own) & -LANES
    for at in range(0, whole, LANES):
        theirs = backwards(lanes_at(target, place - at - LANES + 1)) ^ 1 if reverse else lanes_at(target, place + at)
        unequal = signs(lanes_at(own, at) != theirs)
        if unequal:
            return at + trailing_zeros(np.uint64(unequal))  # type: ignore[no-any-return]
    for at in range(whole, len(own)):
        if own[at] ^ reverse != target[np.uint64(place + step * at)]:
            return at
    return len(own)


@kernel(inline=True)
def _around(target: NDArray[np.uint32], circular: bool, place: int) -> int:
    """The same place within the contig, or -1 beyond a linear one."""
    if 0 <= place < len(target):
        return place
    return place % len(target) if circular else -1
