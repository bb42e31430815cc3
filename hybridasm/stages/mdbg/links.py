"""The adjacencies left open: contig ends that overlap."""

import numpy as np

from hybridasm.assembly import Links
from hybridasm.runtime.workers import Workers
from hybridasm.stages.mdbg.contigs import MinimizerContigs
from hybridasm.stages.mdbg.matches import find_matches


def find_links(contigs: MinimizerContigs, shortest: int, workers: Workers) -> Links:
    """The longest overlap, in tokens, of each pair of ends."""
    lengths = contigs.lengths
    matches = find_matches(contigs.tokens, contigs.offsets, contigs, shortest, workers)
    linear = ~contigs.circular[matches.query] & ~contigs.circular[matches.contig]
    proper = (matches.length < lengths[matches.query]) & (matches.length < lengths[matches.contig])
    matches = matches.where(linear & proper)
    before, after = matches.overhangs(lengths)
    into_start = (matches.start == 0) & (after == 0)
    into_end = (matches.start + matches.length == lengths[matches.contig]) & (before == 0)
    links = Links(2 * matches.query + (matches.reverse ^ into_end), 2 * matches.contig + into_end, matches.length)
    links = links.where((into_start | into_end) & (links.source <= links.target ^ 1))
    order = np.lexsort((-links.overlap, links.target, links.source))
    links = Links(*(column[order] for column in links))
    return links.where((np.diff(links.source, prepend=-1) != 0) | (np.diff(links.target, prepend=-1) != 0))
