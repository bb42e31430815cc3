"""Kernels that parse FASTA and FASTQ.

Framing finds where records begin and end. It must run in order, so it looks only for line ends.
Decoding touches every byte, and blocks can be decoded side by side.
"""

from typing import Any

import numpy as np
from numba import types

from hybridasm.formats.blocks import (
    BAD_BASE,
    BAD_QUALITY,
    BASES_END,
    BASES_START,
    CUT,
    HIGHEST_QUALITY,
    LOWEST_QUALITY,
    NO_HEADER,
    NO_PLUS_LINE,
    QUALITIES_END,
    QUALITIES_START,
    QUALITY_COUNT,
    RECORD_START,
    SOUND,
    Batch,
    Bytes,
    Spans,
)
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import Codes, encode

BASE_LETTERS = b"ACGTUNRYSWKMBDHVXacgtunryswkmbdhvx."
"""IUPAC's letters, X for a masked base, and the dot that early Illumina software wrote for N."""

BLANKS = b" \t\r\n"

_BLANK, _FOREIGN = 5, 6
_CODES = np.full(256, _FOREIGN, np.uint8)
_CODES[list(BASE_LETTERS)] = encode(BASE_LETTERS)
_CODES[list(BLANKS)] = _BLANK

_NEWLINE, _GREATER, _AT, _PLUS = b"\n>@+"
_A, _C, _G, _T = b"ACGT"

# The C library searches many bytes a cycle; a compiled loop that can exit early searches one.
_memchr: Any = types.ExternalFunction("memchr", types.intp(types.intp, types.intc, types.intp))


@kernel
def frame_fasta(text: Bytes, is_last: bool, spans: Spans) -> tuple[int, int, int]:
    """Fill `spans` with whole records. Returns their count, the bytes they used, and what stopped it."""
    count, at = 0, _skip_blanks(text, np.int64(0))
    while at < len(text) and count < len(spans):
        if text[at] != _GREATER:
            return count, at, NO_HEADER
        start = _find(text, at, _NEWLINE) + 1
        if start > len(text):
            return count, at, CUT
        end = _find(text, start, _GREATER)
        if end == len(text) and not is_last:
            return count, at, CUT
        if end < len(text) and text[end - 1] != _NEWLINE:
            return count, at, NO_HEADER
        span = spans[count]
        span[RECORD_START], span[BASES_START], span[BASES_END] = at, start, _trim(text, start, end)
        span[QUALITIES_START] = span[QUALITIES_END] = end
        count, at = count + 1, end
    return count, at, SOUND


@kernel
def frame_fastq(text: Bytes, is_last: bool, spans: Spans) -> tuple[int, int, int]:
    """Fill `spans` with whole records. Returns their count, the bytes they used, and what stopped it."""
    count, at = 0, _skip_blanks(text, np.int64(0))
    while at < len(text) and count < len(spans):
        end, verdict = _frame_fastq_record(text, at, spans[count])
        if end > len(text) and not is_last:
            verdict = CUT
        if verdict != SOUND:
            return count, at, verdict
        count, at = count + 1, _skip_blanks(text, min(end, len(text)))
    return count, at, SOUND


@kernel
def _frame_fastq_record(text: Bytes, at: int, span: Spans) -> tuple[int, int]:
    """Returns the place after the last line read, which is past the text if that line has no end, and a verdict."""
    if text[at] != _AT:
        return at, NO_HEADER
    span[RECORD_START] = at
    at = span[BASES_START] = span[BASES_END] = _find(text, at, _NEWLINE) + 1
    bases = base_lines = 0
    while at < len(text) and text[at] != _PLUS:
        if text[at] == _AT:
            return at, NO_PLUS_LINE
        line_end = _find(text, at, _NEWLINE)
        end = _trim(text, at, line_end)
        if end > at:
            span[BASES_END], bases, base_lines = end, bases + end - at, base_lines + 1
        at = line_end + 1
    if at >= len(text):
        return at, CUT
    at = span[QUALITIES_START] = span[QUALITIES_END] = _find(text, at, _NEWLINE) + 1
    qualities = 0
    while qualities < bases:
        if at >= len(text):
            return at, CUT
        # Unless this record is wrapped, a further line with '@' is the next record, which must not be swallowed.
        if qualities and base_lines == 1 and text[at] == _AT:
            return at, QUALITY_COUNT
        line_end = _find(text, at, _NEWLINE)
        end = span[QUALITIES_END] = _trim(text, at, line_end)
        qualities, at = qualities + end - at, line_end + 1
    return at, SOUND if qualities == bases else QUALITY_COUNT


@kernel
def _find(text: Bytes, start: int, byte: int) -> int:
    """The first place of a byte from `start` on, or the text's length."""
    address = np.int64(text.ctypes.data)
    found = _memchr(address + start, byte, len(text) - start) if start < len(text) else 0
    return int(found - address) if found else len(text)


@kernel
def _skip_blanks(text: Bytes, at: int | np.int64) -> int:
    while at < len(text) and _CODES[text[at]] == _BLANK:
        at += 1
    return int(at)


@kernel
def _trim(text: Bytes, start: int, end: int) -> int:
    """The end of a stretch without its trailing blanks."""
    while end > start and _CODES[text[end - 1]] == _BLANK:
        end -= 1
    return end


@kernel
def find_names(text: Bytes, spans: Spans, bounds: Spans) -> None:
    """Fill a row of `bounds` with the start and end of each record's name: its header up to the first blank."""
    for record in range(len(spans)):
        start = end = spans[record, RECORD_START] + 1
        while end < len(text) and _CODES[text[end]] != _BLANK:
            end += 1
        bounds[record, 0], bounds[record, 1] = start, end


@kernel
def decode_text(text: Bytes, spans: Spans, batch: Batch) -> tuple[int, int]:
    """Fill a batch, which needs room for every byte of the spans. Returns the records done and a verdict."""
    for record in range(len(spans)):
        span, start = spans[record], batch.offsets[record]
        length = _decode_bases(text[span[BASES_START] : span[BASES_END]], batch.codes[start:])
        if length < 0:
            return record, BAD_BASE
        if len(batch.qualities):
            copied = _copy_qualities(text[span[QUALITIES_START] : span[QUALITIES_END]], batch.qualities[start:])
            if copied != length:
                return record, BAD_QUALITY if copied < 0 else QUALITY_COUNT
        batch.offsets[record + 1] = start + length
    return len(spans), SOUND


@kernel
def _decode_bases(letters: Bytes, codes: Codes) -> int:
    """Returns the number of bases, or -1 if a character is no base."""
    is_plain = True
    for at in range(len(letters)):  # One line of A, C, G and T needs no table, so this loop is vectorised.
        letter = letters[at]
        codes[at] = ((letter >> 1) ^ (letter >> 2)) & 3
        is_plain &= (letter == _A) | (letter == _C) | (letter == _G) | (letter == _T)
    if is_plain:
        return len(letters)
    length = 0
    for at in range(len(letters)):
        code = codes[length] = _CODES[letters[at]]
        if code == _FOREIGN:
            return -1
        length += code != _BLANK
    return length


@kernel
def _copy_qualities(characters: Bytes, qualities: Bytes) -> int:
    """Returns the number of qualities, or -1 if a character is no quality."""
    is_plain = True
    for at in range(len(characters)):
        character = qualities[at] = characters[at]
        is_plain &= (character >= LOWEST_QUALITY) & (character <= HIGHEST_QUALITY)
    if is_plain:
        return len(characters)
    length = 0
    for at in range(len(characters)):
        character = qualities[length] = characters[at]
        if LOWEST_QUALITY <= character <= HIGHEST_QUALITY:
            length += 1
        elif _CODES[character] != _BLANK:
            return -1
    return length
