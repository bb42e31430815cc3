"""Polishes a draft with the long reads that it was spelt from."""

import logging
from dataclasses import replace

import numpy as np

from hybridasm.assembly import Assembly, Circular, Flag
from hybridasm.edits.replace import apply_edits, edit_assembly
from hybridasm.mapping.long_reads import map_with_secondaries
from hybridasm.mapping.mappings import Mappings, Reads
from hybridasm.mapping.multi_mappers import resolve_multi_mappers
from hybridasm.polish.corrections import find_corrections
from hybridasm.polish.error_model import measure_errors
from hybridasm.polish.layout import lay_out
from hybridasm.polish.unbridged import cut_unbridged
from hybridasm.runtime.workers import Workers

DRAFT_SECONDARY_SHARE = 0.35
"""On the draft a read's true place can match this few of the minimizers that its best does, if a poor read spelt it."""
DRAFT_SAMPLES = 8
SAMPLES = 32
"""Stretches on which errors are measured. The draft's own errors blur the first measurement, so it can be rough."""
MIN_MIXED_SITES, MIXED_RATE = 10, 2e-4
"""A contig is a mixture with this many sites at which strains differ, and this many per base. The copies of a
genome's own repeats give far fewer."""

log = logging.getLogger("hybridasm")


def polish(assembly: Assembly, reads: Reads, workers: Workers) -> Assembly:
    """The contigs with the reads' consensus for bases, cut where no read bridges a repeat.

    The draft's errors hide which of two similar copies a read is from. So the first round lends each read to
    all its secondary mappings too and removes only those errors, and the second gives it to one and decides the rest.
    """
    if not len(assembly):
        return assembly
    store, sketch, scheme = reads.long, reads.sketch, reads.scheme
    assert store and sketch and scheme
    circular, (starts, ends) = assembly.circular != Circular.NO, reads.usable
    contigs = assembly.sequences

    mappings = map_with_secondaries(contigs, circular, sketch, ends, scheme, workers, DRAFT_SECONDARY_SHARE, starts)
    layout = lay_out(contigs, circular, mappings, store.kinds)
    first, _ = find_corrections(layout, store, measure_errors(layout, store, DRAFT_SAMPLES, workers), True, workers)
    contigs = apply_edits(contigs, first)

    mappings = map_with_secondaries(contigs, circular, sketch, ends, scheme, workers, starts=starts)
    mapped = replace(
        assembly, sequences=contigs, mappings=Mappings.of(contigs, circular, mappings.where(mappings.best))
    )
    mappings = resolve_multi_mappers(mappings, contigs, store, workers)
    layout = lay_out(contigs, circular, mappings, store.kinds)
    second, mixed_sites = find_corrections(
        layout, store, measure_errors(layout, store, SAMPLES, workers), False, workers
    )
    log.info("Polishing changed %d places, then %d", len(first.start), len(second.start))

    is_mixture = mixed_sites >= np.maximum(MIN_MIXED_SITES, MIXED_RATE * contigs.lengths)
    polished = replace(edit_assembly(mapped, second), flags=assembly.flags | Flag.MIXTURE * is_mixture)
    return cut_unbridged(polished, contigs, mappings, scheme, workers)
