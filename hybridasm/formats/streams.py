"""The bytes of a file or pipe, read once, with any compression recognised by content and undone."""

import os
import stat
import sys
from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from isal import igzip_lib
from isal.isal_zlib import crc32

from hybridasm.formats import gzip_pieces
from hybridasm.formats.bgzf import Runs, is_bgzf
from hybridasm.runtime.errors import InputError
from hybridasm.runtime.process import STANDARD_INPUT
from hybridasm.runtime.workers import Workers

CHUNK_BYTES = 1 << 18
"""Read or inflated at a time: stays in the processor's cache, and bounds what any compression ratio can allocate."""

MAX_LAYERS = 3
"""Files do get compressed twice by accident, and BAM is compressed to begin with."""

FETCH_AGAIN = "Copy or download the file again, and check that the program that wrote it finished."

_MAGIC_BYTES = 16
"""Enough of a stream's start to tell its compression, BGZF included."""


class Unreadable(Exception):
    """A fault in a file's content, with its remedy. The record reader adds the file and the record."""


class Source:
    """An input that knows how far it has been read, in bytes on disk. Given workers, it shares out the inflating."""

    def __init__(self, path: Path, workers: Workers | None = None) -> None:
        self.path, self._workers = path, workers
        self.name = "standard input" if path == STANDARD_INPUT else str(path)
        self.position = 0
        self.size: int | None = None
        """Known once reading has begun, and never for a pipe."""

    def status(self) -> os.stat_result:
        try:
            return os.stat(0 if self.path == STANDARD_INPUT else self.path)
        except OSError as error:
            raise cannot_read(self.name, error) from error

    def chunks(self) -> Iterator[bytes]:
        """The uncompressed content, in pieces that are not empty."""
        chunks = self._stored_chunks()
        for layer in range(MAX_LAYERS):
            head, chunks = peek(chunks, _MAGIC_BYTES)
            codec = next((codec for codec in _CODECS if head.startswith(codec.magic)), None)
            if codec is None:
                break
            workers, is_file = self._workers, layer == 0 and self.size and self.path != STANDARD_INPUT
            if workers and workers.threads > 1 and is_bgzf(head):
                chunks = _inflate_bgzf(chunks, workers)
            elif workers and workers.threads >= gzip_pieces.THREADS and codec is _GZIP and is_file:
                chunks = self._inflate_in_pieces(workers)
            else:
                chunks = _inflate(chunks, codec)
        return chunks

    def _inflate_in_pieces(self, workers: Workers) -> Iterator[bytes]:
        pieces = gzip_pieces.Pieces(self.path, self.status().st_size, workers)
        try:
            for text in pieces:
                self.position = pieces.position
                yield text
        except OSError as error:
            raise cannot_read(self.name, error) from error
        yield from _beyond(_inflate(self._stored_chunks(pieces.member), _GZIP), pieces.given, pieces.checksum)

    def _stored_chunks(self, start: int | None = None) -> Iterator[bytes]:
        is_own = self.path != STANDARD_INPUT
        try:
            with open(self.path if is_own else 0, "rb", closefd=is_own) as file:
                status = os.fstat(file.fileno())
                self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
                if start is not None:
                    self.position = file.seek(start)
                while chunk := file.read(CHUNK_BYTES):
                    self.position += len(chunk)
                    yield chunk
        except OSError as error:
            raise cannot_read(self.name, error) from error


def cannot_read(name: str, error: OSError) -> InputError:
    return InputError(f"{name}: cannot be read ({error.strerror}). Check the path and its permissions.")


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes, or all if there are fewer, and the whole stream again."""
    head = b""
    while len(head) < size and (chunk := next(chunks, b"")):
        head += chunk
    return head[:size], chain([head] if head else [], chunks)


class _Codec(NamedTuple):
    name: str
    magic: tuple[bytes, ...]
    start: Callable[[], tuple[Any, type[Exception]]]
    """Makes a decompressor for one member, like `bz2.BZ2Decompressor`, and names the error it raises."""


def _start_gzip() -> tuple[Any, type[Exception]]:
    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP), igzip_lib.IsalError  # type: ignore[return-value]


def _start_bzip2() -> tuple[Any, type[Exception]]:
    import bz2

    return bz2.BZ2Decompressor(), OSError


def _start_xz() -> tuple[Any, type[Exception]]:
    import lzma

    return lzma.LZMADecompressor(lzma.FORMAT_XZ), lzma.LZMAError


def _start_zstd() -> tuple[Any, type[Exception]]:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    # The largest window, 2^31 bytes, is what `zstd --long=31` writes.
    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: 31}), zstd.ZstdError


_GZIP = _Codec("gzip", (b"\x1f\x8b",), _start_gzip)
_CODECS = (
    _GZIP,
    _Codec("bzip2", (b"BZh",), _start_bzip2),
    _Codec("xz", (b"\xfd7zXZ\x00",), _start_xz),
    _Codec("zstd", (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"), _start_zstd),  # pzstd opens with a skippable frame
)


def _inflate(chunks: Iterator[bytes], codec: _Codec, is_last: bool = True) -> Iterator[bytes]:
    """Undo one layer of compression, member after member.

    The standard library's file classes stop silently at a damaged later member of bzip2 or xz.
    """
    lacks_end_marker = False
    data = b""
    while data := _next_member(data, chunks):
        needs_end_marker = is_last and is_bgzf(data)
        decompressor, codec_error = codec.start()
        lacks_end_marker = False
        while not decompressor.eof:
            try:
                inflated = decompressor.decompress(data, CHUNK_BYTES)
            except codec_error as error:
                raise Unreadable(f"the {codec.name} data are corrupt ({error}). {FETCH_AGAIN}") from error
            if inflated:
                lacks_end_marker = needs_end_marker  # The marker is a member that holds nothing.
                data = b""
                yield inflated
            elif not decompressor.eof and not (data := next(chunks, b"")):
                raise Unreadable(f"the {codec.name} data stop early, so the file is truncated. {FETCH_AGAIN}")
        data = decompressor.unused_data
    if lacks_end_marker:
        raise Unreadable(f"the end marker of BAM and BGZF is missing, so the file is truncated. {FETCH_AGAIN}")


def _beyond(chunks: Iterator[bytes], given: int, checksum: int) -> Iterator[bytes]:
    """What follows so many bytes, which must be those that were given in another way."""
    found = 0
    while given and (chunk := next(chunks, b"")):
        skipped, rest = chunk[:given], chunk[given:]
        found, given = crc32(skipped, found), given - len(skipped)
        chunks = chain([rest], chunks) if rest else chunks
    if given or found != checksum:
        raise Unreadable(f"the gzip data are corrupt, or changed while they were read. {FETCH_AGAIN}")
    yield from chunks


def _inflate_bgzf(chunks: Iterator[bytes], workers: Workers) -> Iterator[bytes]:
    runs = Runs(chunks)
    for inflated, fault in workers.map(_inflate_run, runs):
        yield from inflated
        if fault:
            raise fault
    yield from _inflate(runs.rest(), _GZIP)


def _inflate_run(run: bytes) -> tuple[list[bytes], Unreadable | None]:
    """What comes before a fault is kept, so that the error names the right record."""
    inflated: list[bytes] = []
    try:
        inflated.extend(_inflate(iter([run]), _GZIP, is_last=False))
    except Unreadable as fault:
        return inflated, fault
    return inflated, None


def _next_member(data: bytes, chunks: Iterator[bytes]) -> bytes:
    """The start of the next member, past any zero padding; empty at the end of the stream."""
    data = data.lstrip(b"\0")
    while len(data) < _MAGIC_BYTES and (chunk := next(chunks, b"")):
        data = (data + chunk).lstrip(b"\0")
    return data
