"""Finds the way between two k-mers of a graph that has about a given length and that given reads best support."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.graph.bidirected import NONE
from hybridasm.kmers.threading import Loom, Threads
from hybridasm.runtime.hashing import mix
from hybridasm.runtime.heap import pop, push
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.ordering import distinct_rows
from hybridasm.runtime.ragged import offsets_of, owners_of
from hybridasm.sequence.bases import Sequences

STATE_BITS = 16
"""A search gives up after 65,536 pairs of unitig and distance."""
DEVIATION_COST = 5.0
"""Of a length one standard error off, in k-mers that no read supports."""
RARITY_COST = 0.2
"""Raises the cost of a shallow unitig by up to this share, which decides where no read does."""
BARE_DEPTH = 0.1
"""Reads per k-mer under which a unitig counts as unsupported: a stray read touches only a few of them."""
MIN_ERROR = 0.1
"""Bases. An exactly known distance must not make every other length infinitely dear."""
_COST_UNIT = 1024
_UNITIG, _DISTANCE, _BEFORE, _SLOT = range(4)
_GOAL = -2
_FAR = 1 << 40


class Quests(NamedTuple):
    """Each from a k-mer to a k-mer, given as an oriented unitig and a position along it."""

    source: NDArray[np.int64]
    source_at: NDArray[np.int64]
    target: NDArray[np.int64]
    target_at: NDArray[np.int64]
    distance: NDArray[np.int64]
    """Expected, in steps."""
    error: NDArray[np.float64]
    tolerance: NDArray[np.int64]


class Routes(NamedTuple):
    found: NDArray[np.bool_]
    bases: Sequences
    """What follows the source k-mer, up to and with the target k-mer."""
    bare: NDArray[np.int64]
    """How many of its k-mers no read supports."""
    again: NDArray[np.int64]
    """How many it has held before."""


class _Scratch(NamedTuple):
    support: NDArray[np.float32]
    """Per unitig, the k-mers of the reads at hand."""
    remaining: NDArray[np.int64]
    """Per oriented unitig, the least distance from its end to the target."""
    reached: NDArray[np.int64]
    heap: NDArray[np.int64]
    states: NDArray[np.int64]
    settled: NDArray[np.int64]
    """A hash table of the states that have left the heap."""


def find_routes(loom: Loom, quests: Quests, threads: Threads, quest_of_read: NDArray[np.int64]) -> Routes:
    """`threads` are of the supporting reads, which are sorted by quest."""
    count, room = len(quests.source), 1 << STATE_BITS
    scratch = _Scratch(
        np.zeros(len(loom.graph.size), np.float32),
        np.full(len(loom.graph.ends), _FAR),
        np.empty(room, np.int64),
        np.zeros(room + 1, np.int64),
        np.empty((room, 4), np.int64),
        np.zeros(2 * room, np.int64),
    )
    own_threads = np.searchsorted(quest_of_read[threads.read], np.arange(count + 1))
    steps = np.empty(int((quests.distance + quests.tolerance).clip(0).sum()) + 2 * count, np.int64)
    sizes, bare = np.zeros((2, count), np.int64)
    _search_all(loom, quests, threads, own_threads, scratch, steps, sizes, bare)

    offsets, found = offsets_of(sizes), sizes > 0
    steps = steps[: offsets[-1]]
    starts, ends = np.zeros(len(steps), np.int64), loom.graph.size[steps >> 1]
    starts[offsets[:-1][found]], ends[offsets[1:][found] - 1] = quests.source_at[found] + 1, quests.target_at[found] + 1
    parts = loom.kmers.text.stretches(steps, starts + loom.kmers.k - 1, ends + loom.kmers.k - 1)
    owners, revisited = owners_of(offsets), ends - starts
    revisited[distinct_rows(owners, steps)[0]] = 0
    again = np.bincount(owners, revisited, count).astype(np.int64)
    return Routes(found, Sequences(parts.codes, parts.offsets[offsets]), bare, again)


@kernel
def _search_all(
    loom: Loom,
    quests: Quests,
    threads: Threads,
    own_threads: NDArray[np.int64],
    scratch: _Scratch,
    steps: NDArray[np.int64],
    sizes: NDArray[np.int64],
    bare: NDArray[np.int64],
) -> None:
    filled = 0
    for quest in range(len(sizes)):
        for row in range(own_threads[quest], own_threads[quest + 1]):
            scratch.support[threads.unitig[row] >> 1] += threads.end[row] - threads.first[row]
        reached = _measure_back(loom, quests, quest, scratch)
        last = state = _search(loom, quests, quest, scratch)
        while state != NONE:
            sizes[quest] += 1
            state = scratch.states[state, _BEFORE]
        for at in range(sizes[quest] - 1, -1, -1):
            unitig = steps[filled + at] = (
                quests.target[quest] if at == sizes[quest] - 1 else scratch.states[last, _UNITIG]
            )
            size = loom.graph.size[unitig >> 1]
            if 0 < at < sizes[quest] - 1 and scratch.support[unitig >> 1] < BARE_DEPTH * size:
                bare[quest] += size
            last = scratch.states[last, _BEFORE]
        filled += sizes[quest]
        for unitig in scratch.reached[:reached]:
            scratch.remaining[unitig] = _FAR
        for row in range(own_threads[quest], own_threads[quest + 1]):
            scratch.support[threads.unitig[row] >> 1] = 0


@kernel
def _measure_back(loom: Loom, quests: Quests, quest: int, scratch: _Scratch) -> int:
    """Fill `remaining` for the unitigs from which the target is near enough, and return their number."""
    heap, count = scratch.heap, 0
    limit = quests.distance[quest] + quests.tolerance[quest]
    unitig, distance, heap[0] = quests.target[quest], quests.target_at[quest] + 1, 0
    while True:
        for mirror in loom.ways_out[loom.graph.ends[unitig ^ 1]]:
            if (
                mirror != NONE
                and distance <= limit
                and scratch.remaining[mirror ^ 1] == _FAR
                and count < len(scratch.reached)
            ):
                scratch.remaining[mirror ^ 1], scratch.reached[count] = distance, mirror ^ 1
                push(heap, distance + loom.graph.size[mirror >> 1] << STATE_BITS | count)
                count += 1
        if not heap[0]:
            return count
        item = pop(heap)
        unitig, distance = scratch.reached[item & (1 << STATE_BITS) - 1], item >> STATE_BITS


@kernel
def _search(loom: Loom, quests: Quests, quest: int, scratch: _Scratch) -> int:
    """The last state of the cheapest route, or NONE. A state is a unitig and the distance at its end."""
    heap, states, sizes = scratch.heap, scratch.states, loom.graph.size
    source, target, wanted, tolerance = (
        quests.source[quest],
        quests.target[quest],
        quests.distance[quest],
        quests.tolerance[quest],
    )
    heap[0], count, winner = 0, np.int64(0), NONE
    direct = quests.target_at[quest] - quests.source_at[quest]
    if source == target and direct >= 0 and abs(direct - wanted) <= tolerance:
        count = _add(scratch, count, _GOAL, direct, NONE, _deviation(quests, quest, direct))
    count = _add(scratch, count, source, sizes[source >> 1] - 1 - quests.source_at[quest], NONE, 0.0)
    while heap[0] and count + 8 < len(states) and winner == NONE:
        item = pop(heap)
        state, cost = item & (1 << STATE_BITS) - 1, (item >> STATE_BITS) / _COST_UNIT
        unitig, distance = states[state, _UNITIG], states[state, _DISTANCE]
        if unitig == _GOAL:
            winner = state
        elif _settle(scratch, state):
            for onward in loom.ways_out[loom.graph.ends[unitig]]:
                arrival = distance + quests.target_at[quest] + 1
                if onward == target and abs(arrival - wanted) <= tolerance:
                    count = _add(scratch, count, _GOAL, arrival, state, cost + _deviation(quests, quest, arrival))
                if onward != NONE and distance + sizes[onward >> 1] + scratch.remaining[onward] <= wanted + tolerance:
                    size = sizes[onward >> 1]
                    doubt = (1 + RARITY_COST / np.log2(2 + loom.graph.abundance[onward >> 1])) / (
                        1 + scratch.support[onward >> 1] / size
                    ) ** 2
                    count = _add(scratch, count, onward, distance + size, state, cost + size * doubt)
    for state in range(count):
        scratch.settled[states[state, _SLOT]] = 0
    return winner


@kernel(inline=True)
def _deviation(quests: Quests, quest: int, distance: int) -> float:
    return float(DEVIATION_COST * ((distance - quests.distance[quest]) / max(quests.error[quest], MIN_ERROR)) ** 2)


@kernel(inline=True)
def _add(scratch: _Scratch, count: np.int64, unitig: int, distance: int, before: int, cost: float) -> np.int64:
    state = scratch.states[count]
    state[_UNITIG], state[_DISTANCE], state[_BEFORE], state[_SLOT] = unitig, distance, before, 0
    push(scratch.heap, int(cost * _COST_UNIT) << STATE_BITS | int(count))
    return count + 1


@kernel(inline=True)
def _settle(scratch: _Scratch, state: int) -> bool:
    """Note a state, or return False if a cheaper way has led to the same."""
    key = (scratch.states[state, _DISTANCE] << 36 | scratch.states[state, _UNITIG]) + 1
    slot = np.int64(mix(key) >> np.uint64(63 - STATE_BITS))
    while scratch.settled[slot]:
        if scratch.settled[slot] == key:
            return False
        slot = (slot + 1) % len(scratch.settled)
    scratch.settled[slot], scratch.states[state, _SLOT] = key, slot
    return True
