"""Reads each input file once and writes the read store."""

import errno
import logging
import os
import stat
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from hybridasm.formats.blocks import Batch
from hybridasm.formats.records import FASTQ, Records, record_error
from hybridasm.formats.streams import Source, cannot_read
from hybridasm.reads import store
from hybridasm.reads.kinds import Kind, ReadFile
from hybridasm.reads.qualities import Graded, LevelWriter, grade
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.reads.store_writer import PackedReads, StoreWriter, pack_reads
from hybridasm.reads.tracks import TrackWriter
from hybridasm.runtime.errors import InputError
from hybridasm.runtime.process import STANDARD_INPUT
from hybridasm.runtime.ragged import offsets_of
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences

SAMPLE = 32_000_000
"""Bases by which a file is judged: enough for reads of a metagenome's commoner genomes to overlap."""

MAX_LONG_READS = 2_000_000_000
"""In one run. The store has no limit, but later stages pack a long read's number into 31 bits."""

MAX_UNKNOWN_SHARE = 0.5
"""Of a file's bases. No instrument leaves so many uncalled, so the file was masked or its run failed."""

Admit = Callable[[str, Kind, Batch], None]
"""Given a file's name, its kind and its first reads, may refuse it with an error."""

log = logging.getLogger("hybridasm")


def check_readable(files: Iterable[ReadFile | Path]) -> None:
    """Refuse, before any long work, a file that is missing, empty or not reads. Pipes are not opened."""
    pipes = set()
    for file in files:
        path = file.path if isinstance(file, ReadFile) else file
        source = Source(path)
        status = source.status()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{source.name}: this is a folder. Give the read files in it, as in {path}/*.fq.gz.")
        if path == STANDARD_INPUT and os.isatty(0):
            raise InputError("standard input: nothing is piped in. Pipe the reads in, or give a file instead of '-'.")
        if stat.S_ISREG(status.st_mode) and path != STANDARD_INPUT and not _is_descriptor(path):
            Records(source)
        elif (status.st_dev, status.st_ino) in pipes:
            raise InputError(f"{source.name}: this pipe is given twice, and can be read only once. Give it once.")
        else:
            pipes.add((status.st_dev, status.st_ino))
            if path != STANDARD_INPUT and not os.access(path, os.R_OK):
                raise cannot_read(source.name, OSError(errno.EACCES, os.strerror(errno.EACCES)))


def ingest(files: Sequence[ReadFile], folder: Path, workers: Workers, admit: Admit | None = None) -> ReadStore:
    """Write the reads of all files, in order, to a store in `folder`, replacing any that is there."""
    warn_of_repeats(file.path for file in files)
    with StoreWriter(folder) as writer, TrackWriter(folder / store.QUALITIES) as levels:
        stored = [_add_file(file, writer, levels, workers, admit) for file in files]
    return writer.finish(stored)


def warn_of_repeats(paths: Iterable[Path]) -> None:
    seen = set()
    for path in paths:
        status = Source(path).status()
        if (status.st_dev, status.st_ino) in seen:
            log.warning("%s is given twice. Its reads count twice, so their errors will look confirmed.", path)
        seen.add((status.st_dev, status.st_ino))


def _is_descriptor(path: Path) -> bool:
    """Whether a path names a file that is already open. On macOS, reading it moves that file's position."""
    return path == Path("/dev/stdin") or path.parent == Path("/dev/fd")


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


def _pack_batch(batch: Batch, may_be_phred64: bool) -> tuple[PackedReads, Graded]:
    return pack_reads(Sequences(batch.codes, batch.offsets)), grade(batch.qualities, may_be_phred64)


def _add_file(
    file: ReadFile, writer: StoreWriter, track: TrackWriter, workers: Workers, admit: Admit | None
) -> StoredFile:
    source = Source(file.path, workers)
    records = Records(source)
    batches = records.batches(workers)
    if admit:
        sample, batches = _peek(batches)
        admit(source.name, file.kind, sample)
        del sample
    first, start, unknown = writer.reads, writer.bases, 0
    levels = LevelWriter(track)
    label = f"Reading {Path(source.name).name}"
    for packed, qualities in workers.map(_pack_batch, batches, records.format is FASTQ):
        if writer.reads + len(packed.ends) > MAX_LONG_READS:
            fault = f"this is over the limit of {MAX_LONG_READS:,} long reads in a run. Filter out the shortest."
            raise record_error(source.name, MAX_LONG_READS - first, fault)
        writer.append(packed)
        unknown += int(np.sum(packed.unknown_runs[1::2] - packed.unknown_runs[::2]))
        levels.add(qualities, packed.bases.length)
        workers.report(label, source.position, source.size)
    workers.report(label, source.position, source.position)
    levels.finish()
    reads, bases = writer.reads - first, writer.bases - start
    form = records.format.name + (", taken as Phred+64" if levels.is_phred64 else "")
    log.info("%s: %s reads, %s bases (%s)", source.name, f"{reads:,}", f"{bases:,}", form)
    if unknown > MAX_UNKNOWN_SHARE * bases:
        log.warning("%s: %.0f%% of its bases are N. Check the step that wrote it.", source.name, 100 * unknown / bases)
    return StoredFile(source.name, file.kind, first, writer.reads)
