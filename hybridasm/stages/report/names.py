"""The names that users see, given once the last edit is made."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.assembly import NO_BIN, Assembly
from hybridasm.stages.report.arrange import arrange

MAX_FILE_NAME = 100
"""Characters of a bin's name."""


class Named(NamedTuple):
    assembly: Assembly
    """Arranged. Each id is the row that the contig had before."""
    contigs: list[str]
    bins: dict[int, str]
    """The name of each bin number that is in use, the largest bin first."""

    @classmethod
    def of(cls, assembly: Assembly, given_bins: list[str]) -> "Named":
        arranged = arrange(replace(assembly, ids=np.arange(len(assembly))))
        binned = arranged.bins != NO_BIN
        numbers, firsts, members = np.unique(arranged.bins[binned], return_index=True, return_inverse=True)
        numbers = numbers[np.lexsort((firsts, -np.bincount(members, arranged.sequences.lengths[binned])))].tolist()
        bins = {number: given_bins[number] if given_bins else f"bin{rank}" for rank, number in enumerate(numbers, 1)}
        return cls(arranged, [f"ctg{number}" for number in range(1, len(arranged) + 1)], bins)

    def members(self) -> dict[int, NDArray[np.int64]]:
        """The contigs of each bin, longest first."""
        order = np.argsort(self.assembly.bins, kind="stable")
        bounds = np.searchsorted(self.assembly.bins[order], np.array(list(self.bins), np.int64)[:, None] + [0, 1])
        return {number: order[first:end] for number, (first, end) in zip(self.bins, bounds.tolist(), strict=True)}

    def bin_files(self) -> dict[int, str]:
        """A file name for each bin that is safe, and distinct also where letter case is ignored."""
        files, taken = {}, set()
        for number, name in self.bins.items():
            stem = safe = re.sub(r"^[.-]|[^A-Za-z0-9._-]", "_", name[:MAX_FILE_NAME])
            copy = 1
            while safe.lower() in taken:
                copy += 1
                safe = f"{stem}_{copy}"
            taken.add(safe.lower())
            files[number] = f"{safe}.fa"
        return files
