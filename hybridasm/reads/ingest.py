"""Reads each input file once and writes the read store."""

import errno
import json
import logging
import os
import stat
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from hybridasm.formats.blocks import Batch
from hybridasm.formats.records import FASTQ, Records
from hybridasm.formats.streams import STANDARD_INPUT, Source, cannot_read
from hybridasm.reads import store
from hybridasm.reads.kinds import Kind, ReadFile
from hybridasm.reads.qualities import Graded, LevelWriter, grade
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.reads.tracks import Packed, Positions, TrackWriter, pack
from hybridasm.runtime.errors import InputError
from hybridasm.runtime.ragged import offsets_of
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Codes

SAMPLE = 32_000_000
"""Bases by which a file is judged: enough for reads of a metagenome's commoner genomes to overlap."""

Admit = Callable[[str, Kind, Batch], bool]
"""Given a file's name, its kind and its first reads, says whether to store it."""

log = logging.getLogger("hybridasm")


def check_readable(files: Sequence[ReadFile]) -> None:
    """Refuse, before any long work, a file that is missing, empty or not reads. Pipes are not opened."""
    pipes = set()
    for file in files:
        source = Source(file.path)
        status = _status(source)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{source.name}: this is a folder. Give the read files in it, as in {file.path}/*.fq.gz.")
        if file.path == STANDARD_INPUT and os.isatty(0):
            raise InputError("standard input: nothing is piped in. Pipe the reads in, or give a file instead of '-'.")
        if stat.S_ISREG(status.st_mode) and file.path != STANDARD_INPUT and not _is_descriptor(file.path):
            Records(source)
        elif (status.st_dev, status.st_ino) in pipes:
            raise InputError(f"{source.name}: this pipe is given twice, and can be read only once. Give it once.")
        else:
            pipes.add((status.st_dev, status.st_ino))
            if file.path != STANDARD_INPUT and not os.access(file.path, os.R_OK):
                raise cannot_read(source.name, OSError(errno.EACCES, os.strerror(errno.EACCES)))


def ingest(files: Sequence[ReadFile], folder: Path, workers: Workers, admit: Admit | None = None) -> ReadStore:
    """Write the reads of all files, in order, to a store in `folder`, replacing any that is there.

    A file that `admit` turns down is read no further.
    """
    _warn_of_repeats(files)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / store.FILES).unlink(missing_ok=True)
    with (
        TrackWriter(folder / store.BASES) as bases,
        TrackWriter(folder / store.QUALITIES) as levels,
        open(folder / store.UNKNOWN_RUNS, "wb") as unknown_runs,
        open(folder / store.OFFSETS, "wb") as offsets,
    ):
        writer = _StoreWriter(bases, levels, unknown_runs, offsets)
        stored = [entry for file in files if (entry := writer.add_file(file, workers, admit))]
    unfinished = folder / f"{store.FILES}.part"
    unfinished.write_text(json.dumps([file._asdict() | {"kind": file.kind.name} for file in stored]))
    unfinished.replace(folder / store.FILES)
    return ReadStore(folder)


def _status(source: Source) -> os.stat_result:
    try:
        return os.stat(0 if source.path == STANDARD_INPUT else source.path)
    except OSError as error:
        raise cannot_read(source.name, error) from error


def _is_descriptor(path: Path) -> bool:
    """Whether a path names a file that is already open. On macOS, reading it moves that file's position."""
    return path == Path("/dev/stdin") or path.parent == Path("/dev/fd")


def _warn_of_repeats(files: Sequence[ReadFile]) -> None:
    seen = set()
    for file in files:
        status = _status(Source(file.path))
        if (status.st_dev, status.st_ino) in seen:
            log.warning("%s is given twice. Its reads count twice, so their errors will look confirmed.", file.path)
        seen.add((status.st_dev, status.st_ino))


def _peek(batches: Iterator[Batch]) -> tuple[Batch, Iterator[Batch]]:
    """The first reads as one batch, and all the reads."""
    head, bases = [], 0
    for batch in batches:
        head.append(batch)
        bases += len(batch.codes)
        if bases >= SAMPLE:
            break
    sample = Batch(
        np.concatenate([batch.codes for batch in head]),
        np.concatenate([batch.qualities for batch in head]),
        offsets_of(np.concatenate([np.diff(batch.offsets) for batch in head])),
    )
    return sample, chain(iter(head), batches)


class _PackedBatch(NamedTuple):
    """A batch as the store keeps it, with positions counted from the batch's start."""

    bases: Packed
    qualities: Graded
    unknown_runs: Positions
    ends: Positions


def _pack_batch(batch: Batch, may_be_phred64: bool) -> _PackedBatch:
    qualities = grade(batch.qualities, may_be_phred64)
    return _PackedBatch(pack(batch.codes), qualities, _unknown_runs(batch.codes), batch.offsets[1:])


def _unknown_runs(codes: Codes) -> Positions:
    """The start and the end of each run of N, alternating."""
    if codes.max(initial=0) < UNKNOWN:
        return np.empty(0, np.int64)
    return np.flatnonzero(np.diff(codes == UNKNOWN, prepend=False, append=False))


class _StoreWriter:
    """Appends reads to the open files of a store."""

    def __init__(self, bases: TrackWriter, levels: TrackWriter, unknown_runs: BinaryIO, offsets: BinaryIO) -> None:
        self._bases, self._levels, self._unknown_runs, self._offsets = bases, levels, unknown_runs, offsets
        self._offsets.write(np.int64(0).tobytes())
        self._reads = 0

    def add_file(self, file: ReadFile, workers: Workers, admit: Admit | None) -> StoredFile | None:
        source = Source(file.path)
        records = Records(source)
        batches = records.batches(workers)
        if admit:
            sample, batches = _peek(batches)
            if not admit(source.name, file.kind, sample):
                return None
            del sample
        first, start = self._reads, self._bases.length
        levels = LevelWriter(self._levels)
        label = f"Reading {Path(source.name).name}"
        for batch in workers.map(_pack_batch, batches, records.format is FASTQ):
            self._add_bases(batch)
            levels.add(batch.qualities, batch.bases.length)
            workers.report(label, source.position, source.size)
        workers.report(label, source.position, source.position)
        has_qualities = levels.finish()
        reads, bases = self._reads - first, self._bases.length - start
        form = records.format.name + (", taken as Phred+64" if levels.is_phred64 else "")
        log.info("%s: %s reads, %s bases (%s)", source.name, f"{reads:,}", f"{bases:,}", form)
        return StoredFile(source.name, file.kind, first, self._reads, has_qualities)

    def _add_bases(self, batch: _PackedBatch) -> None:
        self._unknown_runs.write((batch.unknown_runs + self._bases.length).data)
        self._offsets.write((batch.ends + self._bases.length).data)
        self._bases.append(batch.bases)
        self._reads += len(batch.ends)
