"""Reads from inflated BAM, aligned or not: each read once, in the direction it was sequenced."""

from collections.abc import Iterator

import numpy as np

from hybridasm.formats.blocks import (
    BAD_SIZES,
    BASES_END,
    BASES_START,
    CUT,
    HIGHEST_QUALITY,
    LOWEST_QUALITY,
    QUALITIES_END,
    QUALITIES_START,
    RECORD_START,
    SOUND,
    Batch,
    Bytes,
    Spans,
)
from hybridasm.formats.streams import FETCH_AGAIN, Unreadable
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import encode, reverse_complement_in_place

MAGIC = b"BAM\x01"

# Where fields lie, in bytes from the start of a record.
_NAME_LENGTH, _CIGAR_LENGTH, _FLAGS, _BASE_COUNT, _NAME = 12, 16, 18, 20, 36

_REVERSED = 0x10
_SECONDARY_OR_SUPPLEMENTARY = 0x900
_CODES = encode("=ACMGRSVTWYHKDBN")


def skip_header(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The stream from its first record on."""
    chunk, at = b"", 0

    def number_after(skipped: int) -> int:
        nonlocal chunk, at
        at += skipped
        while at + 4 > len(chunk):
            if not (more := next(chunks, b"")):
                raise Unreadable(f"the BAM header is cut short. {FETCH_AGAIN}")
            chunk, at = chunk[at:] + more, max(at - len(chunk), 0)
        at += 4
        return int.from_bytes(chunk[at - 4 : at], "little")

    text_length = number_after(len(MAGIC))
    for _ in range(number_after(text_length)):
        name_length = number_after(0)
        number_after(name_length)
    if at < len(chunk):
        yield chunk[at:]
    yield from chunks


@kernel
def frame_bam(data: Bytes, is_last: bool, spans: Spans) -> tuple[int, int, int]:
    """Fill `spans` with whole primary records. Returns their count, the bytes used, and what stopped it."""
    count = at = np.int64(0)
    while at < len(data) and count < len(spans):
        if at + _NAME > len(data):
            return int(count), int(at), CUT
        end = at + 4 + _uint32(data, at)
        length = _uint32(data, at + _BASE_COUNT)
        bases = at + _NAME + data[at + _NAME_LENGTH] + 4 * _uint16(data, at + _CIGAR_LENGTH)
        qualities = bases + (length + 1) // 2
        if qualities + length > end:
            return int(count), int(at), BAD_SIZES
        if end > len(data):
            return int(count), int(at), CUT
        if not _uint16(data, at + _FLAGS) & _SECONDARY_OR_SUPPLEMENTARY:
            span = spans[count]
            span[RECORD_START], span[BASES_START], span[BASES_END] = at, bases, qualities
            span[QUALITIES_START], span[QUALITIES_END] = qualities, qualities + length
            count += 1
        at = end
    return int(count), int(at), SOUND


@kernel
def decode_bam(data: Bytes, spans: Spans, batch: Batch) -> tuple[int, int]:
    """Fill a batch, which needs room for every quality of the spans. Returns the records done and a verdict."""
    for record in range(len(spans)):
        span, start = spans[record], batch.offsets[record]
        pairs, scores = data[span[BASES_START] : span[BASES_END]], data[span[QUALITIES_START] : span[QUALITIES_END]]
        end = batch.offsets[record + 1] = start + len(scores)
        codes, qualities = batch.codes[start:end], batch.qualities[start:end]
        for pair in range(len(codes) // 2):
            codes[2 * pair], codes[2 * pair + 1] = _CODES[pairs[pair] >> 4], _CODES[pairs[pair] & 15]
        if len(codes) % 2:
            codes[-1] = _CODES[pairs[-1] >> 4]
        for at in range(len(scores)):  # A missing score is 255, and so becomes the highest.
            qualities[at] = min(scores[at] + LOWEST_QUALITY, HIGHEST_QUALITY)
        if _uint16(data, span[RECORD_START] + _FLAGS) & _REVERSED:
            reverse_complement_in_place(codes)
            for at in range(len(qualities) // 2):
                qualities[at], qualities[-1 - at] = qualities[-1 - at], qualities[at]
    return len(spans), SOUND


@kernel
def find_names(data: Bytes, spans: Spans, bounds: Spans) -> None:
    """Fill a row of `bounds` with the start and end of each record's name."""
    for record in range(len(spans)):
        at = spans[record, RECORD_START]
        bounds[record, 0], bounds[record, 1] = at + _NAME, at + _NAME + max(data[at + _NAME_LENGTH] - 1, 0)


@kernel
def _uint16(data: Bytes, at: np.int64) -> np.int64:
    return np.int64(data[at]) | np.int64(data[at + 1]) << 8


@kernel
def _uint32(data: Bytes, at: np.int64) -> np.int64:
    return _uint16(data, at) | _uint16(data, at + 2) << 16
