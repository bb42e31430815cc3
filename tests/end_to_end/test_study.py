"""From a sheet of samples to one genome for each species, and its abundance."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from communities import mutate, random_genome
from modes import split_early
from study_sheets import SIZE, SPECIES, write_study

import hybridasm
from hybridasm.cli import main
from hybridasm.formats.sample_sheet import Entry
from hybridasm.reads import host_index
from hybridasm.sequence.bases import Sequences, decode
from hybridasm.studies.species import GenomeSketch, dereplicate
from hybridasm.studies.units import group_entries, prefixes

DEPTHS = {"a": (20, 0), "<b>=1/ü": (12, 16), "c": (2, 12)}


def study(folder, depths, **details):
    return hybridasm.study(folder / "out", samples=write_study(folder, depths, **details), min_bin_size=50_000)


def depths_in(result):
    """By sample, with the genome that sample `a` has first."""
    rows = [row for row in result.rows("abundance") if row["depth"] is not None]
    first = max((row for row in rows if row["sample"] == "a"), key=lambda row: row["depth"])["genome"]
    rows.sort(key=lambda row: row["genome"] != first)
    return {name: [row["depth"] for row in rows if row["sample"] == name] for name in {row["sample"] for row in rows}}


@pytest.mark.parametrize("library", ["hifi", "pe"])
def test_a_study_gains_a_sample_without_assembling_the_others_again(tmp_path, library):
    first = study(tmp_path, dict(list(DEPTHS.items())[:2]), library=library)
    assert (first.samples, first.assemblies, first.genomes) == (2, 2, 2)
    assert sorted(row["bins"] for row in first.rows("genomes")) == [1, 2]
    log = first.folder / "assemblies" / "a" / "hybridasm.log"
    log.write_text("")
    result = study(tmp_path, DEPTHS, library=library)
    assert result == hybridasm.load(result.folder) and (result.samples, result.genomes) == (3, 2)
    assert "scaffolds: started" not in log.read_text() and "bins: started" in log.read_text()
    assert depths_in(result) == {name: pytest.approx(own, rel=0.12) for name, own in DEPTHS.items()}
    assert sum(row["percent"] for row in result.rows("abundance")) == pytest.approx(300)
    assert sum(len(bases) for _, bases in result.sequences()) == pytest.approx(2 * SIZE, rel=0.01)
    contig = hybridasm.load(log.parent).rows("depth")[0]
    assert contig["contigName"] == "a_ctg1"
    assert [contig[f"{name}.{library}"] for name in DEPTHS] == pytest.approx([20, 12, 2], rel=0.3)
    page = result.report.read_text()
    assert "&lt;b&gt;=1/ü" in page and "<b>" not in page and 'class="heat"' in page

    log.write_text("")
    (result.folder / "hybridasm.log").write_text("")
    study(tmp_path, DEPTHS, library=library)
    assert "already finished" in log.read_text() and "started" not in (result.folder / "hybridasm.log").read_text()
    (result.folder / ".hybridasm").unlink()
    assert hybridasm.load(result.folder) == result


def test_a_sample_in_parts_is_not_assembled_again_either(tmp_path, monkeypatch):
    split_early(monkeypatch)
    depths = {"a": (12, 14), "b": (3, 12)}
    log = study(tmp_path, {"a": depths["a"]}).folder / "assemblies" / "a" / "hybridasm.log"
    assert "part 2 draft: started" in log.read_text()
    log.write_text("")
    assert study(tmp_path, depths).genomes == 2
    assert "draft: started" not in log.read_text() and "b.hifi" in (log.parent / "depth.tsv").read_text()


def test_groups_are_assembled_together_and_a_broken_sample_loses_nothing_else(tmp_path, capsys):
    sheet = write_study(tmp_path, {"a": (8, 0), "b": (8, 0), "c": (5, 12)}, {"a": "g", "b": "g", "c": "h"})
    broken, whole = tmp_path / "reads2" / "hifi.fq.gz", tmp_path / "whole"
    shutil.copy(broken, whole)
    broken.write_bytes(whole.read_bytes()[:50_000])
    command = ["study", "-o", str(tmp_path / "out"), "--samples", str(sheet), "--min-bin-size", "50000"]
    assert main(command) == 1 and "c failed" in capsys.readouterr().err
    result = hybridasm.load(tmp_path / "out")
    assert (result.samples, result.failures, [row["genome"] for row in result.rows("genomes")]) == (2, 1, ["g_bin1"])
    assert "reads2" in result.report.read_text()
    whole.replace(broken)
    assert main(command) == 0
    assert hybridasm.load(result.folder) == hybridasm.Study(result.folder, 3, 2, 2, 0)
    assert main(["assemble", "-o", str(result.folder), "--samples", str(sheet)]) == 2
    assert main(["assemble", "-o", str(tmp_path / "one"), "--samples", str(sheet), "--stop-after", "contigs"]) == 0
    assert "their reads are pooled" in capsys.readouterr().err


def test_a_study_without_genomes_still_has_its_tables(tmp_path):
    result = hybridasm.study(tmp_path / "out", samples=write_study(tmp_path, {"a": (1, 0)}), per="all")
    assert not result.rows("genomes") and [row["percent"] for row in result.rows("abundance")] == [0, 100, 0]


def test_species_are_told_by_identity_whatever_a_genome_lacks():
    genome, other = random_genome(400_000, 1), random_genome(400_000, 2)
    shares_an_element = np.append(other, genome[:40_000])
    genomes = [genome, shares_an_element, mutate(genome, 0.04, 1)[:100_000], mutate(genome, 0.07, 2), other[150_000:]]
    assert dereplicate(GenomeSketch.of(Sequences.of([codes])) for codes in genomes) == [0, 1, 0, 3, 1]


def test_a_sample_of_host_alone_is_a_result(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(host_index, "cache_folder", lambda: tmp_path)
    sheet = write_study(tmp_path, {"gut": (0, 12), "swab": (3, 0)})
    (tmp_path / "host.fa").write_text(f">h\n{decode(SPECIES[0]) * 2}\n")
    (tmp_path / "out" / "assemblies" / "swab").mkdir(parents=True)
    result = hybridasm.study(tmp_path / "out", samples=sheet, host=tmp_path / "host.fa", min_bin_size=50_000)
    assert (result.samples, result.assemblies, result.genomes) == (2, 1, 1)
    assert [row["percent"] for row in result.rows("abundance") if row["sample"] == "swab"] == [0, 0, 0, 100]
    assert "no part of this study: swab" in capsys.readouterr().err
    assert "Each sample was assembled apart" in (result.folder / "methods.md").read_text()


def test_a_study_of_host_alone_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(host_index, "cache_folder", lambda: tmp_path)
    sheet = write_study(tmp_path, {"swab": (3, 0)})
    (tmp_path / "host.fa").write_text(f">h\n{decode(SPECIES[0]) * 2}\n")
    with pytest.raises(hybridasm.HybridasmError, match="All reads are the host's"):
        hybridasm.study(tmp_path / "out", samples=sheet, host=tmp_path / "host.fa")


def test_names_do_not_depend_on_the_other_samples():
    names = ["PRJNA123456_stool_subject01_day1", "PRJNA123456_stool_subject02_day1", "土壌", "腸内", "a"]
    together = prefixes(names, None)
    assert together == [prefixes([name], None)[0] for name in names] and len(set(together)) == 5
    assert together[-1] == "a" and all(len(name) <= 30 and name[0].isalnum() for name in together)


def test_a_sample_has_one_group_which_one_row_may_name():
    rows = [Entry("s", "se", (Path("1"),), "g"), Entry("s", "ont", (Path("2"),)), Entry("g", "se", (Path("3"),))]
    assert list(group_entries(rows, "group").values()) == [rows[:2], rows[2:]]
    with pytest.raises(hybridasm.InputError, match="two groups"):
        group_entries([rows[0], rows[1]._replace(group="h")], "group")
