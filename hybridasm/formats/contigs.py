"""Reads a user's assembly."""

from pathlib import Path
from typing import NamedTuple

from hybridasm.formats.blocks import BASES_START, RECORD_START
from hybridasm.formats.records import BAM, Records, decode_block
from hybridasm.formats.streams import Source
from hybridasm.runtime.errors import InputError
from hybridasm.sequence.bases import Sequences


class NamedSequences(NamedTuple):
    headers: list[str]
    sequences: Sequences

    @property
    def names(self) -> list[str]:
        return ["".join(header.split()[:1]) for header in self.headers]


def read_contigs(path: Path) -> NamedSequences:
    records = Records(Source(path))
    if records.format is BAM:
        raise InputError(f"{records.source.name}: this is BAM. Give contigs as FASTA.")
    headers, parts = [], []
    for block in records.blocks():
        for start, end in block.spans[:, [RECORD_START, BASES_START]].tolist():
            headers.append(block.data[start + 1 : end].tobytes().strip().decode(errors="backslashreplace"))
        batch = decode_block(block, records.format, records.source.name)
        parts.append(Sequences(batch.codes, batch.offsets))
    return NamedSequences(headers, Sequences.join(parts))
