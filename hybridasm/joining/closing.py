"""Closes gaps by the surest means first."""

import logging

import numpy as np
from numpy.typing import NDArray

from hybridasm.joining.evidence import Evidence
from hybridasm.joining.gaps import Fills, Gaps
from hybridasm.joining.layout import Joins, Layout
from hybridasm.joining.merging import merge_overlapping
from hybridasm.joining.recruits import Recruits, gather, recruit, tasks_for
from hybridasm.joining.routing import route_gaps
from hybridasm.joining.walking import walk_gaps
from hybridasm.kmers.threading import Loom
from hybridasm.runtime.workers import Workers

SURE_ERRORS = 1.5
"""Standard errors within which an overlap is taken at once. One further off may skip units of a tandem repeat."""
MAX_RESPELT = 100
"""Bases. Sides that should overlap by more, and do not, are two copies of a repeat: nothing may replace them."""

log = logging.getLogger("hybridasm")


def close_gaps(gaps: Gaps, joins: Joins, libraries: list[Evidence], loom: Loom | None, workers: Workers) -> Fills:
    everyone, lengths = np.arange(len(gaps.left)), gaps.contigs.lengths
    fills = [merge_overlapping(gaps, everyone, np.ceil(SURE_ERRORS * gaps.error).astype(np.int64))]
    numbers, layout = np.delete(everyone, fills[0].gap), Layout.of(joins, lengths)
    recruits = [recruit(evidence, gaps.left[numbers], joins, layout, lengths) for evidence in libraries]
    tasks = tasks_for(recruits, len(numbers))
    fills += workers.map(_close_batch, tasks, gaps, numbers, libraries, recruits, loom, label="Closing gaps")
    closed = Fills.join(fills)
    log.debug(
        "Of %d gaps, %d overlap and %d more were closed",
        len(everyone),
        len(fills[0].gap),
        len(closed.gap) - len(fills[0].gap),
    )
    return closed


def _close_batch(
    part: tuple[int, int],
    gaps: Gaps,
    numbers: NDArray[np.int64],
    libraries: list[Evidence],
    recruits: list[Recruits],
    loom: Loom | None,
) -> Fills:
    reads, gap_of_read = gather(libraries, recruits, *part)
    numbers, gap_of_read, fills = numbers[slice(*part)], numbers[gap_of_read], []
    respellable = gaps.width >= -MAX_RESPELT
    methods = [
        lambda numbers: walk_gaps(gaps, numbers[respellable[numbers]], reads, gap_of_read),
        lambda numbers: (
            route_gaps(gaps, numbers[respellable[numbers]], loom, reads, gap_of_read) if loom else Fills.join([])
        ),
        lambda numbers: merge_overlapping(gaps, numbers, gaps.where(numbers).tolerance),
    ]
    for close in methods:
        fills.append(close(numbers))
        numbers = np.setdiff1d(numbers, fills[-1].gap)
    return Fills.join(fills)
