"""Reads an nf-core/mag sample sheet."""

import logging
import os
import re
from pathlib import Path
from typing import NamedTuple

from hybridasm.formats.tables import DELIMITERS, Row, read_text, split_rows
from hybridasm.runtime.errors import InputError

READ_COLUMNS = ("short_reads_1", "short_reads_2", "long_reads")
PLATFORMS = {
    "": "ont",
    "oxford_nanopore": "ont",
    "oxford_nanopore_hq": "ont",
    "pacbio_hifi": "hifi",
    "pacbio_clr": "clr",
}
"""The option for each value of long_reads_platform. Without one, the measured error rate decides."""
EMPTY = {"", "na", "n/a", "-", "null", "none"}

log = logging.getLogger("hybridasm")


class Entry(NamedTuple):
    sample: str
    option: str
    """pe, se, hifi, ont or clr."""
    paths: tuple[Path, ...]
    group: str = ""

    @property
    def column(self) -> str:
        """Of depth.tsv."""
        return f"{self.sample}.{self.option}"


def read_sample_sheet(path: Path) -> list[Entry]:
    """Every library once."""
    headings, rows = _find_table(path)
    entries: dict[tuple[Path, ...], Entry] = {}
    for row in rows:
        where = f"{path}, line {row.line}"
        if _words(row.cells) == headings or (row.cells[0].startswith("#") and not any(row.cells[1:])):
            continue
        if any(row.cells[len(headings) :]):
            raise InputError(f"{where}: it has more cells than there are headings. Put a path with a comma in quotes.")
        for entry in _entries(dict(zip(headings, row.cells, strict=False)), path, where):
            earlier = entries.setdefault(entry.paths, entry)
            if earlier._replace(group=entry.group) != entry:
                raise InputError(
                    f"{where}: {entry.paths[0]} is on an earlier row too, as something else. List it once."
                )
            if earlier.group and entry.group not in ("", earlier.group):
                log.warning("%s: %s is in group %s already, and stays there", where, entry.paths[0], earlier.group)
            entries[entry.paths] = earlier._replace(group=earlier.group or entry.group)
    if not entries:
        raise InputError(f"{path}: it has no row below its headings. Add a row for each sample.")
    return list(entries.values())


def _words(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s_-]+", "_", cell.lstrip("#").strip().lower()) for cell in cells]


def _find_table(path: Path) -> tuple[list[str], list[Row]]:
    """The headings, below any title, and the rows after them."""
    text = read_text(path)
    for delimiter in DELIMITERS:
        rows = split_rows(path, text, delimiter)
        for number, row in enumerate(rows):
            headings = _words(row.cells)
            if "sample" in headings and set(headings) & set(READ_COLUMNS):
                for heading in ("sample", "long_reads_platform", *READ_COLUMNS):
                    if headings.count(heading) > 1:
                        raise InputError(f"{path}, line {row.line}: two columns are headed {heading}. Keep one.")
                return headings, rows[number + 1 :]
    raise InputError(
        f"{path}: no line has the headings of a sample sheet. It needs sample, and short_reads_1 or long_reads."
    )


def _entries(cells: dict[str, str], sheet: Path, where: str) -> list[Entry]:
    first, second, long = (
        None if cells.get(column, "").lower() in EMPTY else _locate(cells[column], sheet, where)
        for column in READ_COLUMNS
    )
    sample, platform = cells.get("sample", ""), _words([cells.get("long_reads_platform", "")])[0]
    if not sample:
        raise InputError(f"{where}: the sample has no name. Give it one.")
    if not first and (second or not long):
        lacking = "short_reads_1" if second else "short_reads_1 and no long_reads"
        raise InputError(f"{where}: {sample} has no {lacking}. Fill it in, or remove the row.")
    entries = [Entry(sample, "pe", (first, second)) if second else Entry(sample, "se", (first,))] if first else []
    if long:
        if (option := PLATFORMS.get("" if platform in EMPTY else platform)) is None:
            known = ", ".join(name.upper() for name in PLATFORMS if name)
            raise InputError(
                f"{where}: {cells['long_reads_platform']!r} is not a long_reads_platform. Use one of {known}."
            )
        entries.append(Entry(sample, option, (long,)))
    group = cells.get("group", "")
    return [entry._replace(group="" if group.lower() in EMPTY else group) for entry in entries]


def _locate(cell: str, sheet: Path, where: str) -> Path:
    """A relative path starts from the sheet's folder or, as nf-core has it, from the current one."""
    if re.match(r"[a-z][a-z0-9]+://", cell):
        raise InputError(f"{where}: {cell} is an address. Download the file and give its path.")
    given = Path(os.path.expanduser(cell))
    found = [path for path in (sheet.parent / given, given.absolute()) if os.path.exists(path)]
    if not found:
        raise InputError(
            f"{where}: there is no file {cell}, beside the sheet or in the current folder. Check the path."
        )
    if not found[0].samefile(found[-1]):
        raise InputError(f"{where}: {cell} is both beside the sheet and in the current folder. Give its full path.")
    return found[0]
