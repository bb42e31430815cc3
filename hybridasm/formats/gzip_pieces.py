"""Inflates an ordinary gzip file on several threads, for about five times the work.

A piece starts at a block, and may copy from the 32 KiB before it, which are not yet known. So it is
inflated twice, after two stand-ins for those. Where both give the same byte, that is the byte. Where
they differ, the two tell which of the unknown ones belongs there.

This judges no file. At whatever it cannot follow it stops, and the plain way takes over.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal import igzip_lib
from isal.isal_zlib import crc32, crc32_combine
from numpy.typing import NDArray

from hybridasm.formats.deflate_headers import NO_BLOCK, first_block
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers

THREADS = 16
"""With fewer it gains too little. More would only hold more pieces."""
PIECE_BYTES = 1 << 19
SEARCH_BYTES = 1 << 18
"""Beyond a piece's end, for the next block. Common compressors write shorter ones."""
MAX_INFLATED = 1 << 23
"""Bytes from one piece, which bounds the memory. Reads seldom compress so well."""
MAX_FAILURES = 3
"""Pieces in a row that do not end at a true block."""
MIN_PIECES = 8 * THREADS
"""In a member that is worth it. The pieces that were begun beyond its end are wasted."""

_WINDOW = 1 << 15
_PLACES = np.arange(_WINDOW)
_STAND_INS = [
    _PLACES.astype(np.uint8).tobytes(),
    (_PLACES - (_WINDOW - 1 - _PLACES >> 8) - 1).astype(np.uint8).tobytes(),
]
"""The first has each place's low byte. The second is less by 1 in the last 256 places, by 2 before them, and so on."""
_HEADER = re.compile(rb"\x1f\x8b\x08(\x00.{6}|\x08.{6}[^\0]*\0)", re.DOTALL)
"""With no more than a file name."""
_TRAILER = struct.Struct("<II")


class _Piece(NamedTuple):
    start: int
    end: int
    """Bits of the file. The end is NO_BLOCK if the piece did not inflate."""
    is_last: bool
    """Of its member."""
    texts: list[NDArray[np.uint8]]
    """After each stand-in."""


class Pieces:
    """Gives the content of a file from its start, as far as it can."""

    def __init__(self, path: Path, size: int, workers: Workers) -> None:
        self._path, self._size, self._workers = path, size, workers.at_most(THREADS)
        self.member = 0
        """Where in the file the first member starts that is not both given and checked."""
        self.given = self.checksum = 0
        """Of the bytes that were given from that member."""
        self.position = 0

    def __iter__(self) -> Iterator[bytes]:
        while self._size - self.member >= MIN_PIECES * PIECE_BYTES:
            if not (header := _HEADER.match(_read(self._path, self.member, SEARCH_BYTES))):
                return
            is_last = False
            for text, checksum, piece in self._workers.map(_completed, self._in_order(self.member + header.end())):
                self.given, self.checksum = self.given + len(text), crc32_combine(self.checksum, checksum, len(text))
                self.position, is_last = piece.end // 8, piece.is_last
                if text:
                    yield text
            trailer = _read(self._path, self.position, _TRAILER.size)
            if not is_last or trailer != _TRAILER.pack(self.checksum, self.given % 2**32):
                return
            was_short = self.position - self.member < MIN_PIECES * PIECE_BYTES
            self.member, self.given, self.checksum = self.position + _TRAILER.size, 0, 0
            if was_short:
                return

    def _in_order(self, first: int) -> Iterator[tuple[_Piece, NDArray[np.uint8]]]:
        """A member's pieces, each with the bytes before it. One starts just where the one before is known to end."""
        at, before, failures = 8 * first, np.zeros(_WINDOW, np.uint8), 0
        lows = range(first, self._size, PIECE_BYTES)
        for low, piece in zip(lows, self._workers.map(_guessed, lows, self._path), strict=True):
            if piece.start != at:
                piece = _inflated(self._path, at, low + PIECE_BYTES)
            failures = failures + 1 if piece.end == NO_BLOCK else 0
            if not failures:
                yield piece, before
                before = np.append(before, _filled([text[-_WINDOW:] for text in piece.texts], before))[-_WINDOW:]
                at = piece.end
            if piece.is_last or failures == MAX_FAILURES:
                return


def _read(path: Path, position: int, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(position)
        return file.read(size)


def _guessed(low: int, path: Path) -> _Piece:
    start = first_block(_read(path, low, SEARCH_BYTES))
    return _Piece(start, start, False, []) if start == NO_BLOCK else _inflated(path, 8 * low + start, low + PIECE_BYTES)


def _inflated(path: Path, start: int, high: int) -> _Piece:
    """From a bit up to the first block beyond a byte.

    An empty last block is put in that one's place. Only if it is a true block do the data then end just there.
    """
    low, failed = start // 8, _Piece(start, NO_BLOCK, False, [])
    high = max(high, low)
    data = _read(path, low, high - low + SEARCH_BYTES)
    end = first_block(data[high - low :])
    if end != NO_BLOCK:
        whole, spare = divmod(8 * (high - low) + end, 8)
        data = data[:whole] + (data[whole] & (1 << spare) - 1 | 0b011 << spare).to_bytes((spare + 17) // 8, "little")
    first, texts = bytes(byte >> start % 8 << start % 8 for byte in data[:1]), []
    for stand_in in _STAND_INS:
        lead, repeated = _lead(stand_in, start % 8)
        inflater = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_DEFLATE, zdict=stand_in[: _WINDOW - repeated])
        try:
            text = inflater.decompress(b"".join([lead, first, memoryview(data)[1:]]), MAX_INFLATED)
        except igzip_lib.IsalError:  # type: ignore[misc]
            return failed
        if not inflater.eof:
            return failed
        texts.append(np.frombuffer(text, np.uint8)[repeated:])
    if unused := len(inflater.unused_data):
        return _Piece(start, 8 * (low + len(data) - unused), True, texts)
    return failed if end == NO_BLOCK else _Piece(start, 8 * high + end, False, texts)


def _lead(stand_in: bytes, spare: int) -> tuple[bytes, int]:
    """The whole bytes of a block that ends with so many bits of 0 in a byte, which the data can then share.

    To get that length it spells the stand-in's last few bytes, at nine bits each. Their number is returned too.
    """
    repeated = (spare - 2) % 8
    bits = "010" + "".join(f"{byte + 256:09b}" for byte in stand_in[_WINDOW - repeated :]) + 7 * "0"
    return int(bits[::-1], 2).to_bytes(len(bits) // 8, "little"), repeated


def _completed(task: tuple[_Piece, NDArray[np.uint8]]) -> tuple[bytes, int, _Piece]:
    piece, before = task
    text = _filled(piece.texts, before).tobytes()
    return text, crc32(text), piece._replace(texts=[])


def _filled(texts: list[NDArray[np.uint8]], before: NDArray[np.uint8]) -> NDArray[np.uint8]:
    table = np.zeros((256, 256), np.uint8)
    table[0], table[_WINDOW >> 8 : 0 : -1] = np.arange(256), before.reshape(-1, 256)
    text = np.empty(len(texts[0]), np.uint8)
    _look_up(texts[0], texts[1], table, text)
    return text


@kernel
def _look_up(
    one: NDArray[np.uint8], other: NDArray[np.uint8], table: NDArray[np.uint8], text: NDArray[np.uint8]
) -> None:
    for at in range(len(text)):
        text[at] = table[np.uint8(one[at] - other[at]), one[at]]
