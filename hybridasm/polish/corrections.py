"""One round of consensus, a partition of the text at a time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import owners_at
from hybridasm.edits.replace import Edits
from hybridasm.mapping.spans import on_axis
from hybridasm.polish.error_model import ErrorModel
from hybridasm.polish.layout import MARGIN, ReadLayout
from hybridasm.polish.motifs import MIN_SITES, REACH, Disputes, find_disputes, true_bases
from hybridasm.polish.pileup import pile_up
from hybridasm.polish.poa import respell_unclear
from hybridasm.polish.read_filters import (
    DRAFT_STRAIN_SHARE,
    prefer_hifi,
    silence_other_strains,
    silence_other_structures,
)
from hybridasm.polish.vote import DRAFT, GUARDED_SHARE, vote
from hybridasm.polish.windows import find_windows
from hybridasm.reads.kinds import Kind
from hybridasm.reads.store import ReadStore
from hybridasm.runtime import memory
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences

PARTITION = 250_000
"""Bases of text. At full depth their reads and qualities take about 20 MB."""


class Corrections(NamedTuple):
    edits: Edits
    """What the reads would change in the contigs."""
    mixed_sites: NDArray[np.int64]
    """For each contig, at how many places a common second strain differs from it."""


def find_corrections(
    layout: ReadLayout, store: ReadStore, model: ErrorModel, guarded: bool, workers: Workers
) -> Corrections:
    """See `vote` for `guarded`."""
    starts = range(0, len(layout.text.codes), PARTITION)
    parts = list(workers.spread(_correct_partition, starts, layout, store, model, guarded, label="Polishing"))
    sites = np.concatenate([np.empty(0, np.int64), *(part[1] for part in parts)])
    edits, disputes = Edits.join(part[0] for part in parts), [part[2] for part in parts if part[2]]
    if disputes:
        edits = _with_motifs(edits, Disputes(*memory.join(disputes)), layout, workers)
    return Corrections(edits, np.diff(np.searchsorted(sites, layout.text.offsets)))


def _with_motifs(edits: Edits, disputes: Disputes, layout: ReadLayout, workers: Workers) -> Edits:
    """What motifs show takes the place of the vote."""
    text, contig = layout.text, owners_at(layout.text.offsets, disputes.position)
    position = disputes.position - text.offsets[contig]
    inside = np.minimum(position, text.lengths[contig] - 1 - position) >= REACH
    disputes, contig = disputes._replace(position=position).where(inside), contig[inside]
    bounds, bases = np.searchsorted(contig, np.arange(len(text.offsets))), np.full(len(contig), -1)

    def learn(number: int) -> None:
        own = slice(bounds[number], bounds[number + 1])
        bases[own] = true_bases(text.at(number), disputes.where(own))

    workers.run(learn, np.flatnonzero(np.bincount(contig, disputes.is_biased) >= MIN_SITES).tolist())
    start = disputes.position - layout.margins[contig]
    known = (bases >= 0) & (start >= 0) & (disputes.position < (text.lengths - layout.margins)[contig])
    contig, start, bases = contig[known], start[known], bases[known].astype(np.uint8)
    first, end = np.searchsorted(on_axis(contig, start), on_axis(edits.contig, np.array([edits.start, edits.end])))
    wrong = bases != text.codes[text.offsets[contig] + disputes.position[known]]
    right = Edits(contig, start, start + 1, Sequences(bases, np.arange(len(bases) + 1))).take(np.flatnonzero(wrong))
    return Edits.join([edits.take(np.flatnonzero(first == end)), right])


def _correct_partition(
    start: int, layout: ReadLayout, store: ReadStore, model: ErrorModel, guarded: bool
) -> tuple[Edits, NDArray[np.int64], Disputes | None]:
    """The edits, and the places in the text where reads of another strain differ, and where Nanopore reads do."""
    origin = max(start - MARGIN, 0)
    pile = pile_up(layout, origin, start + PARTITION + MARGIN, store, model.max_divergence)
    windows = find_windows(pile)
    sites = origin + (windows.start[:0] if guarded else silence_other_strains(pile, windows))
    prefer_hifi(pile, windows)
    silence_other_structures(windows, GUARDED_SHARE if guarded else DRAFT_STRAIN_SHARE)
    verdicts = vote(pile, windows, model, guarded)
    respelt = {} if guarded else respell_unclear(pile, windows, verdicts, model)

    by_poa = np.array(list(respelt), np.int64)
    verdicts.winner[by_poa] = DRAFT
    by_vote = np.flatnonzero(verdicts.winner != DRAFT)
    winners = verdicts.winner[by_vote]
    voted = pile.reads.cut(windows.query_start[winners], windows.query_end[winners])
    parts = []
    for changed, bases in ((by_vote, voted), (by_poa, Sequences.of(respelt.values()))):
        in_text = Edits(np.zeros_like(changed), windows.start[changed] + origin, windows.end[changed] + origin, bases)
        parts.append(on_contigs(in_text, layout, start))
    disputes = None
    if not guarded and (pile.classes // 2 != Kind.HIFI).all():
        disputes = find_disputes(pile)
        disputes = disputes._replace(position=disputes.position + origin)
        disputes = disputes.where((disputes.position >= start) & (disputes.position < start + PARTITION))
    return Edits.join(parts), sites[(sites >= start) & (sites < start + PARTITION)], disputes


def on_contigs(edits: Edits, layout: ReadLayout, partition_start: int) -> Edits:
    """Of edits to the text, those that begin in the partition and outside a circle's margins."""
    contig = owners_at(layout.text.offsets, edits.start)
    origin = layout.text.offsets[contig] + layout.margins[contig]
    low = np.maximum(origin, partition_start)
    high = np.minimum(layout.text.offsets[contig + 1] - layout.margins[contig], partition_start + PARTITION)
    moved = edits._replace(contig=contig, start=edits.start - origin, end=edits.end - origin)
    return moved.take(np.flatnonzero((low <= edits.start) & (edits.start < high)))
