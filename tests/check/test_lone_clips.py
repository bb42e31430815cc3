"""Misjoins of a hybrid that one long read shows."""

import pytest
import short_reads
from graphs import depth_graph_of
from read_files import fastq, store_of
from short_reads import bases, flipped, packed, pairs_of, unpacked
from threads import WORKERS

from hybridasm.assembly import Assembly
from hybridasm.edits.misjoins import break_misjoins
from hybridasm.mapping.mappings import Reads
from hybridasm.reads.kinds import Kind
from hybridasm.sequence.bases import encode

A, B, C, D = (bases(6000, seed) for seed in range(4))
REPEAT = bases(1500, 4)


def pieces(folder, contig, genomes, long_reads, repeat_depth=36):
    (folder / "short").mkdir()
    pairs = [read for genome in genomes for read in pairs_of(genome, 20, errors=0)]
    short = short_reads.store_of(folder / "short", pairs, Kind.PE)
    long = store_of(folder, fastq([(read, "I" * len(read)) for read in long_reads]))
    kmers = depth_graph_of(*((encode(text), 18) for text in (A, B, C, D)), (encode(REPEAT), repeat_depth))
    mapped = Assembly.of(packed([contig])).mapped(Reads(short, long), WORKERS)
    return unpacked(break_misjoins(mapped, WORKERS, kmers).sequences)


@pytest.mark.parametrize("turn", [str, flipped])
@pytest.mark.parametrize(
    ("long_reads", "repeat_depth", "cut"),
    [
        ([A[2000:] + REPEAT + B[:3000]], 60, True),
        ([A[2000:] + REPEAT + B[:3000], C[3000:] + REPEAT + D[:3000]], 60, True),
        ([A[2000:] + REPEAT + B[:3000], A[1500:] + REPEAT + D[:3000]], 60, False),
        ([A[2000:] + REPEAT + B[:3000]], 18, False),
        ([C[2000:] + REPEAT + B[:3000]], 60, False),
        ([A[:4000] + B[:3000]], 60, False),
        ([A[2000:] + REPEAT + B[:700] + D[:3000]], 60, False),
    ],
    ids=["one read", "one from each side", "spanned", "no repeat", "of another copy", "a chimera", "an indel"],
)
def test_one_read_cuts_a_contig_at_a_repeat_that_none_spans(tmp_path, turn, long_reads, repeat_depth, cut):
    contig = A + REPEAT + D
    found = pieces(tmp_path, turn(contig), [contig], long_reads, repeat_depth)
    assert "".join(found) == turn(contig)
    assert not any(turn(contig[5500:8000]) in piece for piece in found) if cut else len(found) == 1


@pytest.mark.parametrize(("beyond", "lengths"), [(B[:3000], [6020, 6020]), ("", [12_040])], ids=["clipped", "whole"])
def test_one_read_cuts_a_contig_where_no_pair_holds_it(tmp_path, beyond, lengths):
    shared = REPEAT[:40]
    found = pieces(tmp_path, A + shared + D, [A + shared, shared + D], [A[2000:] + shared + beyond])
    assert list(map(len, found)) == pytest.approx(lengths, abs=250)


@pytest.mark.parametrize(
    ("read", "lengths"), [(A[2000:] + B[:3000], [6000, 6000]), (A[2000:], [12_100])], ids=["clipped", "whole"]
)
def test_a_gap_at_which_a_read_goes_elsewhere_is_cut_out(tmp_path, read, lengths):
    assert list(map(len, pieces(tmp_path, A + 100 * "N" + D, [A + B, C + D], [read]))) == lengths
