"""Where on a replicon the fragments of a library start."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.sequence.bases import Codes

WINDOW = 300
"""Bases that share one chance of starting a fragment: about the stretch whose GC content PCR feels."""
PATCH = 3
"""Windows that share their unevenness, so that it outlasts a fragment."""
BEST_GC = 0.48
GC_TOLERANCE = 0.28
"""The distance from the best GC share at which short-read depth has fallen by a factor of e."""


class Molecule(NamedTuple):
    """A replicon as one library sees it."""

    codes: Codes
    circular: bool
    depth: float
    growth: float
    """Depth at the origin of replication, the first base, over depth at the terminus."""
    unevenness: float = 0.0
    """The log-normal spread of short-read coverage."""


def draw_starts(source: Molecule, count: int, rng: np.random.Generator, *, gc_bias: bool) -> NDArray[np.int64]:
    """Start positions, denser near the origin of replication and, with `gc_bias`, at middling GC."""
    codes = source.codes
    edges = np.arange(0, len(codes), WINDOW)
    widths = np.diff(edges, append=len(codes))
    weight = widths * source.growth ** np.abs(2 * edges / len(codes) - 1)
    if gc_bias:
        gc = np.add.reduceat((codes == 1) | (codes == 2), edges, dtype=np.int64) / widths
        weight *= np.exp(-(((gc - BEST_GC) / GC_TOLERANCE) ** 2))
        if source.unevenness:
            weight *= rng.lognormal(0, source.unevenness, len(edges) // PATCH + 1).repeat(PATCH)[: len(edges)]
    window = rng.choice(len(edges), count, p=weight / weight.sum())
    return edges[window] + (rng.random(count) * widths[window]).astype(np.int64)
