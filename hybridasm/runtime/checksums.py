"""Tells whether files still hold what was written to them."""

from collections.abc import Iterable
from pathlib import Path

from isal.isal_zlib import crc32, crc32_combine

from hybridasm.runtime.workers import share, slices

TASK_BYTES = 1 << 25
_BLOCK_BYTES = 1 << 20


def checksums(folder: Path, paths: Iterable[Path]) -> dict[str, str]:
    """The size and CRC-32 of each file, by its name within the folder."""
    sizes = {path: path.stat().st_size for path in paths}
    pieces = [(path, part) for path, size in sizes.items() for part in slices(size, TASK_BYTES)]
    sums = dict.fromkeys(sizes, 0)
    for (path, part), own in zip(pieces, share(lambda piece: _checksum(*piece), pieces), strict=True):
        sums[path] = crc32_combine(sums[path], own, part.stop - part.start)
    return {str(path.relative_to(folder)): f"{size}:{sums[path]:08x}" for path, size in sizes.items()}


def _checksum(path: Path, part: slice) -> int:
    checksum = 0
    with path.open("rb") as file:
        file.seek(part.start)
        while block := file.read(min(_BLOCK_BYTES, part.stop - file.tell())):
            checksum = crc32(block, checksum)
    return checksum
