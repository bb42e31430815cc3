"""A sample that is split into parts, in every mode."""

import csv
import gc
import weakref

import pytest
from communities import is_whole
from modes import SPECIES, outputs, sample_for_parts, split_early

from hybridasm import pipeline, stages
from hybridasm.cli import main
from hybridasm.mock.fasta import read_fasta
from hybridasm.parts import split


@pytest.fixture
def sample(tmp_path_factory, monkeypatch):
    split_early(monkeypatch)
    return sample_for_parts(tmp_path_factory.getbasetemp())


def rows(content):
    return list(csv.DictReader(content.decode().splitlines(), delimiter="\t"))


@pytest.mark.parametrize("mode", ["hifi", "ont", "pe", "hybrid", "mate pairs"])
def test_every_genome_comes_out_whole_in_a_bin_of_its_own(sample, mode):
    files = sample.expected(mode)
    assert "is split into" in (sample.folder / mode / "hybridasm.log").read_text()
    contigs = [record.bases for record in read_fasta(sample.folder / mode / "assembly.fasta")]
    assert [sum(is_whole(contig, species) for contig in contigs) for species in SPECIES] == [1, 1, 1]
    assert len(contigs) == len(rows(files["bins.tsv"])) == 3


@pytest.mark.parametrize("mode", ["hifi", "hybrid"])
def test_coverage_and_the_count_of_reads_are_those_of_an_unsplit_run(sample, tmp_path, monkeypatch, mode):
    in_parts = sample.expected(mode)
    monkeypatch.setattr(split, "PART_READS", 10**9)
    assert main(sample.command(mode, tmp_path)) == 0
    whole = outputs(tmp_path)
    assert whole.keys() == in_parts.keys()
    ours, theirs = (sorted(float(row["depth"]) for row in rows(run["assembly.tsv"])) for run in (in_parts, whole))
    assert ours == pytest.approx(theirs, rel=0.01)
    for ours, theirs in zip(*(run["report.json"]["libraries"] for run in (in_parts, whole)), strict=True):
        assert (ours["reads"], ours["bases"]) == (pytest.approx(theirs["reads"], rel=0.02), theirs["bases"])
        assert ours["placed_share"] == pytest.approx(theirs["placed_share"], abs=0.005)


@pytest.mark.parametrize("threads", ["1", "2"])
def test_threads_and_memory_change_no_byte(sample, tmp_path, monkeypatch, threads):
    sample.expected("hybrid")
    monkeypatch.setattr(split, "PROCESS_READS", 1)
    assert main([*sample.command("hybrid", tmp_path), "-t", threads, "--memory", "0.5"]) == 0
    assert "parts at a time" not in (tmp_path / "hybridasm.log").read_text()
    assert outputs(tmp_path) == sample.expected("hybrid")


@pytest.mark.parametrize("mode", ["hifi", "hybrid"])
def test_parts_side_by_side_give_the_same_bytes(sample, tmp_path, monkeypatch, mode):
    expected = sample.expected(mode)
    monkeypatch.setattr(split, "PROCESS_READS", 1)
    assert main([*sample.command(mode, tmp_path), "-t", "2", "--memory", "16"]) == 0
    log = (tmp_path / "hybridasm.log").read_text()
    assert "Working on 2 parts at a time" in log and "part 2 scaffolds: " in log
    assert outputs(tmp_path) == expected


def test_a_stopped_run_resumes_after_its_last_finished_part(sample, tmp_path, monkeypatch):
    expected, make_scaffolds, calls = sample.expected("hifi"), pipeline.make_scaffolds, []

    def stop_at_the_second(*given):
        calls.append(given)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return make_scaffolds(*given)

    monkeypatch.setattr(pipeline, "make_scaffolds", stop_at_the_second)
    assert main(sample.command("hifi", tmp_path)) != 0
    assert main(sample.command("hifi", tmp_path)) == 0
    log = (tmp_path / "hybridasm.log").read_text()
    assert "of which 1 are already done" in log and "min left" in log
    assert outputs(tmp_path) == expected


def test_a_run_that_stops_early_can_go_on(sample, tmp_path):
    assert main([*sample.command("pe", tmp_path), "--stop-after", "contigs"]) == 0
    assert len(list(read_fasta(tmp_path / "assembly.fasta"))) == 3 and not (tmp_path / "bins.tsv").exists()
    assert main(sample.command("pe", tmp_path)) == 0
    assert outputs(tmp_path) == sample.expected("pe")


def test_other_samples_get_their_columns_of_coverage(sample, tmp_path):
    assert main([*sample.command("hifi", tmp_path), "--depth-pe", *map(str, sample.files["pe"])]) == 0
    depths = sorted(
        [float(value) for value in list(row.values())[3::2]] for row in rows(outputs(tmp_path)["depth.tsv"])
    )
    assert depths == [pytest.approx([species.depth] * 2, rel=0.25) for species in SPECIES]


@pytest.mark.parametrize(("mode", "step"), [("hifi", "sketch_reads"), ("pe", "build_graph"), ("hybrid", "build_graph")])
def test_only_one_parts_graph_is_in_memory_at_a_time(sample, tmp_path, monkeypatch, mode, step):
    build, bases, held = getattr(stages, step), [], []

    def watched(store, *rest):
        gc.collect()
        assert not any(array() is not None for array in held)
        built = build(store, *rest)
        bases.append(store.offsets[-1])
        held.append(weakref.ref(built.sketch.keys if mode == "hifi" else built.kmers.depth))
        return built

    monkeypatch.setattr(stages, step, watched)
    assert main(sample.command(mode, tmp_path)) == 0
    assert len(bases) > 1 and max(bases) < 0.6 * sum(bases)
