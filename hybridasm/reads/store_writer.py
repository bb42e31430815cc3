"""Writes the bases of a read store."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from hybridasm.reads import store
from hybridasm.reads.store import ReadStore, StoredFile
from hybridasm.reads.tracks import Packed, Positions, TrackWriter, pack
from hybridasm.sequence.bases import UNKNOWN, Codes, Sequences


class PackedReads(NamedTuple):
    """Reads as the store keeps them, with positions counted from the start of the first."""

    bases: Packed
    unknown_runs: Positions
    ends: Positions


def pack_reads(reads: Sequences) -> PackedReads:
    return PackedReads(pack(reads.codes), _unknown_runs(reads.codes), reads.offsets[1:])


def _unknown_runs(codes: Codes) -> Positions:
    """The start and the end of each run of N, alternating."""
    if codes.max(initial=0) < UNKNOWN:
        return np.empty(0, np.int64)
    return np.flatnonzero(np.diff(codes == UNKNOWN, prepend=False, append=False))


class StoreWriter:
    """Appends reads to a new store, which replaces any in its folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.reads = 0
        folder.mkdir(parents=True, exist_ok=True)
        for name in (store.FILES, store.QUALITIES):
            (folder / name).unlink(missing_ok=True)
        with ExitStack() as files:
            self._bases = files.enter_context(TrackWriter(folder / store.BASES))
            self._unknown_runs = files.enter_context(open(folder / store.UNKNOWN_RUNS, "wb"))
            self._offsets = files.enter_context(open(folder / store.OFFSETS, "wb"))
            self._offsets.write(np.int64(0).tobytes())
            self._files = files.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._files.close()

    @property
    def bases(self) -> int:
        return self._bases.length

    def append(self, packed: PackedReads) -> None:
        self._unknown_runs.write((packed.unknown_runs + self.bases).data)
        self._offsets.write((packed.ends + self.bases).data)
        self._bases.append(packed.bases)
        self.reads += len(packed.ends)

    def finish(self, files: Sequence[StoredFile]) -> ReadStore:
        """Mark the store as finished, once its files are closed."""
        unfinished = self._folder / f"{store.FILES}.part"
        unfinished.write_text(json.dumps([file._asdict() | {"kind": file.kind.name} for file in files]))
        unfinished.replace(self._folder / store.FILES)
        return ReadStore(self._folder)
