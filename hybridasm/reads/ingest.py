"""Reads each input file once and writes the read store."""

import errno
import json
import logging
import os
import stat
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hybridasm.formats.blocks import HIGHEST_QUALITY, LOWEST_QUALITY, Batch, Bytes
from hybridasm.formats.records import FASTQ, Records
from hybridasm.formats.streams import STANDARD_INPUT, Source, cannot_read
from hybridasm.reads import store
from hybridasm.reads.kinds import ReadFile
from hybridasm.reads.store import BEST_LEVEL, LEVEL_FLOORS, ReadStore, StoredFile
from hybridasm.reads.tracks import Positions, TrackWriter
from hybridasm.runtime.errors import InputError
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import UNKNOWN, Codes

PHRED64_LOWEST = ord(";")
"""The lowest character of Phred+64 (Solexa's -5). As Phred+33 it is 26, which is in the best level."""

PHRED64_HIGHEST = range(64 + 30, 64 + 46)
"""Where the highest character of a Phred+64 file lies. As Phred+33 that is 61 to 76, where no instrument tops out."""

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


def ingest(files: Sequence[ReadFile], folder: Path, workers: Workers) -> ReadStore:
    """Write the reads of all files, in order, to a store in `folder`, replacing any that is there."""
    _warn_of_repeats(files)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / store.FILES).unlink(missing_ok=True)
    with ExitStack() as stack:
        writer = _StoreWriter(folder, stack)
        stored = [writer.add_file(file, workers) for file in files]
        writer.finish()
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


class _StoreWriter:
    """Appends reads to the files of a store."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self._bases = TrackWriter(stack.enter_context(open(folder / store.BASES, "w+b")))  # noqa: SIM115
        self._levels = TrackWriter(stack.enter_context(open(folder / store.QUALITIES, "w+b")))  # noqa: SIM115
        self._unknown_runs = stack.enter_context(open(folder / store.UNKNOWN_RUNS, "wb"))  # noqa: SIM115
        self._offsets = stack.enter_context(open(folder / store.OFFSETS, "wb"))  # noqa: SIM115
        self._offsets.write(np.int64(0).tobytes())
        self._reads = self._position = 0

    def add_file(self, file: ReadFile, workers: Workers) -> StoredFile:
        source = Source(file.path)
        records = Records(source)
        first, start = self._reads, self._position
        qualities = _QualityWriter(self._levels, start, may_be_phred64=records.format is FASTQ)
        label = f"Reading {Path(source.name).name}"
        for batch in records.batches(workers):
            self._add_bases(batch)
            qualities.add(batch)
            workers.report(label, source.position, source.size)
        workers.report(label, source.position, source.position)
        has_qualities = qualities.finish()
        reads, bases = self._reads - first, self._position - start
        log.info("%s: %s reads, %s bases (%s)", source.name, f"{reads:,}", f"{bases:,}", records.format.name)
        return StoredFile(source.name, file.kind, first, self._reads, has_qualities)

    def finish(self) -> None:
        self._bases.finish()
        self._levels.finish()

    def _add_bases(self, batch: Batch) -> None:
        self._bases.append(batch.codes)
        if batch.codes.max(initial=0) == UNKNOWN:
            self._unknown_runs.write((_unknown_runs(batch.codes) + self._position).data)
        self._offsets.write((batch.offsets[1:] + self._position).data)
        self._reads += len(batch.offsets) - 1
        self._position += len(batch.codes)


def _unknown_runs(codes: Codes) -> Positions:
    """The start and the end of each run of N, alternating."""
    return np.flatnonzero(np.diff(codes == UNKNOWN, prepend=False, append=False))


class _QualityWriter:
    """Writes the quality levels of one file, whose encoding is certain only at its end.

    Characters are taken as Phred+64 for as long as all of them allow it. If that proves wrong they
    were all in the best level of Phred+33, so the levels can be put right without reading again.
    """

    def __init__(self, track: TrackWriter, start: int, may_be_phred64: bool) -> None:
        self._track, self._start, self._count = track, start, 0
        self._is_phred64 = may_be_phred64
        self._lowest, self._highest = HIGHEST_QUALITY, LOWEST_QUALITY

    def add(self, batch: Batch) -> None:
        if len(batch.qualities):
            self._lowest = min(self._lowest, int(batch.qualities.min()))
            self._highest = max(self._highest, int(batch.qualities.max()))
            if self._is_phred64 and (self._lowest < PHRED64_LOWEST or self._highest >= PHRED64_HIGHEST.stop):
                self._is_phred64 = False
                self._rewrite_as_best()
            levels = np.empty_like(batch.qualities)
            _grade(batch.qualities, 64 if self._is_phred64 else 33, levels)
            self._track.append(levels)
        else:
            self._track.append_repeated(BEST_LEVEL, len(batch.codes))
        self._count += len(batch.codes)

    def finish(self) -> bool:
        """Returns whether the qualities are informative."""
        if self._lowest == self._highest or (self._is_phred64 and self._highest not in PHRED64_HIGHEST):
            self._rewrite_as_best()
        return self._lowest < self._highest

    def _rewrite_as_best(self) -> None:
        self._track.rewind(self._start)
        self._track.append_repeated(BEST_LEVEL, self._count)


@kernel
def _grade(characters: Bytes, zero: int, levels: Bytes) -> None:
    """Turn quality characters into levels. `zero` is the character of Phred score 0."""
    low, middle, high = LEVEL_FLOORS
    fair, good, best = np.uint8(zero + low), np.uint8(zero + middle), np.uint8(zero + high)
    for at in range(len(characters)):
        levels[at] = (characters[at] >= fair) + (characters[at] >= good) + (characters[at] >= best)
