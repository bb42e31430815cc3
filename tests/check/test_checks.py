"""The check against the reads, the spectrum and `evaluate`, on a small community with planted faults."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from communities import mutate, random_genome, write_reads
from threads import WORKERS

import hybridasm
from hybridasm.assembly import Assembly, Circular, Flag
from hybridasm.check.findings import Fault, Faults
from hybridasm.check.given import CIRCULAR
from hybridasm.cli import main
from hybridasm.edits.loops import find_loops
from hybridasm.edits.multimers import trim_multimers
from hybridasm.mapping.mappings import Reads
from hybridasm.mapping.spans import Spans
from hybridasm.mock.community import Replicon
from hybridasm.reads.ingest import ingest
from hybridasm.reads.kinds import Kind, Library, ReadFile
from hybridasm.reads.short_ingest import ingest_short
from hybridasm.report.names import Named
from hybridasm.sequence.bases import Sequences, decode, reverse_complement

REPEAT, PLASMID, INVENTED = (random_genome(length, seed) for seed, length in enumerate((2500, 6000, 2000)))
ONE, TWO = (np.insert(random_genome(150_000, seed), 100_000, REPEAT) for seed in (3, 4))
SISTER = mutate(ONE, 0.01, 5)
REPLICONS = [Replicon("one", ONE, 30), Replicon("two", TWO, 25), Replicon("plasmid", PLASMID, 60)]
SOUND = {f"{one.name} circular=yes": one.codes for one in REPLICONS}
PLANTED = {
    "joined": np.append(ONE[:40_000], TWO[:40_000]),
    "invented": np.insert(ONE[40_000:], 30_000, INVENTED),
    "fragment circular=true": TWO[40_000:],
    "doubled circular=yes": np.tile(PLASMID, 2),
}
THROUGH_REPEAT = {"a": np.append(ONE[:100_000], TWO[100_000:]), "b": TWO[:100_000], "c": ONE[102_500:], "d": PLASMID}


@pytest.fixture(scope="module")
def reads(tmp_path_factory):
    kinds = {"hifi": "hifi", "ont": "ont", "clr": "noisy", "pe": "pe"}
    return {option: write_reads(tmp_path_factory.mktemp(kind), REPLICONS, kind).reads for option, kind in kinds.items()}


def fasta(folder, records):
    (folder / "given.fa").write_text("".join(f">{header}\n{decode(codes)}\n" for header, codes in records.items()))
    return folder / "given.fa"


def evaluate(folder, records, **options):
    return hybridasm.evaluate(folder / "out", assembly=fasta(folder, records), threads=1, **options)


def flags(result):
    rows = (line.split("\t") for line in result.flags.read_text().splitlines())
    return [(name, kind, int(start), int(end)) for name, start, end, kind, _ in rows]


def table(path):
    return list(csv.DictReader(path.read_text().splitlines(), delimiter="\t"))


def findings_of(monkeypatch, folder, records, **options):
    seen = []
    monkeypatch.setattr("hybridasm.report.outputs.report_writers", lambda *given: seen.append(given[2]) or {})
    evaluate(folder, records, **options)
    return seen[0]


@pytest.mark.parametrize("option", ["hifi", "ont", "clr", "pe"])
def test_a_sound_assembly_has_no_fault(tmp_path, reads, option):
    result = evaluate(tmp_path, SOUND, **{option: reads[option]})
    assert (flags(result), result.faults, result.circular) == ([], 0, 3)
    assert json.loads(result.report_json.read_text()) and not result.bin_table.exists()


@pytest.mark.parametrize("option", ["hifi", "ont", "clr", "pe"])
def test_each_planted_fault_is_found_once_and_in_its_place(tmp_path, reads, option):
    result = evaluate(tmp_path, PLANTED, **{option: reads[option]})
    found = flags(result)
    kinds = ["clipping", "uncovered", "unproven_circle", "multimer"]
    assert [kind for _, kind, *_ in found] == [row["flags"] for row in table(result.table)] == kinds
    expected = [(40_000, 40_000), (30_000, 32_000), (112_500, 112_500), (0, 12_000)]
    assert np.abs(np.array([site[2:] for site in found]) - expected).max() < 600


def test_a_misjoin_through_a_repeat_is_found(tmp_path, reads):
    [(name, kind, start, end)] = flags(evaluate(tmp_path, THROUGH_REPEAT, hifi=reads["hifi"]))
    assert (name, kind) == ("a", "clipping") and abs(start - 100_000) < 400 and abs(end - 102_500) < 400


def test_gaps_and_small_indels_are_no_faults(tmp_path, reads):
    gapped = np.concatenate([ONE[:20_000], np.full(100, 4, np.uint8), ONE[21_000:]])
    records = {"gapped": gapped, "indels": np.delete(TWO, [5000, 9000, 9001]), "empty": ONE[:0], "plasmid": PLASMID}
    assert flags(evaluate(tmp_path, records, hifi=reads["hifi"])) == []
    assert flags(evaluate(tmp_path, records, pe=reads["pe"])) == []


def test_assemble_cuts_what_the_reads_contradict(tmp_path, reads):
    result = hybridasm.assemble(tmp_path / "out", contigs=fasta(tmp_path, PLANTED), hifi=reads["hifi"], threads=1)
    assert "fault_cut" in result.table.read_text()
    assert {kind for _, kind, *_ in flags(result)} <= {"multimer", "unproven_circle"}
    assert decode(np.append(ONE[39_900:40_000], TWO[:100])) not in result.fasta.read_text()


@pytest.mark.parametrize("kept", [TWO, ONE], ids=["unrelated", "sister strain"])
def test_a_missing_genome_shows_in_the_spectrum_and_the_missing_share(tmp_path, monkeypatch, kept):
    sample = write_reads(tmp_path, [Replicon("kept", kept, 20), Replicon("lost", SISTER, 40)])
    findings = findings_of(monkeypatch, tmp_path, {"kept circular=yes": kept}, hifi=sample.reads)
    assert findings.missing_share == pytest.approx(2 / 3, abs=0.02)
    shares = findings.read_shares.unassembled, findings.read_shares.other_strain
    assert shares == pytest.approx((2 / 3, 0) if kept is TWO else (0, 2 / 3), abs=0.02)
    spectrum = findings.spectrum
    absent, once, *_ = spectrum.assembly[np.searchsorted(spectrum.least, 6)] * spectrum.sampling
    assert once == pytest.approx(len(kept), rel=0.05)
    assert absent == pytest.approx(len(SISTER) * (1 if kept is TWO else 1 - 0.99**31), rel=0.1)
    if kept is TWO:
        assert [peak.depth for peak in findings.missing_peaks] == [pytest.approx(40, rel=0.15)]


def test_a_small_replicon_with_many_reads_is_missed_like_a_large_one(tmp_path, monkeypatch):
    sample = write_reads(tmp_path, [Replicon("kept", ONE, 20), Replicon("lost", PLASMID, 50)], "pe")
    findings = findings_of(monkeypatch, tmp_path, {"kept circular=yes": ONE}, pe=sample.reads)
    assert findings.missing_peaks == [pytest.approx((50, len(PLASMID), 0.09), rel=0.25)]
    assert findings.quality.bound == "lower"


def test_the_quality_estimate_follows_the_errors(tmp_path, monkeypatch, reads):
    records = {header: mutate(codes, 0.001, 6) for header, codes in SOUND.items()}
    findings = findings_of(monkeypatch, tmp_path, records, hifi=reads["hifi"])
    assert findings.quality.phred == pytest.approx(30, abs=1) and findings.missing_share < 0.02
    assert findings_of(monkeypatch, tmp_path, records, clr=reads["clr"]).quality.phred is None


def test_evaluate_keeps_names_and_order_and_resumes(tmp_path, reads, capsys):
    given = fasta(tmp_path, {"007": PLASMID, "1e3 two": TWO, "<b>é": ONE})
    before = given.read_bytes()
    (tmp_path / "bins.txt").write_text("007\t01\n1e3\t01\n")
    words = ["evaluate", "-o", tmp_path / "out", "--assembly", given, "--bins", tmp_path / "bins.txt"]
    words = list(map(str, [*words, "--hifi", *reads["hifi"]]))
    assert main(words) == main(words) == 0
    assert "already finished" in capsys.readouterr().err and given.read_bytes() == before
    assert [row["contigName"] for row in table(tmp_path / "out" / "depth.tsv")] == ["007", "1e3", "<b>é"]
    assert [(row["bin"], row["n50"]) for row in table(tmp_path / "out" / "bins.tsv")] == [("01", str(len(TWO)))]
    (tmp_path / "out" / "assembly.fasta").write_bytes(before)
    assert main(words) == 2


def test_sequences_with_one_name_are_refused(tmp_path, reads):
    with pytest.raises(hybridasm.InputError, match="named 'a'"):
        evaluate(tmp_path, {"a 1": ONE, "a 2": TWO}, hifi=reads["hifi"])


def test_the_marks_of_circles():
    circles = [
        "c circular=yes",
        "1 circular=true",
        "s0.ctg000001c",
        "u1ctg_len-5_circular-yes",
        "x suggestCircular=yes",
    ]
    lines = ["c circular=no", "s0.ctg000001l", "u1ctg_len-5_circular-no", "k141_1 flag=1 multi=2", "x noncircular=yes"]
    assert [header for header in circles + lines if CIRCULAR.search(header)] == circles


def test_a_multimer_is_trimmed_to_one_copy():
    contigs = Sequences.of([np.tile(PLASMID, 3), ONE, np.append(PLASMID, PLASMID[:4000])])
    trimmed = trim_multimers(Assembly.of(contigs, np.ones(3, bool)), WORKERS)
    assert trimmed.sequences.lengths.tolist() == [len(PLASMID), len(ONE), 10_000]
    assert trimmed.flags.tolist() == [Flag.MULTIMER_CUT, 0, 0]
    assert decode(trimmed.sequences.at(0)) in 2 * decode(PLASMID)


def test_sites_follow_flips_and_rotations():
    contigs = Sequences.of(random_genome(100 + seed % 5, seed) for seed in range(40))
    assembly = replace(Assembly.of(contigs), circular=np.resize(np.int8([Circular.NO, Circular.YES]), 40))
    named, rows = Named.of(assembly, [], WORKERS), np.arange(40)
    sites = named.sites(Faults(rows, 0 * rows + 10, 0 * rows + 70, 0 * rows + Fault.UNCOVERED, rows))
    for contig, start, end, _, row in zip(*sites, strict=True):
        own = contigs.at(row)[10:70]
        assert (2 * decode(named.assembly.sequences.at(contig)))[start:end] in (
            decode(own),
            decode(reverse_complement(own)),
        )


def test_spans_count_as_the_obvious_way_does():
    (lows, widths), (low, width) = np.random.default_rng(0).integers(0, 60, (2, 2, 200))
    expected = ((lows <= low[:, None]) & (lows + widths >= (low + width)[:, None])).sum(axis=1)
    assert (Spans.of(lows, lows + widths).holding(low, low + width) == expected).all()


@pytest.mark.parametrize("size", [700, 1800])
def test_mate_pairs_show_a_misjoin_that_paired_ends_span(tmp_path, size):
    one, two = (np.insert(random_genome(60_000, seed), 30_000, REPEAT[:size]) for seed in (6, 7))
    replicons = [Replicon("one", one, 30), Replicon("two", two, 25)]
    reads = {
        option: write_reads(tmp_path / option, replicons, kind).reads for option, kind in (("pe", "pe"), ("mp", "mp4k"))
    }
    crossed = {"a": np.append(one[:30_000], two[30_000:]), "b": np.append(two[:30_000], one[30_000:])}
    found = flags(evaluate(tmp_path, crossed, **reads))
    assert [(name, kind) for name, kind, *_ in found] == [("a", "clipping"), ("b", "clipping")]
    assert [(start + end) / 2 for *_, start, end in found] == pytest.approx([30_000 + size / 2] * 2, abs=size)
    assert not flags(evaluate(tmp_path, {"a": one, "b": two}, **reads))


def test_a_circle_under_a_kilobase_is_never_proven(tmp_path):
    unit = random_genome(600, 8)
    reads = write_reads(tmp_path, [Replicon("array", np.tile(unit, 20), 40)], "pe").reads
    result = evaluate(tmp_path, {"unit circular=yes": unit}, pe=reads)
    (row,) = table(result.table)
    assert row["circular"] == "possible" and int(row["join_reads"]) >= 2


@pytest.mark.parametrize(("repeat", "proven"), [(40_000, False), (3000, True)])
@pytest.mark.parametrize("kinds", [["hifi"], ["ont", "pe"]])
@pytest.mark.parametrize("copies", [1, 2])
def test_a_circle_is_proven_only_if_a_read_spans_what_it_shares(tmp_path, repeat, proven, kinds, copies):
    shared, one, other = (random_genome(length, length) for length in (repeat, 25_000, 26_000))
    loop = np.append(shared, one)
    replicons = [Replicon("loop", loop, 25), Replicon("other", np.append(shared, other), 25)]
    reads = {kind: write_reads(tmp_path / kind, replicons, kind).reads for kind in kinds}
    short = ingest_short([Library(tuple(reads["pe"]), Kind.PE)], tmp_path / "short", WORKERS) if "pe" in kinds else None
    long = ingest([ReadFile(*reads[kinds[0]], Kind[kinds[0].upper()])], tmp_path / "long", WORKERS)
    # Where the repeat is assembled once, only its depth shows it.
    assembly = Assembly.of(Sequences.of([loop, other if copies == 1 else replicons[1].codes]))
    assembly = replace(assembly, circular=np.int8([Circular.YES, Circular.NO]))
    loops = find_loops(assembly.mapped(Reads(short, long), WORKERS), assembly.circular == Circular.YES)
    assert loops.tolist() == ([] if proven else [0])
