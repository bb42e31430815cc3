"""Reads a table as people and spreadsheets save it. The command line loads this, so it imports nothing heavy."""

import codecs
import csv
import io
from pathlib import Path
from typing import NamedTuple

from hybridasm.runtime.errors import InputError

MAX_BYTES = 1 << 29
"""Room for ten million contigs with long names."""
DELIMITERS = "\t,;"
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x1f\x8b": "compressed",
}


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without the blanks around them."""


def read_text(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from error
    for magic, kind in _NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(f"{path}: this file is {kind}, not a text table. Save it as plain CSV or TSV.")
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path}: it is over the limit of {MAX_BYTES:,} bytes for a table. Check that it is the right file."
        )
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    if b"\0" in data:
        raise InputError(f"{path}: this is not a text table. Save it as CSV or TSV in UTF-8.")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def split_rows(path: Path, text: str, delimiter: str) -> list[Row]:
    """The rows that are not empty. A blank as the delimiter stands for any run of white space."""
    if delimiter == " ":
        rows = [Row(number, line.split()) for number, line in enumerate(text.splitlines(), 1)]
    else:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}. Check the quotes there.") from error
    return [row for row in rows if any(row.cells)]
