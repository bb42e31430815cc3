"""BGZF, the gzip of BAM and bgzip. Each member says how long it is, so they can be inflated side by side."""

from collections.abc import Iterator
from itertools import chain

HEADER_BYTES = 18
RUN_MEMBERS = 16
"""Per task. Each holds up to 64 KiB."""


def is_bgzf(data: bytes, at: int = 0) -> bool:
    """Whether a member starts there."""
    return data[at : at + 4] == b"\x1f\x8b\x08\x04" and data[at + 12 : at + 14] == b"BC"


class Runs:
    """Cuts a stream into runs of whole members. It cuts only where another one starts."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._data = chunks, b""

    def __iter__(self) -> Iterator[bytes]:
        while end := self._end_of_run():
            run, self._data = self._data[:end], self._data[end:]
            yield run

    def rest(self) -> Iterator[bytes]:
        """What the runs leave: the last member, and anything else that follows it."""
        return chain([self._data] if self._data else [], self._chunks)

    def _end_of_run(self) -> int:
        end = 0
        for _ in range(RUN_MEMBERS):
            if not self._starts_member(end):
                break
            following = end + int.from_bytes(self._data[end + 16 : end + HEADER_BYTES], "little") + 1
            if not self._starts_member(following):
                break
            end = following
        return end

    def _starts_member(self, at: int) -> bool:
        while len(self._data) < at + HEADER_BYTES and (chunk := next(self._chunks, b"")):
            self._data += chunk
        return len(self._data) >= at + HEADER_BYTES and is_bgzf(self._data, at)
