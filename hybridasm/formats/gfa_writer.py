"""Writes GFA 1."""

from collections.abc import Iterable, Sequence
from typing import BinaryIO

from hybridasm.formats.letters import spell
from hybridasm.sequence.bases import Sequences

_SIGNS = "+-"


def write_gfa(
    file: BinaryIO,
    names: Sequence[str],
    sequences: Sequences,
    depths: Iterable[str],
    links: Iterable[tuple[int, int, int]],
) -> None:
    """Write a graph. A link is (source, target, overlap), each end being 2 * its index, plus 1 if reversed."""
    file.write(b"H\tVN:Z:1.0\n")
    for name, letters, depth in zip(names, spell(sequences), depths, strict=True):
        tags = f"\tLN:i:{len(letters)}\tDP:f:{depth}\n"
        file.writelines((f"S\t{name}\t".encode(), letters or b"*", tags.encode()))
    for source, target, overlap in links:
        ends = f"{names[source >> 1]}\t{_SIGNS[source & 1]}\t{names[target >> 1]}\t{_SIGNS[target & 1]}"
        file.write(f"L\t{ends}\t{overlap}M\n".encode())
