"""What assembly.gfa says of each end, from long reads."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
from short_reads import bases, fasta, flipped, packed, unpacked

from hybridasm.assembly import Assembly, Circular, Links
from hybridasm.check.findings import Leads
from hybridasm.check.leads import find_leads
from hybridasm.mapping.mappings import Reads
from hybridasm.reads.ingest import ingest
from hybridasm.reads.kinds import Kind, ReadFile
from hybridasm.report.graph_outputs import write_graph
from hybridasm.report.names import Named
from tests.threads import WORKERS

FLANK = "A" * 12
ONE, TWO, NEW = (FLANK + bases(length, length) + FLANK for length in (20_000, 12_000, 3000))
"""They sort before their reverse complements, so the outputs have them on this strand."""


def same(text, expected, bases):
    """Whether they differ only by so many bases in positions and lengths, which have three digits or more."""
    ours, theirs = (re.split(r"(\d{3,})", one) for one in (text, expected))
    return ours[::2] == theirs[::2] and np.allclose(np.int64(ours[1::2]), np.int64(theirs[1::2]), atol=bases)


def graph(folder, assembly, reads, shift=0):
    """The tags of each segment, the links, and the bases as written."""
    (folder / "reads.fa").write_text(fasta(flipped(read) if at % 2 else read for at, read in enumerate(reads)))
    store = ingest([ReadFile(folder / "reads.fa", Kind.HIFI)], folder / "store", WORKERS)
    leads = find_leads(assembly.mapped(Reads(None, store), WORKERS), store.lengths, WORKERS)
    whole = Assembly.join([Assembly.of(packed(["ACGT"] * shift)), assembly])
    named = Named.of(whole, [], WORKERS)
    write_graph(named, Leads.join([leads.shifted(shift)]), file := io.BytesIO())
    lines = [line.split("\t") for line in file.getvalue().decode().splitlines()]
    tags = [{tag[:2]: tag[5:] for tag in line[3:]} for line in lines if line[0] == "S"]
    return tags, [" ".join(line[1:]) for line in lines if line[0] == "L"], unpacked(named.assembly.sequences)


@pytest.mark.parametrize("turn", [str, flipped])
@pytest.mark.parametrize(
    ("second", "between", "link"),
    [(TWO, "", "0M RC:i:3"), (TWO, bases(400, 9), "0M RC:i:3 gp:i:400"), (ONE[-900:] + TWO, "", "900M RC:i:3")],
    ids=["touching", "gap", "overlap"],
)
def test_reads_from_end_to_end_make_one_link(tmp_path, turn, second, between, link):
    reads = [ONE[-4000:] + between + TWO[:4000]] * 3
    tags, links, written = graph(tmp_path, Assembly.of(packed([second, turn(ONE)])), reads, shift=2)
    assert same("\n".join(links), f"ctg1 + ctg2 {'+' if written[1] == second else '-'} {link}", 5)
    assert (tags[0]["st"], tags[0]["en"], tags[0]["LB"]) == ("no_reads", "linked", "start no_reads | end linked")


def test_a_link_of_the_graph_is_not_repeated(tmp_path):
    assembly = replace(Assembly.of(packed([ONE, TWO])), links=Links(*np.array([[3], [1], [0]])))
    assert graph(tmp_path, assembly, [ONE[-4000:] + TWO[:4000]] * 3)[1] == ["ctg1 + ctg2 + 0M"]


@pytest.mark.parametrize("circular", [Circular.NO, Circular.YES])
@pytest.mark.parametrize("turn", [str, flipped])
def test_a_way_into_a_contig_is_given_as_users_see_it(tmp_path, turn, circular):
    assembly = replace(Assembly.of(packed([TWO, turn(ONE)])), circular=np.array([0, circular], np.int8))
    tags, links, written = graph(tmp_path, assembly, [TWO[-4000:] + ONE[9000:13_000]] * 4)
    at, sign = written[0].find(ONE[9000:9030]) + 1, "+"
    if not at:
        at, sign = written[0].find(flipped(ONE[9000:9030])) + 30, "-"
    assert same(tags[1]["en"], f"inside=ctg1:{at}:{sign},reads=4", 100)
    assert len(links) == ("st" not in tags[0]) == (circular == Circular.YES)


def test_reads_into_nothing_are_counted_and_a_lone_chimera_is_not(tmp_path):
    reads = [NEW + ONE[:4000]] * 2 + [ONE[-4000:] + TWO[:4000]] * 6 + [ONE[-4000:] + TWO[6000:9000]]
    tags, _, _ = graph(tmp_path, Assembly.of(packed([ONE, TWO])), reads)
    assert (tags[0]["st"], tags[0]["en"]) == ("unassembled,reads=2", "linked")


def test_an_end_in_a_repeat_longer_than_the_reads_names_the_other_copy(tmp_path):
    second = TWO[:5000] + ONE[4000:12_000]
    tags, _, written = graph(tmp_path, Assembly.of(packed([ONE, second])), [ONE[10_000:14_000]] * 3)
    assert same(tags[1]["en" if written[1] == second else "st"], "shared=ctg1:12001:+", 5)
