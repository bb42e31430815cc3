"""Writes GFA 1."""

from collections.abc import Iterable, Sequence
from typing import BinaryIO

from hybridasm.formats.letters import spell
from hybridasm.sequence.bases import Sequences

SIGNS = "+-"


def write_gfa(
    file: BinaryIO,
    names: Sequence[str],
    sequences: Sequences,
    depths: Iterable[str],
    tags: Iterable[str],
    links: Iterable[tuple[int, int, int, str]],
) -> None:
    """Write a graph. A link is (source, target, overlap, tags), each end being 2 * its index, plus 1 if reversed.

    Each tag comes with the tab before it.
    """
    file.write(b"H\tVN:Z:1.0\n")
    for name, letters, depth, own in zip(names, spell(sequences), depths, tags, strict=True):
        rest = f"\tLN:i:{len(letters)}\tDP:f:{depth}{own}\n"
        file.writelines((f"S\t{name}\t".encode(), letters or b"*", rest.encode()))
    for source, target, overlap, own in links:
        ends = f"{names[source >> 1]}\t{SIGNS[source & 1]}\t{names[target >> 1]}\t{SIGNS[target & 1]}"
        file.write(f"L\t{ends}\t{overlap}M{own}\n".encode())
