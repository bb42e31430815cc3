"""Counts the k'-min-mers of contigs and reads, at constant work per minimizer for any k'."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.graph.bidirected import Graph
from hybridasm.graph.junctions import junctions_of
from hybridasm.graph.spelling import Words
from hybridasm.runtime.errors import HybridasmError
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.numbering import FULL, Numbering, number_of
from hybridasm.runtime.ragged import offsets_of

_BASE = 0xD1342543DE82EF95
"""Of the rolling hash. It is odd, so it has an inverse modulo 2**64."""
_INVERSE = np.uint64(pow(_BASE, -1, 2**64))
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Strings(NamedTuple):
    """Lists of tokens, with the abundance of the last round's k'-min-mer that starts at each token.

    An abundance of 0 marks an error, and no longer k'-min-mer may contain that one.
    """

    tokens: NDArray[np.uint32]
    abundance: NDArray[np.float32]
    offsets: NDArray[np.int64]

    def where(self, kept: NDArray[np.bool_]) -> "Strings":
        lengths = np.diff(self.offsets)
        chosen = np.repeat(kept, lengths)
        return Strings(self.tokens[chosen], self.abundance[chosen], offsets_of(lengths[kept]))

    @classmethod
    def join(cls, parts: Sequence["Strings"]) -> "Strings":
        return cls(
            np.concatenate([part.tokens for part in parts]),
            np.concatenate([part.abundance for part in parts]),
            offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
        )


class Kminmers(NamedTuple):
    graph: Graph
    """A unitig for each k'-min-mer, as abundant as the least of the shorter ones in it."""
    words: Words
    reads: NDArray[np.int64]
    """How often reads hold each."""
    at: NDArray[np.int32]
    """For each token of the reads, the k'-min-mer that starts there, or -1."""


class _Table(NamedTuple):
    numbering: Numbering
    source: NDArray[np.int64]
    """Where each was first seen. That sighting defines its forward strand."""
    forward: NDArray[np.uint64]
    backward: NDArray[np.uint64]
    abundance: NDArray[np.float64]
    reads: NDArray[np.int64]

    @classmethod
    def sized(cls, room: int) -> "_Table":
        forward, backward = np.empty(room, np.uint64), np.empty(room, np.uint64)
        return cls(
            Numbering.sized(room), np.empty(room, np.int64), forward, backward, np.empty(room), np.zeros(room, np.int64)
        )


def count_kminmers(contigs: Strings, reads: Strings, k: int, previous_k: int) -> Kminmers:
    at = np.full(max(len(contigs.tokens), len(reads.tokens)), -1, np.int32)
    top, parts = np.uint64(pow(_BASE, k - 1, 2**64)), k - previous_k + 1
    room = len(contigs.tokens) + len(reads.tokens) // 8 + 1024
    while True:
        table = _Table.sized(room)
        fits = _count(contigs, 0, k, parts, top, table, at)
        known = table.numbering.count[0]
        at[:] = -1
        if fits and _count(reads, 1, k, parts, top, table, at):
            break
        room *= 3
    count = table.numbering.count[0]
    if count > np.iinfo(at.dtype).max:
        raise HybridasmError(f"The reads hold {count:,} distinct k'-min-mers, over the limit of 2^31. Lower --density.")
    table.source[known:count] += len(contigs.tokens)
    tokens = np.concatenate([contigs.tokens, reads.tokens]) if len(contigs.tokens) else reads.tokens
    forward, backward = np.empty(2 * count, np.uint64), np.empty(2 * count, np.uint64)
    _hash_junctions(tokens, k, top, table, forward, backward)
    graph = Graph(junctions_of(forward, backward), np.ones(count, np.int64), table.abundance[:count])
    words = Words(tokens, table.source[:count], np.full(count, k), 1)
    return Kminmers(graph, words, table.reads[:count], at[: len(reads.tokens)])


@kernel(inline=True)
def _mixed(token: np.uint32) -> tuple[np.uint64, np.uint64]:
    """What a token adds to the hash of each strand."""
    forward, backward = np.uint64(token + 1) * _MIXER, np.uint64((token ^ 1) + 1) * _MIXER
    return forward ^ forward >> np.uint64(29), backward ^ backward >> np.uint64(29)


@kernel
def _count(
    strings: Strings, are_reads: int, k: int, parts: int, top: np.uint64, table: _Table, at: NDArray[np.int32]
) -> bool:
    """Fill the table, or return False if it is too small. Each k'-min-mer is made of `parts` shorter ones."""
    for string in range(len(strings.offsets) - 1):
        first = strings.offsets[string]
        forward = backward = np.uint64(0)
        weakest, node = -1, 0
        for last in range(first, strings.offsets[string + 1]):
            entering, entering_back = _mixed(strings.tokens[last])
            forward, backward = forward * np.uint64(_BASE) + entering, backward * _INVERSE + entering_back * top
            start = last - k + 1
            if start < first:
                continue
            weakest = _weakest(strings.abundance, start, parts, weakest)
            if strings.abundance[weakest] > 0:
                known = table.numbering.count[0]
                node = _node_of(table.numbering, min(forward, backward), node)
                if node == FULL:
                    return False
                if node == known:
                    table.source[node], table.abundance[node] = start, strings.abundance[weakest]
                    table.forward[node], table.backward[node] = forward, backward
                table.reads[node] += are_reads
                at[start] = node
            leaving, leaving_back = _mixed(strings.tokens[start])
            forward, backward = forward - leaving * top, backward - leaving_back
    return True


@kernel(inline=True)
def _weakest(abundance: NDArray[np.float32], start: int, width: int, weakest: int) -> int:
    """Where a window has its minimum, given where the window before had it."""
    for at in range(start + width - 1 if weakest >= start else start, start + width):
        if weakest < start or abundance[at] <= abundance[weakest]:
            weakest = at
    return weakest


@kernel(inline=True)
def _node_of(numbering: Numbering, key: np.uint64, previous: int) -> int:
    """Nodes are numbered along contigs, so trying the previous one's neighbours saves most cache misses."""
    if previous + 1 < numbering.count[0] and numbering.keys[previous + 1] == key:
        return previous + 1
    if previous > 0 and numbering.keys[previous - 1] == key:
        return previous - 1
    return number_of(numbering, key)


@kernel
def _hash_junctions(
    tokens: NDArray[np.uint32],
    k: int,
    top: np.uint64,
    table: _Table,
    forward: NDArray[np.uint64],
    backward: NDArray[np.uint64],
) -> None:
    """Hash each oriented k'-min-mer without its first token."""
    for node in range(len(forward) // 2):
        head, head_back = _mixed(tokens[table.source[node]])
        tail, tail_back = _mixed(tokens[table.source[node] + k - 1])
        forward[2 * node] = table.forward[node] - head * top
        backward[2 * node] = (table.backward[node] - head_back) * _INVERSE
        forward[2 * node + 1] = table.backward[node] - tail_back * top
        backward[2 * node + 1] = (table.forward[node] - tail) * _INVERSE
