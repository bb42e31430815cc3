"""Closes gaps through the short-read graph, along the way that each gap's own reads support."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.kmers.read_paths import GraphIndex, ReadPaths, find_read_paths
from hybridasm.kmers.routes import PathQueries, find_routes
from hybridasm.scaffold.gaps.gaps import Fills, Gaps
from hybridasm.sequence.bases import Sequences

CUTS = (20, 250)
"""Bases taken off each side before the search. The second attempt gets past an end that is an error."""
FOOTHOLD = 300
"""Bases further in within which a side must have a k-mer of the graph."""
MAX_BARE = 150
MAX_BARE_SHARE = 0.3
"""A route may have this many k-mers that none of its reads supports, or this share."""
MAX_AGAIN = 150
"""K-mers that a route may hold twice. The graph does not tell in which order a tandem repeat's units come."""
SHALLOW, BORROWED_DEPTH = 6.0, 4.0
"""Coverage, and times that. Where such a genome meets one so much deeper, the graph has only the other's variants."""
MAX_BORROWED = 500
"""K-mers of such sequence in a route. More could be a gene that the shallow genome lacks."""


def route_gaps(
    gaps: Gaps, numbers: NDArray[np.int64], graph_index: GraphIndex, reads: Sequences, gap_of_read: NDArray[np.int64]
) -> Fills:
    """Of these gaps, in rising order, those that the graph leads across."""
    read_paths = find_read_paths(graph_index, reads)
    read_paths = read_paths.where(order_by(gap_of_read[read_paths.read]))
    fills = []
    for cut in CUTS:
        fills.append(_attempt(gaps, numbers, cut, graph_index, read_paths, gap_of_read))
        numbers = np.setdiff1d(numbers, fills[-1].gap, assume_unique=True)
    return Fills.join(fills)


def _attempt(
    gaps: Gaps,
    numbers: NDArray[np.int64],
    cut: int,
    graph_index: GraphIndex,
    read_paths: ReadPaths,
    gap_of_read: NDArray[np.int64],
) -> Fills:
    own, k = gaps.where(numbers), graph_index.kmers.k
    cuts = cut + (-own.width).clip(0) // 2
    source, source_at, left_trim = footholds(own.contigs, own.left, np.minimum(cuts, own.left_room), graph_index)
    mirror, mirror_at, right_trim = footholds(own.contigs, own.right, np.minimum(cuts, own.right_room - k), graph_index)
    right_trim += k
    usable = (source >= 0) & (mirror >= 0) & (left_trim <= own.left_room) & (right_trim <= own.right_room)
    target_at = -1 - mirror_at
    target_at[usable] += graph_index.graph.size[mirror[usable] >> 1]
    queries = PathQueries(
        source, source_at, mirror ^ 1, target_at, left_trim + own.width + right_trim, own.error, own.tolerance
    )
    queries, numbers = PathQueries._make(column[usable] for column in queries), numbers[usable]
    read_paths = read_paths.where(np.isin(gap_of_read, numbers)[read_paths.read])
    routes = find_routes(graph_index, queries, read_paths, np.searchsorted(numbers, gap_of_read))
    sound = routes.found & (routes.bare <= np.maximum(MAX_BARE, MAX_BARE_SHARE * routes.bases.lengths))
    sound &= (routes.again <= MAX_AGAIN) & ~_is_borrowed(routes.bases, gaps.side_depth[numbers], graph_index)
    return Fills(numbers, left_trim[usable], right_trim[usable], routes.bases).take(np.flatnonzero(sound))


def _is_borrowed(routes: Sequences, depth: NDArray[np.float64], graph_index: GraphIndex) -> NDArray[np.bool_]:
    shallow = np.flatnonzero(depth < SHALLOW)
    paths = find_read_paths(graph_index, routes.take(shallow))
    route = shallow[paths.read]
    deep = graph_index.graph.abundance[paths.unitig >> 1] > BORROWED_DEPTH * depth[route]
    return np.bincount(route, deep * (paths.end - paths.first), len(depth)) > MAX_BORROWED


def footholds(
    contigs: Sequences, ends: NDArray[np.int64], cuts: NDArray[np.int64], graph_index: GraphIndex
) -> NDArray[np.int64]:
    """The last k-mer of the graph before each cut: its oriented unitig or -1, its place, and the bases beyond."""
    lengths = contigs.lengths_of(ends >> 1)
    stops = (lengths - cuts).clip(0, lengths)
    starts = (stops - FOOTHOLD).clip(0)
    read_paths = find_read_paths(graph_index, contigs.stretches(ends, starts, stops))
    last = read_paths.where(np.diff(read_paths.read, append=-1) != 0)
    found = np.full((3, len(ends)), -1)
    found[:, last.read] = (
        last.unitig,
        last.end - 1,
        (lengths - starts)[last.read] - (last.read_end - 1 + graph_index.kmers.k),
    )
    return found
