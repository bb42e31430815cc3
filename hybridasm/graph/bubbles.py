"""Superbubbles: all ways out of one junction meet again at another, with no way in or out between.

         /-- 30x --\\
    in -<           >- out     becomes     in -- 30x -- out
         \\--- 2x --/

The search is that of Onodera, Sadakane and Shibuya.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.graph.bidirected import NONE, Graph, Indices
from hybridasm.graph.rules import Rules
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.ordering import order_by
from hybridasm.runtime.ragged import offsets_of

MAX_UNITIGS = 200
"""Bounds the search from one junction. A larger tangle is left to the abundance filter."""


class _Search(NamedTuple):
    # The oriented unitigs that start at junction j are `leaving[offsets[j] : offsets[j + 1]]`.
    leaving: Indices
    offsets: Indices
    # Per oriented junction:
    visited_from: Indices
    unseen_arrivals: Indices
    distance: Indices
    best_arrival: Indices
    bottleneck: NDArray[np.float64]
    """The least abundance on the best way here."""
    # Per search:
    ready: Indices
    inside: Indices
    # Per unitig:
    settled: NDArray[np.bool_]
    """Part of a bubble that this pass has popped."""
    popped: NDArray[np.bool_]


def find_bubbles(graph: Graph, rules: Rules) -> NDArray[np.bool_]:
    """Which unitigs to remove so that only the most abundant way through each bubble remains."""
    junctions, starts = len(graph.arrivals()), graph.starts
    search = _Search(
        order_by(starts),
        offsets_of(np.bincount(starts, minlength=junctions)),
        visited_from=np.full(junctions, NONE),
        unseen_arrivals=np.empty(junctions, np.int64),
        distance=np.empty(junctions, np.int64),
        best_arrival=np.empty(junctions, np.int64),
        bottleneck=np.empty(junctions),
        ready=np.empty(MAX_UNITIGS + 1, np.int64),
        inside=np.empty(MAX_UNITIGS, np.int64),
        settled=np.zeros(len(graph.size), bool),
        popped=np.zeros(len(graph.size), bool),
    )
    _pop_all(graph, rules.max_bubble, float(rules.ratio), float(rules.floor), search)
    return search.popped


@kernel
def _pop_all(graph: Graph, max_size: int, ratio: float, floor: float, search: _Search) -> None:
    for source in range(len(search.visited_from)):
        if search.offsets[source + 1] - search.offsets[source] < 2:
            continue
        sink, count = _find_sink(graph, source, max_size, search)
        if sink == NONE:
            continue
        inside, best = search.inside[:count], search.bottleneck[sink]
        for oriented in inside:
            search.popped[oriented >> 1] = True
        while sink != source:
            search.popped[search.best_arrival[sink] >> 1] = False
            sink = graph.ends[search.best_arrival[sink] ^ 1] ^ 1
        weak = True
        if ratio < 1:
            for oriented in inside:
                if search.popped[oriented >> 1]:
                    weak &= graph.abundance[oriented >> 1] <= max(ratio * best, floor)
        for oriented in inside:
            search.popped[oriented >> 1] &= weak
            search.settled[oriented >> 1] = weak


@kernel
def _find_sink(graph: Graph, source: int, max_size: int, search: _Search) -> tuple[int, int]:
    """The junction that closes a bubble opened at `source`, or NONE; and how many unitigs lie inside."""
    search.visited_from[source], search.distance[source], search.bottleneck[source] = source, 0, np.inf
    search.ready[0] = source
    ready, waiting, count = 1, 0, 0
    while ready:
        ready -= 1
        junction = search.ready[ready]
        if count and not ready and not waiting:
            return junction, count
        if search.offsets[junction] == search.offsets[junction + 1]:
            break
        for oriented in search.leaving[search.offsets[junction] : search.offsets[junction + 1]]:
            onward, distance = graph.ends[oriented], search.distance[junction] + graph.size[oriented >> 1]
            turns_back = onward == source or search.visited_from[onward ^ 1] == source
            if turns_back or distance > max_size or count == MAX_UNITIGS or search.settled[oriented >> 1]:
                return NONE, 0
            search.inside[count] = oriented
            count += 1
            if search.visited_from[onward] != source:
                search.visited_from[onward], search.distance[onward], search.bottleneck[onward] = source, 0, -1.0
                search.unseen_arrivals[onward] = search.offsets[(onward ^ 1) + 1] - search.offsets[onward ^ 1]
                waiting += 1
            search.distance[onward] = max(search.distance[onward], distance)
            bottleneck = min(search.bottleneck[junction], graph.abundance[oriented >> 1])
            if bottleneck > search.bottleneck[onward]:
                search.bottleneck[onward], search.best_arrival[onward] = bottleneck, oriented
            search.unseen_arrivals[onward] -= 1
            if search.unseen_arrivals[onward] == 0:
                search.ready[ready] = onward
                ready, waiting = ready + 1, waiting - 1
    return NONE, 0
