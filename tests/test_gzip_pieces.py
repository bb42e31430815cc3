"""Ordinary gzip on many threads gives the bytes, and the errors, of one."""

import gzip
import random
import zlib

import pytest
from read_files import fastq, random_reads

from hybridasm.formats import deflate_headers, gzip_pieces
from hybridasm.formats.streams import Source, Unreadable
from hybridasm.runtime.workers import Workers

RECORDS = [fastq([read]) for read in random_reads(random.Random(1), 400)]
TEXT = b"".join(random.Random(2).choices(RECORDS, k=6000))


def compressed(text, level=6, flush_every=None):
    """In short blocks. A flush adds an empty stored one, as pigz does."""
    packer, step = zlib.compressobj(level, wbits=31, memLevel=3), flush_every or len(text)
    parts = [
        packer.compress(text[at : at + step]) + packer.flush(zlib.Z_SYNC_FLUSH) for at in range(0, len(text), step)
    ]
    return b"".join(parts) + packer.flush()


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Gives a file's content, and the share of it that came in pieces."""
    for name, value in {"THREADS": 2, "PIECE_BYTES": 3000, "SEARCH_BYTES": 4000, "MIN_PIECES": 2}.items():
        monkeypatch.setattr(gzip_pieces, name, value)

    def content(data):
        path = tmp_path / "reads.gz"
        path.write_bytes(data)
        whole = b"".join(Source(path, workers).chunks())
        return whole, sum(map(len, gzip_pieces.Pieces(path, len(data), workers))) / len(whole)

    with Workers(2) as workers:
        yield content


@pytest.mark.parametrize("level", [1, 6, 9])
@pytest.mark.parametrize("flush_every", [None, 20_000])
def test_all_comes_in_pieces(read, level, flush_every):
    assert read(compressed(TEXT, level, flush_every)) == (TEXT, 1)


def test_members_and_padding(read):
    assert read(2 * compressed(TEXT) + bytes(9000)) == (2 * TEXT, 1)
    whole, share = read(compressed(TEXT) + gzip.compress(b"short") + compressed(TEXT))
    assert whole == TEXT + b"short" + TEXT and share < 0.6


def test_one_thread_takes_over_where_no_block_is_found(read):
    text = TEXT + random.Random(3).randbytes(50_000) + TEXT
    whole, share = read(compressed(text))
    assert whole == text and 0.3 < share < 0.6


def test_a_block_that_is_none_costs_only_time(read, monkeypatch):
    def mistaken(data):
        return 13 if len(data) > 10 and zlib.crc32(data) % 8 == 0 else deflate_headers.first_block(data)

    monkeypatch.setattr(gzip_pieces, "first_block", mistaken)
    assert read(compressed(TEXT)) == (TEXT, 1)


def test_truncation_is_refused(read):
    data = compressed(TEXT)
    for size in [*range(len(data) - 12, len(data)), *random.Random(4).sample(range(20, len(data)), 30)]:
        with pytest.raises(Unreadable, match="truncated"):
            read(data[:size])


def test_damage_is_refused_or_harmless(read):
    data, chance, refused = compressed(TEXT), random.Random(5), 0
    for at in [*range(len(data) - 8, len(data)), *chance.sample(range(10, len(data)), 60)]:
        try:
            assert read(data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :])[0] == TEXT
        except Unreadable:
            refused += 1
    assert refused > 60
