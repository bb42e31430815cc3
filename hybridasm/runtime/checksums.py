"""Tells whether files still hold what was written to them."""

from collections.abc import Iterable
from pathlib import Path

from isal.isal_zlib import crc32

_BLOCK_BYTES = 1 << 20


def checksums(folder: Path, paths: Iterable[Path]) -> dict[str, str]:
    """The size and CRC-32 of each file, by its name within the folder."""
    return {str(path.relative_to(folder)): _checksum(path) for path in paths}


def _checksum(path: Path) -> str:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            checksum = crc32(block, checksum)
        return f"{file.tell()}:{checksum:08x}"
