"""Merges the lineages of a population into one backbone, with the commoner form of each variant.

         /- 20x -\\        /-- 9x --\\
    ----<         >------<          >----     becomes     ------------ 30x ------------
         \\- 10x -/        \\- 21x --/

The copies of a repeat, and the conserved genes of sister species, make the same bubbles. But those stretches are
short, and deeper than what lies beyond them. So everything is merged on trial, and put back unless it is single-copy.
"""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.dbg.backbones import single_copy_limits
from hybridasm.graph.bidirected import NONE, Graph
from hybridasm.graph.cleaning import Reduced, simplify
from hybridasm.graph.rules import Rules
from hybridasm.kmers.unitigs import Unitigs
from hybridasm.sequence.bases import Sequences

MAX_BUBBLE = 2000
"""K-mers. Where variable sites are dense, the lineages share no k-mer for hundreds of bases."""
MAX_VARIANT = 300
"""K-mers. An arm that shares none with the backbone for so long is other sequence, such as an island."""
MAX_ROUNDS = 8

log = logging.getLogger("hybridasm")


class _Trial(NamedTuple):
    """A graph in which all is merged."""

    graph: Graph
    """Its abundances include the variants'."""
    owner: NDArray[np.int64]
    """For each original unitig, the merged one that holds it or took its place, or NONE."""
    removed: NDArray[np.bool_]
    limit: NDArray[np.float64]
    """By merged unitig, the coverage up to which it is single-copy."""

    @classmethod
    def of(cls, graph: Graph, merged: Reduced) -> "_Trial":
        count = len(merged.graph.size)
        owner = merged.paths.spread(np.arange(count) + 1, len(graph.size)) - 1
        removed = owner == NONE
        _adopt(graph, owner)
        variant, kmers = removed & (graph.size <= MAX_VARIANT) & (owner != NONE), graph.size * graph.abundance
        own, others, alleles = (
            np.bincount(owner[rows], kmers[rows], count)
            for rows in (~removed, variant, variant & _within(graph, owner))
        )
        weighed = merged.graph._replace(abundance=(own + others) / merged.graph.size)
        return cls(weighed, owner, removed, single_copy_limits(weighed, alleles / weighed.size))

    @property
    def single_copy(self) -> NDArray[np.bool_]:
        return self.graph.abundance <= self.limit


def merge_populations(unitigs: Unitigs) -> Unitigs:
    """What only the rarer lineages have is detached, and dropped unless it is an island."""
    graph, merged = unitigs.graph, _merge(Reduced.of(unitigs.graph))
    trial = _Trial.of(graph, merged)
    for _ in range(MAX_ROUNDS):
        if not (rare := _rare_forms(trial)).any():
            break
        merged = _merge(merged.keep(~rare))
        merged = merged.keep(merged.graph.is_linked() | (merged.graph.size > MAX_VARIANT))
        trial = _Trial.of(graph, merged)

    single_copy = np.append(trial.single_copy, False)
    rare = trial.removed & single_copy[trial.owner]
    log.debug("%d unitigs are variants within a population", np.count_nonzero(rare))
    if not rare.any():
        return unitigs
    varied = np.isin(trial.owner, trial.owner[rare]) & ~rare
    graph = graph._replace(abundance=np.where(varied, trial.graph.abundance[trial.owner], graph.abundance))
    whole = Reduced.unmerged(graph)
    islands = _merge(whole.keep(rare))
    islands = islands.keep(islands.graph.size > MAX_VARIANT)
    return _side_by_side(unitigs.reduced_to(whole.keep(~rare)), unitigs.reduced_to(islands))


def _merge(reduced: Reduced) -> Reduced:
    """Small bubbles first, so that the long arm of a sister species shows as one unitig, and stays."""
    rules = Rules(MAX_VARIANT, MAX_VARIANT, 1.0, commonest=True, max_arm=MAX_VARIANT)
    return simplify(simplify(reduced, rules), rules._replace(max_bubble=MAX_BUBBLE))


def _rare_forms(trial: _Trial) -> NDArray[np.bool_]:
    """Sequence that a genome has once has one way on. Of the others, these are short, or are insertions.

    A long one may be another genome, which passes through a few bases that the two share.
    """
    graph = trial.graph
    abundance, junctions = np.repeat(graph.abundance, 2), len(graph.arrivals())
    order, deepest, limit = order_by(abundance), np.zeros(junctions, np.int64), np.zeros(junctions)
    deepest[graph.ends[order]] = order
    np.maximum.at(limit, graph.ends, np.repeat(trial.limit, 2))
    rival, onward = deepest[graph.ends], graph.ends ^ 1
    beyond, best = np.bincount(graph.ends, abundance, junctions)[onward], rival == np.arange(len(rival))
    once = (beyond > 0) & (beyond <= limit[onward])
    yields, needed = (once & ~best).reshape(-1, 2), (once & best & (3 * beyond > limit[onward])).reshape(-1, 2)
    short = yields.any(axis=1) & ~needed.any(axis=1) & (graph.size <= MAX_VARIANT)
    bypassed = (rival[::2] == rival[1::2] ^ 1) & (graph.size[rival[::2] >> 1] <= MAX_VARIANT)
    return short | (yields.all(axis=1) & bypassed)


def _adopt(graph: Graph, owner: NDArray[np.int64]) -> None:
    """Give each unitig without an owner that of a rival, which runs into the same junction, or else of a neighbour."""
    ends = graph.ends.reshape(-1, 2)
    at_junction = np.full(len(graph.arrivals()), NONE)
    waiting, known = np.flatnonzero(owner == NONE), np.flatnonzero(owner != NONE)
    while len(known) and len(waiting):
        np.maximum.at(at_junction, ends[known].ravel(), np.repeat(owner[known], 2))
        rival, onward = at_junction[ends[waiting]].max(axis=1), at_junction[ends[waiting] ^ 1].max(axis=1)
        owner[waiting] = found = np.where(rival == NONE, onward, rival)
        waiting, known = waiting[found == NONE], waiting[found != NONE]


def _within(graph: Graph, owner: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each unitig has neighbours at both ends, and all have its owner.

    Only these show that a genome varies. Any has tips, and branches to others that share a few bases with it.
    """
    junction, owners = graph.ends >> 1, np.repeat(owner, 2)
    highest, mixed = np.full(len(graph.arrivals()), NONE), np.zeros(len(graph.arrivals()), bool)
    np.maximum.at(highest, junction, owners)
    mixed[junction[owners != highest[junction]]] = True
    return (graph.leads_on() & ~mixed[junction]).reshape(-1, 2).all(axis=1)


def _side_by_side(one: Unitigs, other: Unitigs) -> Unitigs:
    """One graph, with no edge between the two."""
    apart = other.graph._replace(ends=other.graph.ends + len(one.graph.arrivals()))
    graph = Graph._make(map(np.concatenate, zip(one.graph, apart, strict=True)))
    return Unitigs(one.k, graph, Sequences.join([one.sequences, other.sequences]))
