"""Polishes a draft with long reads."""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import Assembly, Flag
from hybridasm.edits.replace import Edits, apply_edits, edit_assembly
from hybridasm.mapping.long_reads import NEAR_TIE, LongMappings, map_with_secondaries
from hybridasm.mapping.mappings import Mappings, Reads
from hybridasm.mapping.multi_mappers import resolve_multi_mappers
from hybridasm.mapping.spans import Spans, on_axis
from hybridasm.polish.corrections import find_corrections
from hybridasm.polish.error_model import measure_errors
from hybridasm.polish.layout import CLASS_DEPTH, ReadLayout, lay_out
from hybridasm.polish.majority import find_majority
from hybridasm.polish.unbridged import cut_unbridged
from hybridasm.reads.kinds import Kind
from hybridasm.reads.screening import MAX_ERROR_RATE, assembled_rate
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences

MAX_RAW_DRAFT = 0.04
"""Errors per base. Reads with more spell a draft that needs a majority's consensus first."""
SETTLED, MAX_ROUGH_ROUNDS = 0.005, 4
"""Edits per base with which such rounds end."""
MIN_PLAIN_ERRORS, PLAIN_RATE = 3, 1e-4
"""In a given contig, and per base: the places at which nearly all reads differ, if it is to be polished."""
GAP_MARGIN = 200
"""Bases beside a given gap. If its size is wrong, alignments scatter the difference over them."""
DRAFT_SECONDARY_SHARE = 0.35
"""On the draft a read's true place can match this few of the minimizers that its best does, if a poor read spelt it."""
HIFI_DRAFT_DEPTH = 6
"""Reads of each strand."""
DRAFT_SAMPLES = 8
SAMPLES = 32
"""Stretches on which errors are measured. The draft's own errors blur the first measurement, so it can be rough."""
MIN_MIXED_SITES, MIXED_RATE = 10, 2e-4
"""A contig is a mixture with this many sites at which strains differ, and this many per base. The copies of a
genome's own repeats give far fewer."""

log = logging.getLogger("hybridasm")


def polish(assembly: Assembly, reads: Reads, workers: Workers) -> Assembly:
    """The contigs with the reads' consensus for bases, cut where no read bridges a repeat."""
    if not len(assembly):
        return assembly
    assert reads.long and reads.scheme
    if assembled_rate(reads.long) > MAX_RAW_DRAFT:
        assembly, _ = _by_majority(assembly, False, reads, workers)
    return cut_unbridged(*_by_likelihood(assembly, None, reads, workers), reads.scheme, workers)


def polish_given(assembly: Assembly, reads: Reads, workers: Workers) -> Assembly:
    """Only the contigs with plain errors. Others may be more accurate than these reads can make them."""
    if not (len(assembly) and reads.sketch and len(reads.sketch.keys)):
        return assembly
    assembly, rough = _by_majority(assembly, True, reads, workers)
    assert rough is not None
    log.info("The long reads show errors in %s of %s given contigs", f"{rough.sum():,}", f"{len(rough):,}")
    return _by_likelihood(assembly, rough, reads, workers)[0].unmapped() if rough.any() else assembly


def _map(assembly: Assembly, reads: Reads, workers: Workers, secondary_share: float = NEAR_TIE) -> LongMappings:
    assert reads.sketch and reads.scheme
    starts, ends = reads.usable
    return map_with_secondaries(
        assembly.sequences, assembly.closed, reads.sketch, ends, reads.scheme, workers, secondary_share, starts
    )


def _allowed(edits: Edits, contigs: Sequences, rough: NDArray[np.bool_] | None) -> Edits:
    """All on a draft, which has no `rough`. Of given contigs only the rough ones change, and their gaps stay."""
    if rough is None:
        return edits
    edits = _away_from_gaps(edits, contigs)
    return edits.take(np.flatnonzero(rough[edits.contig]))


def _away_from_gaps(edits: Edits, contigs: Sequences) -> Edits:
    low, high = on_axis(edits.contig, edits.start - GAP_MARGIN), on_axis(edits.contig, edits.end + GAP_MARGIN)
    return edits.take(np.flatnonzero(~Spans.gaps(contigs).touch(low, high)))


def _by_majority(
    assembly: Assembly, is_given: bool, reads: Reads, workers: Workers
) -> tuple[Assembly, NDArray[np.bool_] | None]:
    """Until little changes. Of given contigs, the first round finds the rough ones."""
    assert reads.long
    rough = None
    for _ in range(MAX_ROUGH_ROUNDS):
        lengths, mappings = assembly.sequences.lengths, _map(assembly, reads, workers, DRAFT_SECONDARY_SHARE)
        layout = lay_out(assembly.sequences, assembly.closed, mappings, reads.long.kinds)
        edits, clear = find_majority(layout, reads.long, workers)
        if is_given and rough is None:
            errors = np.bincount(_away_from_gaps(clear, assembly.sequences).contig, minlength=len(lengths))
            rough = errors >= np.maximum(MIN_PLAIN_ERRORS, PLAIN_RATE * lengths)
        edits = _allowed(edits, assembly.sequences, rough)
        assembly = replace(assembly, sequences=apply_edits(assembly.sequences, edits))
        if len(edits.start) <= SETTLED * (lengths if rough is None else lengths[rough]).sum():
            break
    return assembly, rough


def _lay_out_on_draft(assembly: Assembly, reads: Reads, workers: Workers) -> ReadLayout:
    """To outvote one read's errors, HiFi reads need neither the full depth nor all their minimizers."""
    assert reads.long and reads.sketch
    depth, kinds = CLASS_DEPTH, reads.long.kinds
    if (kinds == Kind.HIFI).all():
        depth, reads = HIFI_DRAFT_DEPTH, reads._replace(sketch=reads.sketch.halved())
    mappings = _map(assembly, reads, workers, DRAFT_SECONDARY_SHARE)
    return lay_out(assembly.sequences, assembly.closed, mappings, kinds, depth)


def _by_likelihood(
    assembly: Assembly, rough: NDArray[np.bool_] | None, reads: Reads, workers: Workers
) -> tuple[Assembly, Sequences, LongMappings]:
    """With the contigs before their last edits, and the reads' mappings to those.

    The draft's errors hide which of two similar copies a read is from. So the first round lends each read to
    all its secondary mappings too and removes only those errors, and the second gives it to one and decides the rest.
    """
    store, circular = reads.long, assembly.closed
    assert store
    accurate = assembled_rate(store) <= MAX_ERROR_RATE
    layout = _lay_out_on_draft(assembly, reads, workers)
    model = measure_errors(layout, store, DRAFT_SAMPLES, workers)
    first = _allowed(find_corrections(layout, store, model, accurate, workers).edits, assembly.sequences, rough)
    contigs = apply_edits(assembly.sequences, first)

    mappings = _map(replace(assembly, sequences=contigs), reads, workers)
    mapped = replace(
        assembly, sequences=contigs, mappings=Mappings.of(contigs, circular, mappings.where(mappings.best))
    )
    mappings = resolve_multi_mappers(mappings, contigs, store, workers)
    layout = lay_out(contigs, circular, mappings, store.kinds)
    second, mixed_sites = find_corrections(
        layout, store, measure_errors(layout, store, SAMPLES, workers), False, workers
    )
    second = _allowed(second, contigs, rough)
    log.info("Polishing changed %d places, then %d", len(first.start), len(second.start))

    is_mixture = accurate & (mixed_sites >= np.maximum(MIN_MIXED_SITES, MIXED_RATE * contigs.lengths))
    is_mixture &= True if rough is None else rough
    polished = replace(edit_assembly(mapped, second), flags=assembly.flags | Flag.MIXTURE * is_mixture)
    return polished, contigs, mappings
