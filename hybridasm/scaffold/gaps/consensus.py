"""The consensus of a few noisy reads of one stretch, a window at a time."""

import mappy
import numpy as np
import spoa

from hybridasm.sequence.bases import Codes, Sequences, decode, encode

MIN_READS = 3
"""Fewer have no majority to find."""
MAX_READS = 15
"""More cost time and seldom change the result."""
GLOBAL_ALIGNMENT = 1
"""spoa's name for it."""
WINDOW = 300
"""Bases. The cost of partial-order alignment grows with the square of it."""
SEED, SEED_SPACING = 13, 5
"""For minimap2, which must align two reads that each have 15% errors."""
_INSERTION, _DELETION = 1, 2


def segment_consensus(segments: Sequences) -> Codes:
    """The first segment is the template on which the others are laid."""
    template = decode(segments.at(0))
    if len(segments.lengths) < MIN_READS:
        return segments.at(0)
    cuts = np.append(np.arange(0, len(template), WINDOW), len(template))
    windows = [[template[start : start + WINDOW]] for start in cuts[:-1]]
    aligner = mappy.Aligner(seq=template, preset="map-ont", k=SEED, w=SEED_SPACING, n_threads=1)
    for number in range(1, min(len(segments.lengths), MAX_READS)):
        read = decode(segments.at(number))
        for hit in [hit for hit in aligner.map(read) if hit.is_primary and hit.strand > 0][:1]:
            sizes, operations = np.array(hit.cigar).T
            on_template = hit.r_st + np.append(0, np.cumsum(sizes * (operations != _INSERTION)))
            on_read = hit.q_st + np.append(0, np.cumsum(sizes * (operations != _DELETION)))
            bounds = np.interp(cuts, on_template, on_read).astype(int)
            for window in np.flatnonzero((cuts[:-1] >= hit.r_st) & (cuts[1:] <= hit.r_en) & (np.diff(bounds) > 0)):
                windows[window].append(read[bounds[window] : bounds[window + 1]])
    return encode("".join(map(_window_consensus, windows)))


def _window_consensus(texts: list[str]) -> str:
    return texts[0] if len(texts) < MIN_READS else poa_consensus(texts)


def poa_consensus(texts: list[str]) -> str:
    """Of the bases that at least half of the texts have."""
    return str(spoa.poa(texts, algorithm=GLOBAL_ALIGNMENT, genmsa=False, min_coverage=(len(texts) + 1) // 2)[0])
