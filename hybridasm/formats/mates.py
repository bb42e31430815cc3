"""The records of paired files in step, and the check that their names make them mates."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hybridasm.formats import bam, fastx
from hybridasm.formats.blocks import RECORD_START, Block, Bytes
from hybridasm.formats.records import BAM, Format, Records, record_error
from hybridasm.runtime.errors import InputError
from hybridasm.runtime.kernel import kernel

Step = tuple[Block, ...]
"""Whole pairs: as many records of R1 as of R2, or an even number from one file."""

Bounds = NDArray[np.int64]
"""A row for each record: the start and end of its name."""

MATE_MARKS = ("12", "13", "FR", "fr", "AB", "ab")
"""The characters that may tell mates' names apart. The second mate is 3 where an index read is 2."""

SHOWN_NAME_BYTES = 80
"""Of a name in a message: more than an instrument writes."""

_ARE_MARKS = np.zeros((256, 256), np.bool_)
for _one, _other in map(str.encode, MATE_MARKS):
    _ARE_MARKS[_one, _other] = _ARE_MARKS[_other, _one] = True
_ZERO, _NINE = b"09"

_RE_PAIR = "pair the reads again, for example with `seqkit pair` or BBMap's repair.sh, or give them with --se."
_TWO_FILES_REMEDY = f"Check that both files are whole and from one library. If they were filtered apart, {_RE_PAIR}"
_ONE_FILE_REMEDY = (
    f"Each read must be followed by its mate. Group a sorted BAM with `samtools collate`; otherwise {_RE_PAIR}"
)


def paired_steps(files: Sequence[Records]) -> Iterator[Step]:
    """The pairs of two files, or of one that is interleaved. No file is read more than a block ahead."""
    return _in_step(*files) if len(files) == 2 else _in_twos(*files)


def check_names(step: Step, formats: Sequence[Format], files: Sequence[str]) -> None:
    """Refuse the first pair whose names are not those of mates."""
    bounds = [_name_bounds(block, format) for block, format in zip(step, formats, strict=True)]
    is_interleaved = len(step) == 1
    ones, others = (bounds[0][0::2].copy(), bounds[0][1::2].copy()) if is_interleaved else bounds
    pair = _first_strangers(step[0].data, ones, step[-1].data, others)
    if pair == len(ones):
        return
    one, other = _shown(step[0].data, ones[pair]), _shown(step[-1].data, others[pair])
    if is_interleaved:
        fault = f"the mates are out of step: {one} is followed by {other}. {_ONE_FILE_REMEDY}"
        raise record_error(files[0], step[0].first_record + 2 * pair, fault)
    fault = f"the mates are out of step: this read is {one}, but in {files[1]} it is {other}. {_TWO_FILES_REMEDY}"
    raise record_error(files[0], step[0].first_record + pair, fault)


def _in_step(first: Records, second: Records) -> Iterator[Step]:
    ones, others = first.blocks(), second.blocks()
    one, other = next(ones, None), next(others, None)
    while one and other:
        count = min(len(one.spans), len(other.spans))
        yield one.head(count), other.head(count)
        one = one.tail(count) if count < len(one.spans) else next(ones, None)
        other = other.tail(count) if count < len(other.spans) else next(others, None)
    if spare := one or other:
        raise _unequal_counts(*((first, second) if one else (second, first)), spare.first_record)


def _unequal_counts(longer: Records, shorter: Records, pairs: int) -> InputError:
    fault = f"this read has no mate, as {shorter.source.name} ends after {pairs:,} reads. {_TWO_FILES_REMEDY}"
    return record_error(longer.source.name, pairs, fault)


def _in_twos(file: Records) -> Iterator[Step]:
    spare = None
    for block in file.blocks():
        whole = _joined(spare, block) if spare else block
        even = len(whole.spans) // 2 * 2
        if even:
            yield (whole.head(even),)
        spare = whole.tail(even) if even < len(whole.spans) else None
    if spare:
        fault = f"this last read has no mate, as the file holds an odd number. {_ONE_FILE_REMEDY}"
        raise record_error(file.source.name, spare.first_record, fault)


def _joined(first: Block, second: Block) -> Block:
    start = first.spans[0, RECORD_START]
    spans = np.concatenate([first.spans - start, second.spans + len(first.data) - start])
    return Block(np.concatenate([first.data[start:], second.data]), spans, first.first_record)


def _name_bounds(block: Block, format: Format) -> Bounds:
    bounds = np.empty((len(block.spans), 2), np.int64)
    (bam.find_names if format is BAM else fastx.find_names)(block.data, block.spans, bounds)
    return bounds


def _shown(data: Bytes, bounds: Bounds) -> str:
    return ascii(data[bounds[0] : bounds[1]][:SHOWN_NAME_BYTES].tobytes())[1:]


@kernel
def _first_strangers(data: Bytes, ones: Bounds, other_data: Bytes, others: Bounds) -> int:
    """The first pair whose names do not match, or the number of pairs."""
    for pair in range(len(ones)):
        if not _are_mates(data[ones[pair, 0] : ones[pair, 1]], other_data[others[pair, 0] : others[pair, 1]]):
            return pair
    return len(ones)


@kernel
def _are_mates(one: Bytes, other: Bytes) -> bool:
    """Whether two names are the same but for one mate mark."""
    if len(one) != len(other):
        return False
    marks = 0
    for at in range(len(one)):
        if one[at] != other[at]:
            is_in_number = _is_digit(one, at) and (_is_digit(one, at - 1) or _is_digit(one, at + 1))
            if is_in_number or not _ARE_MARKS[one[at], other[at]]:
                return False
            marks += 1
    return marks <= 1


@kernel
def _is_digit(name: Bytes, at: int) -> bool:
    return 0 <= at < len(name) and _ZERO <= name[at] <= _NINE
