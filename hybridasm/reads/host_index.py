"""The index of a host's genome, which runs share through the cache folder.

It holds the bases and a hash table of the k-mers that start at every `STRIDE`th position: 0.7 bytes a base in all.
Its file has the three arrays of `HostIndex`, the number of bases, and a CRC-32 of all that. It is named after the
content of the FASTA files, and appears by rename.
"""

import fcntl
import hashlib
import logging
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32
from numpy.typing import NDArray

from hybridasm.arrays.hashing import mix, scaled
from hybridasm.formats.records import FASTA, Records, decode_block
from hybridasm.formats.streams import Source
from hybridasm.runtime import memory
from hybridasm.runtime.checkpoints import file_identity
from hybridasm.runtime.errors import InputError, NoReadsError
from hybridasm.runtime.intrinsics import prefetch
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.kernel_cache import cache_folder
from hybridasm.runtime.process import STANDARD_INPUT
from hybridasm.sequence.bases import UNKNOWN, Codes, pack_bases
from hybridasm.sequence.kmers import other_strand

FORMAT = 1
"""In the file's name. Raise it with any change to what the file holds."""
K = 18
"""Bases of a seed. One in twelve survives 13% errors, and one in 200 is in the table of a 3 Gb host by chance."""
STRIDE = 16
"""Bases from one seed to the next, so every exact match of 33 bases holds one."""
MAX_COPIES = 4
"""Places that are kept of one seed. A read from another copy of a repeat has rarer seeds, or aligns to these."""
SLOTS_PER_SEED = 1.4
"""A search then meets an empty slot within a few bytes."""
MAX_HOST_BASES = STRIDE << 32
"""A seed's number has 32 bits."""
AHEAD = 16
"""Seeds whose slots are fetched from memory at once."""
EMPTY = 0

log = logging.getLogger("hybridasm")


class HostIndex(NamedTuple):
    places: NDArray[np.uint32]
    """For each slot, its seed's position over `STRIDE`."""
    tags: NDArray[np.uint8]
    """For each slot, a byte of its seed's hash, or EMPTY. A seed is in the first slot from its own that was free."""
    packed: NDArray[np.uint8]
    """All sequences end to end, two bits a base, with A for N."""
    length: int


def check_host(paths: Sequence[Path]) -> None:
    """Refuse, before any long work, what is no FASTA file."""
    for path in paths:
        source = Source(path)
        source.status()
        if path == STANDARD_INPUT or not path.is_file():
            raise InputError(f"{source.name}: --host takes files, not folders or pipes. Give the genome's FASTA file.")
        try:
            form = Records(source).format
        except InputError as error:
            raise InputError(f"--host takes a genome as FASTA. {error}") from error
        if form is not FASTA:
            raise InputError(f"{path}: this is {form.name}. --host takes the host's genome as FASTA, not its reads.")


def open_index(paths: Sequence[Path]) -> HostIndex | None:
    """From the cache, where it is put if it is missing or damaged. None if there is no host."""
    if not paths:
        return None
    digests = {_digest(path, file_identity(path)): path for path in paths}
    files = [digests[digest] for digest in sorted(digests)]
    if folder := cache_folder():
        name = hashlib.sha256("".join(sorted(digests)).encode()).hexdigest()[:32]
        index = _cached(folder / f"host-{FORMAT}-{name}.index", files)
    else:
        index = build_index(files)
    if (size := _size(index.length)) > memory.PRESSED_SHARE * memory.limit():
        needed = size / memory.PRESSED_SHARE / 1e9
        log.warning("The host's index takes %.1f GB. Give the run %.1f GB of memory or more.", size / 1e9, needed)
    return index


@cache
def _digest(path: Path, identity: object) -> str:
    """Each store of a run asks for it, so it is kept for as long as the file's identity holds."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _cached(path: Path, files: Sequence[Path]) -> HostIndex:
    if not (index := _load(path)):
        with _alone(path.with_suffix(".lock")):
            if not (index := _load(path)):
                if path.exists():
                    log.warning("%s is damaged or cannot be read, so it is built again.", path)
                index = build_index(files)
                try:
                    _save(index, path)
                except OSError as error:
                    remedy = "Set HYBRIDASM_CACHE to a folder with room for it."
                    log.warning("The host's index cannot be kept in %s (%s). %s", path.parent, error.strerror, remedy)
                    return index
    log.info("Host: %s bases, with its index in %s", f"{index.length:,}", path)
    return index


@contextmanager
def _alone(lock: Path) -> Iterator[None]:
    """Wait for any run that builds the same index. Where locks do not work, each builds its own, which is safe."""
    with ExitStack() as files:
        with suppress(OSError):
            fcntl.flock(files.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield


def _slots(length: int) -> int:
    return int(SLOTS_PER_SEED * (length // STRIDE)) + 2


def _size(length: int) -> int:
    """Bytes of the three arrays."""
    return 5 * _slots(length) + (length + 3) // 4


def _save(index: HostIndex, path: Path) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        unfinished, checksum = Path(folder) / path.name, 0
        with unfinished.open("wb") as file:
            for part in (index.places.data, index.tags.data, index.packed.data, index.length.to_bytes(8)):
                file.write(part)
                checksum = crc32(part, checksum)
            file.write(checksum.to_bytes(4))
        unfinished.replace(path)


def _load(path: Path) -> HostIndex | None:
    """None unless the file is whole. It is mapped, so the runs on one machine share its pages."""
    try:
        data = np.asarray(np.memmap(path, np.uint8, "c"))
    except (OSError, ValueError):
        return None
    length, checksum = int.from_bytes(data[-12:-4].data), int.from_bytes(data[-4:].data)
    if len(data) != _size(length) + 12 or crc32(data[:-4].data) != checksum:
        return None
    places, tags, packed = np.split(data[:-12], [4 * _slots(length), 5 * _slots(length)])
    return HostIndex(places.view(np.uint32), tags, packed, length)


def build_index(paths: Sequence[Path]) -> HostIndex:
    log.info("Indexing the host: %s", ", ".join(map(str, paths)))
    packed = bytearray()
    for path in paths:
        for codes in _sequences(path):
            piece = np.empty((len(codes) + 3) // 4, np.uint8)
            pack_bases(codes, piece)
            packed += piece.data
            if 4 * len(packed) > MAX_HOST_BASES:
                raise InputError(f"{path}: the host is over the limit of {MAX_HOST_BASES:,} bases. Give fewer genomes.")
    length = 4 * len(packed)
    places, tags = np.zeros(_slots(length), np.uint32), np.zeros(_slots(length), np.uint8)
    index = HostIndex(places, tags, np.frombuffer(packed, np.uint8), length)
    _add_seeds(index, np.empty(AHEAD, np.uint64))
    return index


def _sequences(path: Path) -> Iterator[Codes]:
    """A block of records at a time."""
    records, has_bases = Records(Source(path)), False
    with suppress(NoReadsError):
        for block in records.blocks():
            codes = decode_block(block, records.format, records.source.name).codes
            has_bases = has_bases or codes.min(initial=UNKNOWN) < UNKNOWN
            yield codes
    if not has_bases:
        raise InputError(f"{path}: it holds no A, C, G or T, so no read could match it. Give --host a genome.")


@kernel(inline=True)
def host_base(index: HostIndex, position: int) -> int:
    return np.int64(index.packed[np.uint64(position >> 2)]) >> 2 * (position & 3) & 3  # type: ignore[return-value]


@kernel(inline=True)
def seed_at(index: HostIndex, position: int) -> int:
    """The k-mer there, on the forward strand."""
    kmer = 0
    for at in range(position, position + K):
        kmer = kmer << 2 | host_base(index, at)
    return kmer


@kernel(inline=True)
def slot_and_tag(index: HostIndex, hashed: np.uint64) -> tuple[int, int]:
    """From the hash of a canonical k-mer."""
    return scaled(hashed, len(index.tags)), max(1, np.int64(hashed >> np.uint64(20)) & 255)  # type: ignore[return-value]


@kernel(inline=True)
def next_slot(index: HostIndex, slot: int) -> int:
    return slot + 1 if slot + 1 < len(index.tags) else 0


@kernel
def _add_seeds(index: HostIndex, hashes: NDArray[np.uint64]) -> None:
    seeds = (index.length - K) // STRIDE + 1
    for first in range(0, seeds, AHEAD):
        count = min(AHEAD, seeds - first)
        for at in range(count):
            kmer = seed_at(index, (first + at) * STRIDE)
            hashes[at] = mix(min(kmer, other_strand(kmer, K)))
            slot = slot_and_tag(index, hashes[at])[0]
            prefetch(index.tags, slot)
            prefetch(index.places, slot)
        for at in range(count):
            (slot, tag), copies = slot_and_tag(index, hashes[at]), 0
            while index.tags[slot] != EMPTY and copies < MAX_COPIES:
                slot, copies = next_slot(index, slot), copies + (index.tags[slot] == tag)
            if copies < MAX_COPIES:
                index.tags[slot], index.places[slot] = tag, first + at
