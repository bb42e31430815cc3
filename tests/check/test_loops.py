"""A loop that pairs close through a repeat is no proven circle."""

import pytest
from short_reads import bases, fasta, pairs_of

import hybridasm

LEFT, LOOP, RIGHT, REPEAT = bases(15_000, 1), bases(120_000, 2), bases(15_000, 3), bases(3500, 4)


@pytest.mark.parametrize("is_plasmid", [False, True])
def test_a_circle_needs_a_long_read_across_what_it_shares(tmp_path, is_plasmid):
    circle, host = LOOP[60_000:] + REPEAT + LOOP[:60_000], LEFT + REPEAT + RIGHT
    molecules = [host, circle + circle[:6000]] if is_plasmid else [LEFT + REPEAT + LOOP + REPEAT + RIGHT]
    long = [text[start : start + 6000] for text in molecules for start in range(0, len(text) - 5999, 900)]
    (tmp_path / "long.fa").write_text(fasta(long))
    (tmp_path / "pe.fa").write_text(fasta([read for text in molecules for read in pairs_of(text, 15)], 2))
    (tmp_path / "given.fa").write_text(f">loop circular=yes\n{circle}\n>host\n{host}\n")
    reads = {"hifi": tmp_path / "long.fa", "pe_interleaved": tmp_path / "pe.fa"}
    hybridasm.evaluate(tmp_path / "out", assembly=tmp_path / "given.fa", threads=1, **reads)
    row = (tmp_path / "out" / "assembly.tsv").read_text().splitlines()[1].split("\t")
    assert (row[0], row[4]) == ("loop", "yes" if is_plasmid else "possible")


@pytest.mark.parametrize(("step", "verdict"), [(1500, "possible"), (500, "yes")])
def test_a_shallow_circle_needs_every_place_well_crossed(tmp_path, step, verdict):
    """The reads hold the middle together by a kilobase only, as they would a repeat that none spans."""
    around = LOOP[60_000:] + LOOP[:61_000]
    reads = [around[max(start, 0) : start + 9000] for start in range(-6000, len(around) - 3000, step)]
    (tmp_path / "long.fa").write_text(fasta(reads))
    (tmp_path / "given.fa").write_text(f">loop circular=yes\n{LOOP}\n")
    hybridasm.evaluate(tmp_path / "out", assembly=tmp_path / "given.fa", hifi=tmp_path / "long.fa", threads=1)
    assert (tmp_path / "out" / "assembly.tsv").read_text().splitlines()[1].split("\t")[4] == verdict
