"""Writers of small read files, for the tests of the reader and the store."""

import struct
import zlib

from hybridasm.reads.ingest import ingest
from hybridasm.reads.kinds import Kind, ReadFile
from hybridasm.runtime.workers import Workers


def fastq(reads):
    return "".join(f"@r{n}\n{bases}\n+\n{qualities}\n" for n, (bases, qualities) in enumerate(reads)).encode()


def random_reads(rng, count, longest=60, letters="ACGT" * 4 + "N"):
    lengths = [longest, *(rng.randint(0, longest) for _ in range(count - 1))]
    scores = [chr(code) for code in range(33, 127)] + ["@", "+", ">"] * 10
    return [("".join(rng.choices(letters, k=n)), "".join(rng.choices(scores, k=n))) for n in lengths]


def bgzf_member(data):
    body = zlib.compress(data, wbits=-15)
    header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(body) + 25)
    return header + body + struct.pack("<II", zlib.crc32(data), len(data))


def bgzf(data, size=97):
    return b"".join(bgzf_member(data[at : at + size]) for at in range(0, len(data), size)) + bgzf_member(b"")


def inflated_bam(reads):
    """Unaligned reads under a header with one reference."""
    parts = [b"BAM\x01" + struct.pack("<I3sII4sI", 3, b"@CO", 1, 4, b"chr", 1000)]
    for bases, qualities in reads:
        nibbles = ["=ACMGRSVTWYHKDBN".index(base) for base in bases] + [0]
        record = struct.pack("<iiBBHHHIiii2s", -1, -1, 2, 0, 0, 0, 4, len(bases), -1, -1, 0, b"r")
        record += bytes(nibbles[at] << 4 | nibbles[at + 1] for at in range(0, len(bases), 2))
        record += bytes(ord(quality) - 33 for quality in qualities)
        parts.append(struct.pack("<I", len(record)) + record)
    return b"".join(parts)


def store_of(folder, *contents, threads=2):
    """A store of files with these contents, alternately HiFi and Nanopore."""
    files = [ReadFile(folder / f"reads{n}", Kind(n % 2)) for n in range(len(contents))]
    for file, content in zip(files, contents, strict=True):
        file.path.write_bytes(content)
    with Workers(threads) as workers:
        return ingest(files, folder / "store", workers)
