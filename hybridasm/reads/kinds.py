"""What a user declares about each input file. The command line loads this, so it imports nothing heavy."""

from enum import IntEnum
from pathlib import Path
from typing import NamedTuple


class Kind(IntEnum):
    """How reads were sequenced."""

    HIFI = 0
    ONT = 1


class ReadFile(NamedTuple):
    """An input file. The path `-` stands for standard input."""

    path: Path
    kind: Kind
