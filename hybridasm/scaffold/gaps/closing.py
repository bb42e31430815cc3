"""Closes gaps by the surest means first."""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.kmers.read_paths import GraphIndex
from hybridasm.mapping.links import LibraryLinks
from hybridasm.runtime.workers import Workers
from hybridasm.scaffold.gaps.gaps import Fills, Gaps
from hybridasm.scaffold.gaps.merging import merge_overlapping
from hybridasm.scaffold.gaps.recruits import Recruits, gather, recruit, tasks_for
from hybridasm.scaffold.gaps.routing import route_gaps
from hybridasm.scaffold.gaps.spanning import span_gaps
from hybridasm.scaffold.gaps.walking import walk_gaps
from hybridasm.scaffold.layout import Joins
from hybridasm.sequence.bases import Sequences

SURE_ERRORS = 1.5
"""Standard errors within which an overlap is taken at once. One further off may skip units of a tandem repeat."""
MAX_RESPELT = 100
"""Bases. Sides that should overlap by more, and do not, may be two copies of a repeat. Only long reads can tell."""

log = logging.getLogger("hybridasm")


class Closure(NamedTuple):
    fills: Fills
    by_short_reads: NDArray[np.int64]
    """The gaps whose sides overlap, or whose filling the short reads spell."""


def close_gaps(
    gaps: Gaps, joins: Joins, libraries: list[LibraryLinks], graph_index: GraphIndex | None, workers: Workers
) -> Closure:
    everyone, lengths = np.arange(len(gaps.left)), gaps.contigs.lengths
    merged = merge_overlapping(gaps, everyone, np.ceil(SURE_ERRORS * gaps.error).astype(np.int64))
    numbers = np.delete(everyone, merged.gap)
    recruits = recruit(libraries, gaps.left[numbers], joins, lengths, workers)
    tasks = tasks_for(recruits, len(numbers))
    parts = list(
        workers.spread(_close_batch, tasks, gaps, numbers, libraries, recruits, graph_index, label="Closing gaps")
    )
    spelt = Fills.join([merged, *(short for short, _ in parts)])
    fills = Fills.join([spelt, *(long for _, long in parts)])
    log.debug(
        "Of %d gaps, %d overlap; short reads close %d and long reads %d",
        *(len(everyone), len(merged.gap), len(spelt.gap) - len(merged.gap), len(fills.gap) - len(spelt.gap)),
    )
    return Closure(fills, spelt.gap)


def _close_batch(
    part: tuple[int, int],
    gaps: Gaps,
    numbers: NDArray[np.int64],
    libraries: list[LibraryLinks],
    recruits: list[Recruits],
    graph_index: GraphIndex | None,
) -> tuple[Fills, Fills]:
    """What the short reads close, and what the long ones do."""

    def reads_of(wanted: Callable[[LibraryLinks], bool]) -> tuple[Sequences, NDArray[np.int64]]:
        chosen = [number for number, library in enumerate(libraries) if wanted(library)]
        reads, owners = gather([libraries[one] for one in chosen], [recruits[one] for one in chosen], *part)
        return reads, numbers[owners]

    def still_open(respelt: bool) -> NDArray[np.int64]:
        own = np.setdiff1d(numbers[slice(*part)], Fills.join(fills).gap)
        return own[gaps.width[own] >= -MAX_RESPELT] if respelt else own

    fills: list[Fills] = []
    fills.append(walk_gaps(gaps, still_open(True), *reads_of(lambda library: not library.is_long)))
    if graph_index:
        fills.append(route_gaps(gaps, still_open(True), graph_index, *reads_of(lambda _: True)))
    fills.append(merge_overlapping(gaps, still_open(False), gaps.where(still_open(False)).tolerance))
    return Fills.join(fills), span_gaps(gaps, still_open(False), *reads_of(lambda library: library.is_long))
