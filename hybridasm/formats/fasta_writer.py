"""Writes FASTA."""

from collections.abc import Iterable
from typing import BinaryIO

from hybridasm.formats.letters import spell
from hybridasm.sequence.bases import Sequences


def write_fasta(file: BinaryIO, headers: Iterable[str], sequences: Sequences) -> None:
    """Write each sequence on one line. A header is given without its `>`."""
    for header, letters in zip(headers, spell(sequences), strict=True):
        file.writelines((b">%b\n" % header.encode(), letters, b"\n"))
