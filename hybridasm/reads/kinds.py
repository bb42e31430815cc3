"""What a user declares about each input file. The command line loads this, so it imports nothing heavy."""

from enum import IntEnum
from pathlib import Path
from typing import NamedTuple


class Kind(IntEnum):
    """How reads were sequenced."""

    HIFI = 0
    ONT = 1
    PE = 2
    MP = 3
    SE = 4
    CLR = 5


class ReadFile(NamedTuple):
    """An input file. The path `-` stands for standard input."""

    path: Path
    kind: Kind


class Library(NamedTuple):
    """Short reads from one preparation. Two paths are R1 and R2; one path of a paired kind is interleaved."""

    paths: tuple[Path, ...]
    kind: Kind
