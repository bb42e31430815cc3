"""Whole FASTA files in memory. The truth is read apart from the assembler's parser, so it shares none of its faults."""

import gzip
import zlib
from pathlib import Path
from typing import NamedTuple

from hybridasm.runtime.errors import InputError

GZIP_MAGIC = b"\x1f\x8b"


class Record(NamedTuple):
    name: str
    comment: str
    bases: str
    """In upper case."""


def read_fasta(path: Path) -> list[Record]:
    """The records of a plain or gzipped file. An empty file has none."""
    try:
        data = path.read_bytes()
        text = (gzip.decompress(data) if data.startswith(GZIP_MAGIC) else data).decode().lstrip()
    except (OSError, EOFError, UnicodeDecodeError, zlib.error) as error:
        raise InputError(f"Cannot read {path} as FASTA: {error}") from error
    if text and not text.startswith(">"):
        raise InputError(f"{path} is not FASTA: it does not start with '>'.")
    records: dict[str, Record] = {}
    for entry in ("\n" + text).split("\n>")[1:]:
        header, _, lines = entry.partition("\n")
        name, comment, *_ = [*header.strip().split(maxsplit=1), "", ""]
        if name in records:
            raise InputError(f"{path} has two sequences named '{name}'. Give each its own name.")
        records[name] = Record(name, comment, "".join(lines.split()).upper())
    return list(records.values())
