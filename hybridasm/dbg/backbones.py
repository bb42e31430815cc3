"""Tells the sequence that a genome has once from repeats, and from what two genomes share.

A backbone is one long unitig, or many variable ones of like coverage that meet at chance repeats:

    ==30x==\\_/==30x==\\_/==30x==
    ==80x==/ \\==80x==/ \\==30x==
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.components import components
from hybridasm.graph.bidirected import Graph
from hybridasm.mapping.coverage import REPEAT_DEPTH

MIN_PIECE, MIN_FLANK = 300, 1000
"""K-mers that give a rough coverage, and a reliable one."""
MIN_BACKBONE, LONGEST_SHARED = 8000, 50_000
"""K-mers: longer than an rRNA operon, and than a prophage. In between, the coverage beyond a unitig's ends decides."""
MIN_GROUP = 12_000
"""K-mers in a backbone of many pieces, besides the longest: more than the conserved operons of sister species."""
ALIKE = 1.35
"""Neighbouring pieces of one genome differ in coverage by less than this factor."""
MAX_STEPS = 30
"""Unitigs between two pieces of a backbone."""
MIN_VARIANTS = 0.002
"""The share of a piece's k-mers in the reads that are variants: about three sites in 10 kb."""
MANY_VARIANTS = 0.03
"""The same for a piece that only a population has. It vouches also for variable flanks, and what lies beyond them."""
MIN_SHARER = 0.4
"""Of a backbone's coverage. What it shares with a shallower genome than this is lost in the noise of its own."""
REACH = 12
"""Unitigs between a backbone and a neighbour."""


def single_copy_limits(graph: Graph, variants: NDArray[np.float64]) -> NDArray[np.float64]:
    """Up to what coverage each unitig is single-copy: 0 unless it is long, or in or beside a variable backbone.

    `variants` is the part of each abundance that comes from other alleles.
    """
    varied = (variants >= MIN_VARIANTS * graph.abundance) & (graph.size >= MIN_PIECE)
    group, longest = _groups(graph, varied), np.zeros(len(varied), np.int64)
    np.maximum.at(longest, group, graph.size)
    long_enough = (np.bincount(group, graph.size)[group] - longest[group] >= MIN_GROUP) | (graph.size >= MIN_BACKBONE)
    backbone = long_enough & ~_seems_shared(graph) | (graph.size >= LONGEST_SHARED)
    is_flank, own = graph.size >= MIN_FLANK, graph.abundance * backbone
    near = _passed_on(graph, own * varied, backbone, ~is_flank)
    far = _passed_on(graph, own * (variants >= MANY_VARIANTS * graph.abundance), backbone, varied | ~is_flank)
    deepest = np.where(backbone, own, np.maximum(near, far))
    shallowest = 1 / _passed_on(graph, is_flank / graph.abundance, is_flank, ~is_flank).clip(1e-9)
    other_genome = is_flank & (REPEAT_DEPTH * graph.abundance < deepest)
    return np.where(other_genome, 0, deepest + (REPEAT_DEPTH - 1) * shallowest.clip(MIN_SHARER * deepest, deepest))


def _groups(graph: Graph, pieces: NDArray[np.bool_]) -> NDArray[np.int64]:
    """From each end of a piece, take the way on whose coverage is most like its own, up to a piece that is as deep."""
    count, (leaving, first) = len(graph.size), graph.exits()
    level = np.log(np.repeat(graph.abundance, 2))
    origin = at = np.flatnonzero(np.repeat(pieces, 2))
    found = [np.empty((2, 0), np.int64)]
    for _ in range(MAX_STEPS):
        low, high = first[graph.ends[at]], first[graph.ends[at] + 1]
        origin, low, high = origin[low < high], low[low < high], high[low < high]
        ways = leaving[np.minimum(low[:, None] + np.arange(4), high[:, None] - 1)]
        at = ways[np.arange(len(ways)), np.abs(level[ways] - level[origin, None]).argmin(axis=1)]
        excess, size = level[at] - level[origin], graph.size[at >> 1]
        arrived = pieces[at >> 1] & (np.abs(excess) <= np.log(ALIKE))
        found.append(np.array([origin[arrived], at[arrived]]) >> 1)
        onward = ~arrived & ((size < MIN_PIECE) | ((excess > -np.log(ALIKE)) & (size < MIN_BACKBONE)))
        origin, at = origin[onward], at[onward]
    one, other = np.hstack(found)
    return components(one, other, count)


def _passed_on(
    graph: Graph, values: NDArray[np.float64], fixed: NDArray[np.bool_], passes: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """The highest within REACH of each unitig that is not fixed, by way of those that pass it on."""
    junctions, count = graph.ends.reshape(-1, 2).T >> 1, len(graph.arrivals()) // 2
    for _ in range(REACH):
        at_junction = np.zeros(count)
        np.maximum.at(at_junction, junctions.ravel(), np.tile(values * (passes | fixed), 2))
        values = np.where(fixed, values, at_junction[junctions].max(axis=0))
    return values


def _seems_shared(graph: Graph) -> NDArray[np.bool_]:
    """Whether there are flanks beyond both ends, and all are clearly shallower."""
    abundance, is_flank = np.repeat(graph.abundance, 2), np.repeat(graph.size >= MIN_FLANK, 2)
    beyond, starts, junctions = np.zeros(len(abundance)), graph.starts, len(graph.arrivals())
    for _ in range(REACH):
        at_junction = np.zeros(junctions)
        np.maximum.at(at_junction, starts, np.where(is_flank, abundance, beyond))
        beyond = at_junction[graph.ends]
    shallower = (beyond > 0) & (ALIKE * beyond < abundance)
    return shallower[::2] & shallower[1::2]
