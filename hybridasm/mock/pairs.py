"""Simulates Illumina paired ends and mate pairs. Pairs are arrays of shape (pairs, 2, read length)."""

from collections.abc import Iterator, Sequence

import numpy as np

from hybridasm.mock.community import MockLibrary
from hybridasm.mock.sampling import Molecule, draw_starts
from hybridasm.sequence.bases import LETTERS, Codes, encode

INSERT_SPREAD = 0.13
"""The standard deviation of fragment lengths, as a share of their mean."""
INWARD_ONE_IN, INWARD_INSERT = 10, 350
"""In a mate-pair library, one pair in so many is a plain inward pair from a fragment of this length."""
CHIMERAS = {"paired-end": 0.002, "mate-pair": 0.02}
"""The share of pairs whose mates come from unrelated fragments."""

NEXTERA_JUNCTION = encode("CTGTCTCTTATACACATCTAGATGTGTATAAGAGACAG")
JUNCTION_SHARE, DUPLICATE_SHARE = 0.2, 0.1
"""The shares of harsh mate pairs that read through the junction, and that are PCR duplicates."""
BASES_BEFORE_JUNCTION = 20

FIRST_CYCLE_ERRORS, ADDED_BY_LAST_CYCLE = 0.0008, 0.005
"""Substitutions per base, rising with the cube of the cycle."""
SECOND_MATE_EXCESS = 0.6
HIDDEN_ERRORS, DOUBT = 0.2, 8
"""The share of errors that get a good quality, and how many bases get a poor one for each error."""
POOR_QUALITY, GOOD_QUALITY = b",F"
BATCH = 100_000
"""Reads given their errors at once."""


def draw_pairs(sources: Sequence[Molecule], library: MockLibrary, rng: np.random.Generator) -> Codes:
    """A library's pairs in random order, still without sequencing errors."""
    pairs = np.concatenate([part for source in sources for part in _pairs_of(source, library, rng)])
    pairs = pairs[rng.permutation(len(pairs))]
    chimeric = np.flatnonzero(rng.random(len(pairs)) < CHIMERAS[library.kind])
    pairs[chimeric, 1] = pairs[rng.permutation(chimeric), 1]
    if library.kind == "mate-pair" and library.harsh:
        _read_through_junctions(pairs, rng)
    if share := library.duplicates or DUPLICATE_SHARE * (library.kind == "mate-pair" and library.harsh):
        copies = np.flatnonzero(rng.random(len(pairs)) < share)
        pairs[copies] = pairs[rng.integers(len(pairs), size=len(copies))]
    return pairs


def mate_reads(pairs: Codes, mate: int, rng: np.random.Generator) -> Iterator[bytes]:
    """Batches of FASTQ records for mate 0 or 1 of each pair."""
    cycles = np.linspace(0, 1, pairs.shape[2])
    rate = (FIRST_CYCLE_ERRORS + ADDED_BY_LAST_CYCLE * cycles**3) * (1 + SECOND_MATE_EXCESS * mate)
    for first in range(0, len(pairs), BATCH):
        reads = pairs[first : first + BATCH, mate].copy()
        draw = rng.random(reads.shape, np.float32)
        wrong = draw < rate
        reads[wrong] = (reads[wrong] + rng.integers(1, 4, wrong.sum())) % 4
        doubtful = (draw > HIDDEN_ERRORS * rate) & (draw < DOUBT * rate)
        qualities = np.where(doubtful, POOR_QUALITY, GOOD_QUALITY).astype(np.uint8)
        yield b"".join(
            b"@p%d/%d\n%s\n+\n%s\n" % (number, mate + 1, letters.tobytes(), quality.tobytes())
            for number, (letters, quality) in enumerate(zip(LETTERS[reads], qualities, strict=True), first)
        )


def _pairs_of(source: Molecule, library: MockLibrary, rng: np.random.Generator) -> Iterator[Codes]:
    length = library.read_length
    count = int(source.depth * len(source.codes) / (2 * length))
    if library.kind == "mate-pair":
        inward = count // INWARD_ONE_IN
        yield _other_strand(_inward_pairs(source, count - inward, length, library.insert, rng))
        yield _inward_pairs(source, inward, length, INWARD_INSERT, rng)
    else:
        yield _inward_pairs(source, count, length, library.insert, rng)


def _inward_pairs(source: Molecule, count: int, length: int, insert: int, rng: np.random.Generator) -> Codes:
    """Up to `count` pairs: fragments that do not fit on the replicon are lost."""
    size = len(source.codes)
    if size < length:
        return np.empty((0, 2, length), np.uint8)
    inserts = rng.normal(insert, insert * INSERT_SPREAD, count).clip(length, None).astype(np.int64)
    starts = draw_starts(source, count, rng, gc_bias=True)
    fits = inserts <= (size if source.circular else size - starts)
    starts, inserts = starts[fits], inserts[fits]
    windows = np.lib.stride_tricks.sliding_window_view(np.tile(source.codes, 2), length)
    pairs = np.stack([windows[starts], _other_strand(windows[starts + inserts - length])], axis=1)
    flipped = rng.random(len(pairs)) < 0.5
    pairs[flipped] = pairs[flipped, ::-1]
    return pairs


def _read_through_junctions(pairs: Codes, rng: np.random.Generator) -> None:
    length = pairs.shape[2]
    for index in np.flatnonzero(rng.random(len(pairs)) < JUNCTION_SHARE):
        mate, cut = rng.integers(2), rng.integers(BASES_BEFORE_JUNCTION, length)
        beyond = np.concatenate([NEXTERA_JUNCTION, _other_strand(pairs[index, 1 - mate])])
        pairs[index, mate, cut:] = beyond[: length - cut]


def _other_strand(reads: Codes) -> Codes:
    """The reverse complement along the last axis."""
    return 3 - reads[..., ::-1]
