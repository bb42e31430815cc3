"""A quick consensus of noisy reads, column by column.

A draft that such reads spelt has an error every ten bases. Windows around those would merge into stretches that no
read spells right, so these rounds come first.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import offsets_of
from hybridasm.edits.replace import Edits
from hybridasm.polish.corrections import PARTITION, on_contigs
from hybridasm.polish.layout import MARGIN, ReadLayout
from hybridasm.polish.pileup import Pile, pile_up
from hybridasm.reads.store import ReadStore
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.alignment import DELETION, INSERTION, diagonal_step
from hybridasm.sequence.bases import UNKNOWN, Sequences

INSERTED_SHARE = 0.45
"""Of the reads. Alignments do not all put a missing base in one place."""
CLEAR_READS, CLEAR_SHARE = 8, 0.8
"""So many reads, and this share of them, are not wrong together even in a long homopolymer."""
_DROPPED, _BEFORE, _COLUMNS = 4, 5, 9
"""Columns of a tally: the four bases that reads have instead, none, and the four that they have before it."""


class Majority(NamedTuple):
    edits: Edits
    clear: Edits
    """Those that nearly all of many reads ask for."""


def find_majority(layout: ReadLayout, store: ReadStore, workers: Workers) -> Majority:
    starts = range(0, len(layout.text.codes), PARTITION)
    parts = list(workers.spread(_decide_partition, starts, layout, store, label="Polishing"))
    return Majority(Edits.join(part.edits for part in parts), Edits.join(part.clear for part in parts))


def _decide_partition(start: int, layout: ReadLayout, store: ReadStore) -> Majority:
    origin = max(start - MARGIN, 0)
    pile = pile_up(layout, origin, start + PARTITION + MARGIN, store)
    tally = np.zeros((len(pile.text) + 1, _COLUMNS), np.int32)
    _tally(pile, tally)
    tally, depth = tally[:-1], pile.coverage()
    changed, inserted = tally[:, :_BEFORE].sum(axis=1), tally[:, _BEFORE:].sum(axis=1)
    at = np.flatnonzero(
        (np.maximum(changed, inserted) > np.maximum(1, INSERTED_SHARE * depth)) & (pile.text != UNKNOWN)
    )
    tally, depth, changed, inserted = tally[at], depth[at], changed[at], inserted[at]

    base = np.where(
        tally[:, :_BEFORE].max(axis=1) > np.maximum(1, depth - changed),
        tally[:, :_BEFORE].argmax(axis=1),
        pile.text[at],
    )
    spelt = np.column_stack([tally[:, _BEFORE:].argmax(axis=1), base])
    kept = np.column_stack([inserted > np.maximum(1, INSERTED_SHARE * depth), base != _DROPPED])
    bases = Sequences(spelt[kept].astype(np.uint8), offsets_of(kept.sum(axis=1)))
    edits, differs = Edits(0 * at, at + origin, at + origin + 1, bases), kept[:, 0] | (base != pile.text[at])
    clear = differs & (np.maximum(changed, inserted) >= np.maximum(CLEAR_READS, CLEAR_SHARE * depth))
    own, sure = (on_contigs(edits.take(np.flatnonzero(rows)), layout, start) for rows in (differs, clear))
    return Majority(own, sure)


@kernel
def _tally(pile: Pile, tally: NDArray[np.int32]) -> None:
    """Of several bases that a read has in one place, the first counts."""
    blocks, (positions, operations) = pile.blocks, pile.differences
    for block in range(len(blocks.piece)):
        shift, lengthened = blocks.query_start[block] - blocks.start[block], -1
        for edit in range(blocks.first_difference[block], blocks.end_difference[block]):
            at, operation = positions[edit], operations[edit]
            if operation == DELETION:
                tally[at, _DROPPED] += 1
            elif operation != INSERTION:
                tally[at, pile.reads.codes[at + shift] & 3] += 1
            elif at != lengthened:
                tally[at, _BEFORE + (pile.reads.codes[at + shift] & 3)] += 1
                lengthened = at
            shift += diagonal_step(operation)
