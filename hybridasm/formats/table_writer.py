"""Writes tab-separated tables."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import BinaryIO

MISSING = "."
"""Stands in an empty cell, so that splitting a row at white space keeps its columns."""


def write_table(file: BinaryIO, columns: Mapping[str, Iterable[str]]) -> None:
    """Write a line of headings, then the rows. No cell may hold a tab or a line break."""
    for row in chain([tuple(columns)], zip(*columns.values(), strict=True)):
        file.write("\t".join([cell or MISSING for cell in row]).encode() + b"\n")
