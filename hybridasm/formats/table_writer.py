"""Writes tab-separated tables."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import BinaryIO

MISSING = "."
"""Stands in an empty cell, so that splitting a row at white space keeps its columns."""


def printable(text: str) -> str:
    """A user's text with escapes for tabs, line breaks, control characters and bytes that are not UTF-8."""
    return (
        text
        if text.isprintable()
        else "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
    )


def write_table(file: BinaryIO, columns: Mapping[str, Iterable[str]]) -> None:
    """Write a line of headings, then the rows."""
    for row in chain([tuple(columns)], zip(*columns.values(), strict=True)):
        file.write("\t".join([printable(cell) or MISSING for cell in row]).encode() + b"\n")
