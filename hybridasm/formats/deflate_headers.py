"""Finds where a block of deflate data (RFC 1951) starts, with no knowledge of what came before."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.intrinsics import eight_bytes
from hybridasm.runtime.kernel import kernel

NO_BLOCK = -1
HEADER_BYTES = 600
"""More than the longest header."""
_LENGTH_ORDER = np.array([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15])
_END_OF_BLOCK = 256
_FULL = 1 << 15
"""The room that the codes of a complete Huffman code take together."""


def first_block(data: bytes) -> int:
    """The first bit at which a block with codes of its own seems to start, or NO_BLOCK. Chance may mimic one."""
    return _first_block(np.frombuffer(data, np.uint8), np.empty(len(_LENGTH_ORDER), np.int64))


@kernel(inline=True)
def _bits(data: NDArray[np.uint8], at: int, count: int) -> int:
    """Up to 57."""
    return int(np.int64(eight_bytes(data, at >> 3)) >> (at & 7) & (1 << count) - 1)


@kernel
def _first_block(data: NDArray[np.uint8], widths: NDArray[np.int64]) -> int:
    for at in range(8 * (len(data) - HEADER_BYTES)):
        head = _bits(data, at, 17)
        literals, distances, listed = 257 + (head >> 3 & 31), 1 + (head >> 8 & 31), 4 + (head >> 13)
        if head & 7 != 0b100 or literals > 286 or distances > 30:
            continue
        packed, room = _bits(data, at + 17, 3 * listed), 0
        for index in range(len(widths)):
            width = widths[_LENGTH_ORDER[index]] = packed >> 3 * index & 7
            room += _FULL >> width & _FULL - 1
        if room == _FULL and _has_sound_codes(data, at + 17 + 3 * listed, widths, literals, distances):
            return at
    return NO_BLOCK


@kernel
def _has_sound_codes(
    data: NDArray[np.uint8], at: int, widths: NDArray[np.int64], literals: int, distances: int
) -> bool:
    """Whether the list of code lengths that starts here gives a complete code, in which a block can end."""
    done = length = literal_room = distance_room = 0
    while done < literals + distances:
        symbol, repeats = _next_symbol(data, at, widths), 1
        at += widths[symbol]
        if symbol < 16:
            length = symbol
        else:
            extra, least = (2, 3) if symbol == 16 else (3, 3) if symbol == 17 else (7, 11)
            repeats, length = least + _bits(data, at, extra), length if symbol == 16 else 0
            at += extra
        if done <= _END_OF_BLOCK < done + repeats and not length:
            return False
        among_literals, room = max(0, min(repeats, literals - done)), _FULL >> length & _FULL - 1
        literal_room += among_literals * room
        distance_room += (repeats - among_literals) * room
        if literal_room > _FULL:
            return False
        done += repeats
    return done == literals + distances and literal_room == _FULL and distance_room == _FULL


@kernel(inline=True)
def _next_symbol(data: NDArray[np.uint8], at: int, widths: NDArray[np.int64]) -> int:
    """Codes are numbered by width and then by symbol. `rank` is how far the bits so far lie beyond those passed."""
    rank = 0
    for width in range(1, 8):
        rank = 2 * rank + _bits(data, at + width - 1, 1)
        for symbol in range(len(widths)):
            if widths[symbol] == width:
                if not rank:
                    return symbol
                rank -= 1
    return 0
