"""Figures about contigs, one by one and together."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import n50_of
from hybridasm.assembly import Assembly, Circular
from hybridasm.polish.diversity import per_kb
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import UNKNOWN, Sequences


def pooled_diversity(assembly: Assembly, groups: list[NDArray[np.int64]]) -> NDArray[np.float64]:
    """The variable sites per kb of each group of contigs, or NaN."""
    rates, lengths = assembly.snvs_per_kb, assembly.sequences.lengths
    counts = np.array([np.nan_to_num(rates) * lengths / 1000, np.isfinite(rates) * lengths, lengths])
    return per_kb(*np.array([counts[:, rows].sum(axis=1) for rows in groups]).reshape(-1, 3).T)


class Totals(NamedTuple):
    contigs: int
    circular: int
    bases: int
    longest: int
    n50: int

    @classmethod
    def of(cls, assembly: Assembly) -> "Totals":
        lengths = assembly.sequences.lengths
        if not len(lengths):
            return cls(0, 0, 0, 0, 0)
        return cls(
            len(lengths),
            int((assembly.circular == Circular.YES).sum()),
            int(lengths.sum()),
            int(lengths.max()),
            n50_of(lengths),
        )

    def __str__(self) -> str:
        contigs = f"{self.contigs:,} contig{'' if self.contigs == 1 else 's'}"
        return (
            f"{contigs}, {self.circular:,} circular, {self.bases:,} bases, longest {self.longest:,}, N50 {self.n50:,}"
        )


class Composition(NamedTuple):
    gc: NDArray[np.float64]
    """G and C as a share of the known bases; 0 where none is known."""
    gaps: NDArray[np.int64]
    """Runs of N."""

    @classmethod
    def of(cls, sequences: Sequences) -> "Composition":
        count = len(sequences.lengths)
        composition = cls(np.empty(count), np.empty(count, np.int64))
        _count_bases(sequences, composition)
        return composition


@kernel
def _count_bases(sequences: Sequences, composition: Composition) -> None:
    for index in range(len(composition.gaps)):
        codes = sequences.codes[sequences.offsets[index] : sequences.offsets[index + 1]]
        strong = unknown = gaps = 0
        for at in range(len(codes)):
            strong += (codes[at] == 1) | (codes[at] == 2)
            unknown += codes[at] == UNKNOWN
        if unknown:
            for at in range(len(codes)):
                gaps += codes[at] == UNKNOWN and (at == 0 or codes[at - 1] != UNKNOWN)
        composition.gc[index] = strong / max(len(codes) - unknown, 1)
        composition.gaps[index] = gaps
