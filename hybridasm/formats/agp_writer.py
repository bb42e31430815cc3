"""Writes AGP 2.1."""

from collections.abc import Iterable
from typing import BinaryIO


def write_agp(file: BinaryIO, components: Iterable[tuple[str, int, int, str]], evidence: str) -> None:
    """A component is (object, start, end, name), in order and counted from 0. What lies between two is a gap."""
    file.write(b"##agp-version\t2.1\n")
    current, reached, part = None, 0, 0
    for scaffold, start, end, name in components:
        if scaffold != current:
            current, reached, part = scaffold, 0, 0
        rows = [(reached + 1, start, "N", start - reached, "scaffold", "yes", evidence)] if start > reached else []
        for first, last, *rest in [*rows, (start + 1, end, "W", name, 1, end - start, "+")]:
            part += 1
            file.write("\t".join(map(str, (scaffold, first, last, part, *rest))).encode() + b"\n")
        reached = end
