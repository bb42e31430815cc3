"""Sample sheets and bin tables, as people and spreadsheets save them."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest

from hybridasm import InputError, UsageError
from hybridasm.formats import table_writer
from hybridasm.formats.bin_table import read_bin_table
from hybridasm.formats.sample_sheet import Entry, read_sample_sheet
from hybridasm.settings import Settings

SHEET = """sample,run,group,short_reads_1,short_reads_2,long_reads,long_reads_platform
é 1,0,0,a_1.fq,a_2.fq,"x, y.fq",PACBIO_HIFI
é 1,1,0,b_1.fq,b_2.fq,"x, y.fq",PACBIO_HIFI
two,0,1,c.fq,,z.fq,
"""
CONTIGS = ["k141_1", "k141_2", "7", "other"]
TABLE = "k141_1\tbin é\n7\t2\nk141_2\tbin é\n"


def delimited(delimiter):
    return lambda text: (
        text.replace(", ", "\0").replace(",", delimiter).replace("\t", delimiter).replace("\0", ", ").encode()
    )


SAVED_AS = {
    "plain": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "tabs": delimited("\t"),
    "semicolons": delimited(";"),
    "padded": delimited(", "),
    "no final newline": lambda text: text.rstrip("\n").encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n \n")).encode(),
    "title": lambda text: ("My study\n\n" + text).encode(),
    "comment": lambda text: (text + "# checked\n").encode(),
}


@pytest.fixture
def folder(tmp_path):
    for name in ("a_1.fq", "a_2.fq", "b_1.fq", "b_2.fq", "c.fq", "x, y.fq", "z.fq"):
        (tmp_path / name).touch()
    return tmp_path


def sheet_of(folder, content):
    (folder / "sheet").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_sample_sheet(folder / "sheet")


def bins_of(folder, content, contigs=CONTIGS):
    (folder / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
    bins, names = read_bin_table(folder / "table", contigs)
    return [names[number] if number >= 0 else None for number in bins]


@pytest.mark.parametrize(
    "save",
    [
        *SAVED_AS.values(),
        lambda text: text.replace("sample,", "Sample,").replace("short_reads_1", "Short Reads 1").encode(),
    ],
    ids=[*SAVED_AS, "letter case"],
)
def test_a_sheet_gives_the_same_however_it_is_saved(folder, save):
    entries = sheet_of(folder, save(SHEET))
    assert entries[0].group == "0"
    assert [entry._replace(group="") for entry in entries] == [
        Entry("é 1", "pe", (folder / "a_1.fq", folder / "a_2.fq")),
        Entry("é 1", "hifi", (folder / "x, y.fq",)),
        Entry("é 1", "pe", (folder / "b_1.fq", folder / "b_2.fq")),
        Entry("two", "se", (folder / "c.fq",)),
        Entry("two", "ont", (folder / "z.fq",)),
    ]


def test_a_sheet_becomes_reads_and_depth_columns(folder):
    sheet_of(folder, SHEET)
    settings = Settings.of("out", samples=folder / "sheet", ont=["two.ont", "d/n.fq", "e/n.fq"])
    assert settings.depth_columns == [
        "é 1.pe",
        "é 1.pe",
        "two.se",
        "é 1.hifi",
        "two.ont.2",
        "n.fq",
        "n.fq.2",
        "two.ont",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("sample,", "name,", "no line has the headings"),
        ("run,", "Sample,", "two columns"),
        ("c.fq", "gone.fq", "line 4: there is no file gone.fq"),
        ("c.fq", "https://example.org/c.fq", "Download"),
        ("c.fq,", ",c.fq", "no short_reads_1"),
        ("two,", ",", "no name"),
        ("PACBIO_HIFI", "SANGER", "not a long_reads_platform"),
        ('"x, y.fq"', "x, y.fq", "more cells"),
        ("z.fq", '"x, y.fq"', "earlier row"),
        (SHEET.partition("\n")[2], "", "no row"),
        ("sample", "PK\x03\x04", "spreadsheet"),
    ],
)
def test_a_faulty_sheet_is_refused(folder, old, new, message):
    with pytest.raises(InputError, match=message):
        sheet_of(folder, SHEET.replace(old, new))


def test_a_path_that_could_mean_two_files_is_refused(folder, monkeypatch):
    (folder / "here").mkdir()
    monkeypatch.chdir(folder / "here")
    Path("only.fq").touch()
    assert sheet_of(folder, "sample,long_reads\ns,only.fq\n")[0].paths == (folder / "here" / "only.fq",)
    Path("z.fq").touch()
    with pytest.raises(InputError, match="both beside the sheet"):
        sheet_of(folder, SHEET)


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
@pytest.mark.parametrize("heading", ["", "contig_id\tcluster_id\n"])
def test_a_bin_table_gives_the_same_however_it_is_saved(folder, save, heading):
    assert bins_of(folder, save(heading + TABLE)) == ["bin é", "bin é", "2", None]


@pytest.mark.parametrize(
    "text",
    [
        "clustername\tcontigname\nA\tk141_1\nA\tk141_2\n",
        "k141_1 flag=1 len=9\tA\nk141_2 flag=0\tA\nother\tunbinned\n",
        "k141_1   A\nk141_2 A\n",
    ],
    ids=["Vamb", "whole headers", "blanks"],
)
def test_other_binners_tables_are_read(folder, text):
    assert bins_of(folder, text) == ["A", "A", None, None]


@pytest.mark.parametrize(
    ("text", "contigs", "message"),
    [
        (TABLE + "k141_9\t2\n", CONTIGS, "line 4: no contig is named 'k141_9'"),
        ("k141_9\tbin 2\n" + TABLE, CONTIGS, "line 1: no contig"),
        (TABLE + "7\t3\n", CONTIGS, "another bin"),
        ('k141_1,"open\n7,shut"\n', CONTIGS, "line 2: a quote"),
        (TABLE.encode("utf-16")[:-1], CONTIGS, "not a text table"),
        ("a\tb\n", CONTIGS, "names none"),
        ("", CONTIGS, "names none"),
        (TABLE, [*CONTIGS, "7"], "two contigs"),
    ],
)
def test_a_faulty_bin_table_is_refused(folder, text, contigs, message):
    with pytest.raises(InputError, match=message):
        bins_of(folder, text, contigs)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["25°C", "€", "Müller", "coding: latin_1 é"])
def test_a_tiny_table_is_read_in_its_own_encoding(folder, name, encoding):
    assert bins_of(folder, f"7\t{name}\n".encode(encoding))[2] == name


def test_a_no_break_space_splits_no_bin(folder):
    assert bins_of(folder, TABLE.replace(" ", "\xa0", 1)) == ["bin é", "bin é", "2", None]


def test_a_byte_that_windows_does_not_define_is_accepted(folder):
    assert bins_of(folder, b"7\t\xe9\x81\n")[2] == "é\x81"


@pytest.mark.parametrize(
    ("text", "bins"),
    [
        ('k141_1\t"open\nk141_2\tB\n7\tC', ['"open', "B", "C"]),
        ('k141_1,"open\nk141_2,"open\n7,"C, D"\n', ['"open', '"open', "C, D"]),
        ('k141_1,A,"a note\non two lines"\n"k141_2" , "B, b" \n7,"C', ["A", "B, b", '"C']),
    ],
)
def test_a_quote_swallows_no_rows(folder, text, bins):
    assert bins_of(folder, text) == [*bins, None]


@pytest.mark.parametrize("batch", [1, 5, 1000])
def test_names_are_written_as_text_and_read_back_the_same(folder, monkeypatch, batch):
    monkeypatch.setattr(table_writer, "BATCH_CELLS", batch)
    names = ["=1+1", '"open', "+a", "-1+1", "@b", "'=c", '="d"', "-1", "'-1", "'e", "f, g; h", "bin-1"]
    contigs = [f"ctg{number}" for number in range(len(names))]
    table_writer.write_rows(file := io.BytesIO(), zip(contigs, names, strict=True))
    cells = [cell for _, cell in csv.reader(io.StringIO(file.getvalue().decode()), delimiter="\t", strict=True)]
    assert cells == ["'=1+1", '"open', "'+a", "'-1+1", "'@b", "''=c", '\'="d"', "-1", "'-1", "'e", "f, g; h", "bin-1"]
    assert bins_of(folder, file.getvalue(), contigs) == names


@pytest.mark.parametrize(("name", "warned"), [("0", True), ("10", False)])
def test_bin_0_is_kept_with_a_warning(folder, caplog, name, warned):
    assert bins_of(folder, f"k141_1\t{name}\n7\t1\n") == [name, None, "1", None]
    assert ("0 means unbinned" in caplog.text) == warned


def test_bins_need_contigs():
    with pytest.raises(UsageError, match="--contigs"):
        Settings.of("out", hifi="reads.fq", bins="table")


@pytest.mark.parametrize(("read", "text"), [(sheet_of, SHEET), (bins_of, TABLE)])
def test_a_damaged_table_is_read_or_refused_and_never_crashes(folder, read, text):
    rng, refused = np.random.default_rng(1), 0
    for _ in range(400):
        data = np.frombuffer(text.encode(), np.uint8).copy()
        data[rng.integers(len(data), size=2)] = rng.choice(list(b'\0\n\r\t ,;"#~/\xff'), 2)
        try:
            assert read(folder, data[: rng.integers(len(data) // 2, len(data) + 1)].tobytes())
        except InputError as error:
            refused += str(folder) in str(error)
    assert 50 < refused < 400


def test_a_library_listed_again_under_another_group_is_named_in_a_warning(tmp_path, caplog):
    (tmp_path / "a.fq").touch()
    (tmp_path / "sheet.csv").write_text("sample,group,long_reads\ns,,a.fq\ns,gut,a.fq\ns,skin,a.fq\n")
    assert [entry.group for entry in read_sample_sheet(tmp_path / "sheet.csv")] == ["gut"]
    assert "line 4" in caplog.text and "in group gut already" in caplog.text
