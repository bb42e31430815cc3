"""How many reads and bases of each sample lie on each contig, and how much of it they cover."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by, starts_of_runs
from hybridasm.arrays.ragged import kept_offsets, offsets_of
from hybridasm.mapping.long_reads import LongMappings
from hybridasm.mapping.mappings import Mappings
from hybridasm.mapping.short_reads import ShortMappings, read_batches
from hybridasm.mapping.summary import new_bases
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers

READ_IDENTITY = 0.93
"""That a read needs, apart from a long read's own errors. Chance puts some of a diverse population's under 95%."""
SEED = 21
"""Bases of the longest minimizers by which long reads are mapped. The share that match gives their identity."""
STEP = 10
"""Breadth is measured at every tenth base."""
READS, BASES, COVERED, MISMATCHES = range(4)


class ReadCounts(NamedTuple):
    samples: list[str]
    contigs: NDArray[np.int64]
    """By READS, BASES, COVERED or MISMATCHES, then by contig and by sample."""
    totals: NDArray[np.int64]
    host: NDArray[np.int64]
    """By READS or BASES, then by sample: all that were stored, and those that were removed as the host's."""

    @classmethod
    def join(cls, parts: list["ReadCounts"]) -> "ReadCounts":
        """Of a sample's parts."""
        samples, contigs, totals, host = zip(*parts, strict=True)
        return cls(samples[0], np.concatenate(contigs, axis=1), np.sum(totals, axis=0), np.sum(host, axis=0))

    def where(self, rows: NDArray[np.int64]) -> "ReadCounts":
        """A row beyond the last is a copy of a contig, which has no reads of its own."""
        return self._replace(
            contigs=np.pad(self.contigs, ((0, 0), (0, 1), (0, 0)))[:, rows.clip(0, self.contigs.shape[1])]
        )


class _Counted(NamedTuple):
    """Stretches of contigs that reads cover."""

    contig: np.ndarray
    start: np.ndarray
    bases: np.ndarray
    mismatches: np.ndarray
    is_first: NDArray[np.bool_]
    """Whether each stands for its read."""


def count_reads(all_mappings: Iterable[Mappings], samples: list[str], workers: Workers) -> ReadCounts:
    """`samples` names that of each library. Each base of a read counts once."""
    libraries = [library for mappings in all_mappings for library in _libraries(mappings, workers)]
    names, lengths = list(dict.fromkeys(samples[: len(libraries)])), libraries[0][0].lengths
    counts = ReadCounts(
        names, np.zeros((4, len(lengths), len(names)), np.int64), *np.zeros((2, 2, len(names)), np.int64)
    )
    offsets = offsets_of(-(-lengths // STEP))
    for column, name in enumerate(names):
        covered = np.zeros(offsets[-1], bool)
        for _, store, file, batches in (
            library for library, own in zip(libraries, samples, strict=False) if own == name
        ):
            counts.totals[:, column] += file.end - file.first, store.offsets[file.end] - store.offsets[file.first]
            counts.host[:, column] += file.host_reads, file.host_bases
            for batch in batches:
                _add(batch, lengths, offsets, counts.contigs[:, :, column], covered)
        counts.contigs[COVERED, :, column] = np.minimum(STEP * np.diff(kept_offsets(offsets, covered)), lengths)
    return counts


def _libraries(
    mappings: Mappings, workers: Workers
) -> Iterator[tuple[Mappings, ReadStore, StoredFile, Iterator[_Counted]]]:
    assert mappings.summary
    for number, (library, mapped) in enumerate(zip(mappings.summary.libraries, mappings.summary.mapped, strict=True)):
        store, file = library.store, library.file
        if mappings.long and library.is_long:
            batches = workers.map(_long, [file], mappings.long, mapped.error_rate)
        else:
            batches = workers.map(_short, read_batches(store, file), mappings.short[number], mappings.lengths)
        yield mappings, store, file, batches


def _short(batch: tuple[int, int], mappings: ShortMappings, lengths: NDArray[np.int64]) -> _Counted:
    rows = mappings.of_reads(*batch)
    goes_on = ~starts_of_runs(rows.read, rows.oriented >> 1)
    rows = rows.where(
        (rows.best | goes_on) & (rows.mismatches <= (1 - READ_IDENTITY) * (rows.read_end - rows.read_start))
    )
    contig, start, end = rows.stretches(lengths)
    same = ~starts_of_runs(rows.read)
    twice = same * (
        np.minimum(rows.read_end, np.roll(rows.read_end, 1)) - np.maximum(rows.read_start, np.roll(rows.read_start, 1))
    ).clip(0)
    return _Counted(
        contig.astype(np.int64), start.astype(np.int64), end - start - twice, rows.mismatches.astype(np.int64), ~same
    )


def _long(file: StoredFile, mappings: LongMappings, error_rate: float) -> _Counted:
    rows = mappings.where(np.arange(*np.searchsorted(mappings.read, [file.first, file.end])))
    rows = rows.where(rows.matched_share >= (READ_IDENTITY * (1 - error_rate)) ** SEED)
    rows = rows.where(order_by(rows.read, rows.read_start))
    bases = new_bases(rows)
    differing = np.rint(bases * (1 - rows.matched_share ** (1 / SEED) / (1 - error_rate)).clip(0)).astype(np.int64)
    order = order_by(rows.read, -bases)
    contig, start, bases, differing = (column[order] for column in (rows.contig, rows.contig_start, bases, differing))
    return _Counted(contig, start, bases, differing, starts_of_runs(rows.read))


@kernel
def _add(
    rows: _Counted,
    lengths: NDArray[np.int64],
    offsets: NDArray[np.int64],
    counts: NDArray[np.int64],
    covered: NDArray[np.bool_],
) -> None:
    """A stretch that runs past the end goes on from the start, as on a circle."""
    for row in range(len(rows.contig)):
        contig, start, end = rows.contig[row], rows.start[row], rows.start[row] + rows.bases[row]
        counts[READS, contig] += rows.is_first[row]
        counts[BASES, contig] += rows.bases[row]
        counts[MISMATCHES, contig] += rows.mismatches[row]
        own = covered[offsets[contig] : offsets[contig + 1]]
        own[-(-start // STEP) : -(-end // STEP)] = True
        own[: -(min(0, lengths[contig] - end) // STEP)] = True
