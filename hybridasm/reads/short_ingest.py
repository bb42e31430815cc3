"""Reads each short-read library once and writes a store of its trimmed reads."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hybridasm.formats.blocks import Batch, Block
from hybridasm.formats.mates import Step, check_names, paired_steps
from hybridasm.formats.pipes import open_together
from hybridasm.formats.records import Format, Records, decode_block, record_error
from hybridasm.formats.streams import Source
from hybridasm.reads.ingest import warn_of_repeats
from hybridasm.reads.kinds import Kind, Library
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.reads.store_writer import PackedReads, StoreWriter, pack_reads
from hybridasm.runtime.errors import InputError
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences

MAX_READ_LENGTH = 1000
"""Bases. Merged pairs of 2 x 300 are well within it, and a file of long reads passes it in its first records."""

log = logging.getLogger("hybridasm")


def check_libraries(libraries: Sequence[Library]) -> None:
    """Refuse one file as both R1 and R2. Nothing is opened."""
    for library in libraries:
        sources = [Source(path) for path in library.paths]
        if len(sources) == 2 and os.path.samestat(sources[0].status(), sources[1].status()):
            raise InputError(
                f"{sources[0].name}: this file is given as both R1 and R2. Give the file of its mates, "
                f"or use --{library.kind.name.lower()}-interleaved if it holds both."
            )


def ingest_short(libraries: Sequence[Library], folder: Path, workers: Workers) -> ReadStore:
    """Write the libraries, in order, to a store without qualities in `folder`, replacing any that is there.

    Each is one stored file. In a paired one, reads `first + 2 * i` and `first + 2 * i + 1` are mates.
    A read that is trimmed to nothing keeps its place.
    """
    check_libraries(libraries)
    warn_of_repeats(path for library in libraries for path in library.paths)
    with StoreWriter(folder) as writer:
        stored = [_add_library(library, writer, workers) for library in libraries]
    return writer.finish(stored)


class _Layout(NamedTuple):
    """What a task must know of a library, and of each of its files."""

    kind: Kind
    names: list[str]
    formats: list[Format]


def _add_library(library: Library, writer: StoreWriter, workers: Workers) -> StoredFile:
    first = writer.reads
    with open_together(library.paths) as sources:
        files = [Records(source) for source in sources]
        layout = _Layout(library.kind, [source.name for source in sources], [file.format for file in files])
        steps = zip(files[0].blocks()) if library.kind is Kind.SE else paired_steps(files)
        for packed in workers.map(_prepare, steps, layout):
            writer.append(packed)
    return StoredFile(layout.names[0], library.kind, first, writer.reads, has_qualities=False)


def _prepare(step: Step, layout: _Layout) -> PackedReads:
    batches = _decode(step, layout)
    codes = np.concatenate([batch.codes for batch in batches])
    bounds = np.column_stack([batch.offsets + n * len(batches[0].codes) for n, batch in enumerate(batches)])
    return pack_reads(Sequences(codes, bounds).cut(bounds[:-1].ravel(), bounds[1:].ravel()))


def _decode(step: Step, layout: _Layout) -> list[Batch]:
    """The reads of each file, once they are known to be short and in step."""
    batches = [_decode_short(*file) for file in zip(step, layout.formats, layout.names, strict=True)]
    if layout.kind is not Kind.SE:
        check_names(step, layout.formats, layout.names)
    return batches


def _decode_short(block: Block, format: Format, name: str) -> Batch:
    batch = decode_block(block, format, name)
    lengths = np.diff(batch.offsets)
    if len(too_long := np.flatnonzero(lengths > MAX_READ_LENGTH)):
        fault = (
            f"this is no short read: it has {lengths[too_long[0]]:,} bases, and the limit is {MAX_READ_LENGTH:,}. "
            "Give long reads with --hifi or --ont."
        )
        raise record_error(name, block.first_record + int(too_long[0]), fault)
    return batch
