"""The options of a run. Each is declared once, here or in parameters.py; the command line and the API follow."""

import math
import os
import re
from collections.abc import Iterable
from dataclasses import MISSING, Field, dataclass, fields, is_dataclass, replace
from functools import cached_property
from itertools import groupby
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from hybridasm.formats.sample_sheet import Entry, read_sample_sheet
from hybridasm.options import COMMANDS, Option, Pairs, Paths, StrPath, declare, require, require_count
from hybridasm.parameters import BinSettings, MinimizerSettings, ScaffoldSettings, ShortReadSettings
from hybridasm.reads.chunks import find_libraries
from hybridasm.reads.kinds import Kind, Library, ReadFile
from hybridasm.runtime.errors import UsageError
from hybridasm.runtime.process import STANDARD_INPUT

STOPS = ("contigs", "scaffolds", "bins")
"""What --stop-after may name, in the order of the run."""

RUNNING = ("threads", "memory", "scheduler", "keep_work", "quiet", "per")
"""The options, apart from folders, that a methods section does not list: they change no result, or are described."""

MAX_PREFIX = 30
"""Characters. With `_ctg` and its numbers, a name then stays under the 50 that GenBank allows."""

UNITS = ("sample", "group", "all")
"""What --per may name."""

NOT_IN_STUDY = "hifi ont clr pe pe_interleaved mp mp_interleaved se depth_pe depth_long contigs bins stop_after"
"""The options of `assemble` that `study` lacks. Its reads come from the sheet."""

MIN_MEMORY = 0.5
"""Gigabytes. Python and the compiled kernels take most of that."""

DEPTH_HEADINGS = ("contigName", "contigLen", "totalAvgDepth")
"""The first columns of MetaBAT 2's depth table."""


class _LongReads(NamedTuple):
    """The libraries that were found in the user's files and folders."""

    files: list[ReadFile]
    columns: list[str | None]
    """Of depth.tsv, where a sample sheet gives them."""
    warnings: list[str]


@dataclass(frozen=True)
class Settings:
    """Everything that a user asks of a run. A field whose default is a dataclass is a group of advanced options."""

    out: Path = declare(
        MISSING,
        StrPath,
        "Output folder: new, empty but for logs, or holding an earlier run.",
        metavar="FOLDER",
        letter="-o",
        required=True,
    )
    hifi: tuple[Path, ...] = declare((), Paths, "PacBio HiFi reads: files, a run's folder, or - for standard input.")
    ont: tuple[Path, ...] = declare(
        (), Paths, "Nanopore reads: files or a run's folder. They may have up to 16% errors (R9)."
    )
    clr: tuple[Path, ...] = declare((), Paths, "PacBio CLR reads: files or a run's folder.")
    pe: tuple[tuple[Path, ...], ...] = declare((), Pairs, "One library of paired-end short reads. Repeatable.")
    pe_interleaved: tuple[Path, ...] = declare((), Paths, "Interleaved paired-end reads, one library per file.")
    mp: tuple[tuple[Path, ...], ...] = declare((), Pairs, "One library of mate pairs. Repeatable.")
    mp_interleaved: tuple[Path, ...] = declare((), Paths, "Interleaved mate pairs, one library per file.")
    se: tuple[Path, ...] = declare((), Paths, "Single-end short reads.")
    samples: Path | None = declare(
        None,
        StrPath,
        dict.fromkeys(COMMANDS, "An nf-core/mag sample sheet. The reads of all its samples are pooled.")
        | {"study": "An nf-core/mag sample sheet."},
        metavar="FILE",
    )
    per: str | None = declare(
        None,
        str,
        {"study": "Assemble each sample, each group of the sheet (the default), or all together."},
        choices=UNITS,
    )
    counted: tuple[Path, ...] | None = None
    """In an assembly of a study: the folders with the k-mer counts of the other samples."""
    sheet: tuple[Entry, ...] = ()
    """What `samples` lists. Those files are among the reads above too."""
    depth_pe: tuple[tuple[Path, ...], ...] = declare(
        (), Pairs, "Paired-end reads of another sample, mapped only for differential coverage. Repeatable."
    )
    depth_long: tuple[Path, ...] = declare(
        (), Paths, "Long reads of other samples, mapped only for differential coverage. One sample per file or folder."
    )
    host: tuple[Path, ...] = declare(
        (), Paths, "The host's genome (FASTA). Its reads are counted and left out of everything else. Repeatable."
    )
    contigs: Path | None = declare(
        None, StrPath, {"assemble": "Start from these contigs (FASTA) instead of assembling."}, metavar="FILE"
    )
    assembly: Path | None = declare(
        None,
        StrPath,
        {"evaluate": "The assembly to evaluate (FASTA). It is never changed."},
        metavar="FILE",
        required=True,
    )
    """If there is one, the run only evaluates it."""
    bins: Path | None = declare(
        None,
        StrPath,
        {
            "assemble": "Your own contig-to-bin table, for --contigs.",
            "evaluate": "Its contig-to-bin table. Default: circular and long contigs count as genomes.",
        },
        metavar="FILE",
    )
    collapse_strains: bool = declare(False, bool, {"assemble": "Keep one genome of each species."})
    prefix: str | None = declare(
        None, str, {"assemble": "Name contigs NAME_ctg1, ... and bins NAME_bin1, ... in every output."}, metavar="NAME"
    )
    min_contig_length: int = declare(
        0, int, {"assemble": "Leave shorter sequences out of every output, in bases."}, metavar="N"
    )
    bam: bool = declare(False, bool, "Also write each library as a sorted BAM file, and each bin's reads as FASTQ.")
    threads: int | None = declare(
        None, int, "CPU threads. Default: as many as this process may use.", metavar="N", letter="-t", least=1
    )
    memory: float | None = declare(
        None, float, "Memory limit, in gigabytes. Default: what this process may use.", metavar="GB"
    )
    scheduler: str | None = declare(None, str, "A Dask scheduler whose workers see the same files.", metavar="ADDRESS")
    tmp_dir: Path | None = declare(
        None, StrPath, "Folder for large temporary files. Default: work/ in the output folder.", metavar="FOLDER"
    )
    keep_work: bool = declare(False, bool, "Keep the checkpoints after a successful run.")
    quiet: bool = declare(False, bool, "Show only warnings and errors. The log file still has everything.", letter="-q")
    stop_after: str | None = declare(
        None, str, {"assemble": "Write the outputs that exist after this stage, and stop."}, choices=STOPS
    )
    minimizers: MinimizerSettings = MinimizerSettings()
    short: ShortReadSettings = ShortReadSettings()
    scaffolds: ScaffoldSettings = ScaffoldSettings()
    binning: BinSettings = BinSettings()

    def __post_init__(self) -> None:
        if not self.long_files and not self.libraries:
            raise UsageError("No reads were given. Name them with --hifi, --ont, --pe, --se or --samples.")
        if self.bins and not (self.contigs or self.assembly):
            raise UsageError("--bins names the contigs of an assembly. Give that with --contigs.")
        if self.inputs.count(STANDARD_INPUT) > 1:
            raise UsageError("Standard input (-) can be read only once.")
        if (prefix := self.prefix) is not None:
            safe = (
                isinstance(prefix, str)
                and len(prefix) <= MAX_PREFIX
                and re.fullmatch(r"[^\W_][\w.-]*", prefix, re.ASCII)
            )
            wanted = f"at most {MAX_PREFIX} letters, digits, _, . or -, and start with a letter or digit"
            require(bool(safe), "prefix", prefix, wanted)
        require_count("min_contig_length", self.min_contig_length, 0)
        if self.threads is not None:
            require_count("threads", self.threads, 1)
        if self.memory is not None:
            enough = isinstance(self.memory, Real) and MIN_MEMORY <= self.memory < math.inf
            require(enough, "memory", self.memory, f"a number of gigabytes, at least {MIN_MEMORY}")
        require(self.stop_after in (None, *STOPS), "stop_after", self.stop_after, "one of " + ", ".join(STOPS))
        require(self.per in (None, *UNITS), "per", self.per, "one of " + ", ".join(UNITS))

    @property
    def grades(self) -> bool:
        """A run that stops early neither bins nor searches for marker genes."""
        return self.stop_after in ("bins", None)

    @property
    def phases(self) -> bool:
        """Whether it has short reads to assemble, and long reads or mate pairs to phase their strains."""
        far_reaching = self.long_files or any(library.kind is Kind.MP for library in self.libraries)
        return bool(self.libraries and far_reaching and not (self.contigs or self.short.no_phasing))

    @property
    def keeps_scaffolds(self) -> bool:
        """A study bins them again when it gains a sample."""
        return self.keep_work or self.counted is not None

    def of_entries(self, entries: Iterable[Entry]) -> "Settings":
        """With the reads of these rows of the sheet alone. On a cluster, its paths hold on any machine."""
        place = Path.absolute if self.scheduler else Path
        sheet = tuple(entry._replace(paths=tuple(map(place, entry.paths))) for entry in entries)
        reads: dict[str, Any] = dict.fromkeys((entry.option for entry in self.sheet), ())
        folders: dict[str, Any] = {"out": place(self.out), "tmp_dir": self.tmp_dir and place(self.tmp_dir)}
        return replace(self, sheet=sheet, host=tuple(map(place, self.host)), **folders, **_with_sheet(reads, sheet))

    @property
    def chosen(self) -> dict[str, Any]:
        """The options that shape the result and differ from their defaults, without those that name files."""
        return {
            setting.name: value
            for group in (self, *(getattr(self, name) for name in _advanced_groups()))
            for setting in fields(group)
            if any(details["accepts"] not in (StrPath, Paths, Pairs) for details in setting.metadata.values())
            and setting.name not in RUNNING
            and (value := getattr(group, setting.name)) != setting.default
        }

    @cached_property
    def _long(self) -> _LongReads:
        return self._find((self.hifi, Kind.HIFI), (self.ont, Kind.ONT), (self.clr, Kind.CLR))

    @cached_property
    def _depth_long(self) -> _LongReads:
        return self._find((self.depth_long, Kind.ONT))

    @cached_property
    def _sheet_columns(self) -> dict[Path, str]:
        return {entry.paths[0]: entry.column for entry in self.sheet}

    def _find(self, *options: tuple[tuple[Path, ...], Kind]) -> _LongReads:
        """Files that a sheet gives to different samples are never one library."""
        found = _LongReads([], [], [])
        for paths, kind in options:
            for column, of_sample in groupby(paths, self._sheet_columns.get):
                files, warnings = find_libraries(of_sample, kind)
                found.files.extend(files)
                found.columns.extend([column] * len(files))
                found.warnings.extend(warnings)
        return found

    @property
    def long_files(self) -> list[ReadFile]:
        """The long reads, by library. Folders are listed once, so a run sees the same files throughout."""
        return self._long.files

    @property
    def folder_warnings(self) -> list[str]:
        """Of what the folders of long reads hold that is not used."""
        return [*self._long.warnings, *self._depth_long.warnings]

    @property
    def libraries(self) -> list[Library]:
        """The short reads: paired ends, mate pairs, single reads. Within a kind, interleaved files come last."""
        return [
            *(Library(pair, Kind.PE) for pair in self.pe),
            *(Library((path,), Kind.PE) for path in self.pe_interleaved),
            *(Library(pair, Kind.MP) for pair in self.mp),
            *(Library((path,), Kind.MP) for path in self.mp_interleaved),
            *(Library((path,), Kind.SE) for path in self.se),
        ]

    @property
    def inputs(self) -> list[Path]:
        """Every file of sequences."""
        short = (path for library in [*self.libraries, *self.depth_libraries] for path in library.paths)
        long = (path for file in [*self.long_files, *self.depth_files] for path in file.paths)
        return [*long, *short, *self.host, *(path for path in (self.contigs, self.assembly) if path)]

    @property
    def tables(self) -> list[Path]:
        return [path for path in (self.samples, self.bins) if path]

    @property
    def depth_libraries(self) -> list[Library]:
        return [Library(pair, Kind.PE) for pair in self.depth_pe]

    @property
    def depth_files(self) -> list[ReadFile]:
        return self._depth_long.files

    @property
    def depth_columns(self) -> list[str]:
        """The column of depth.tsv for each short and then each long library; and so again for depth-only reads."""
        wanted: list[tuple[Path, str | None]] = []
        for short, long in ((self.libraries, self._long), (self.depth_libraries, self._depth_long)):
            wanted += [(library.paths[0], self._sheet_columns.get(library.paths[0])) for library in short]
            wanted += zip((file.path for file in long.files), long.columns, strict=True)
        taken = {*DEPTH_HEADINGS, *(heading for name in self._sheet_columns.values() for heading in _headings(name))}
        return [column or _take_column(path.name, taken) for path, column in wanted]

    @property
    def depth_sources(self) -> object:
        """What shapes the table of depths, apart from the stored reads."""
        return self.depth_columns, self.depth_samples, [(path.parent.name, path.name) for path in self.counted or ()]

    @property
    def depth_samples(self) -> list[str]:
        """The sample of each of `depth_columns`. Without a sheet, each column is one."""
        samples = {entry.column: entry.sample for entry in self.sheet}
        return [samples.get(column, column) for column in self.depth_columns]

    @classmethod
    def of(cls, out: StrPath, tmp_dir: StrPath | None = None, **options: Any) -> "Settings":
        """From options as a user gives them: all on one level, with paths of any type."""
        for name, group in _advanced_groups().items():
            given = [setting.name for setting in fields(group) if setting.name in options]
            options[name] = group(**{setting: options.pop(setting) for setting in given})
        for name, option in (options_of("assemble") | options_of("evaluate")).items():
            if not option.advanced and name not in ("out", "tmp_dir"):
                options[name] = _with_paths(option, options.get(name, option.default))
        options["sheet"] = tuple(read_sample_sheet(options["samples"])) if options["samples"] else ()
        options = _with_sheet(options, options["sheet"])
        if options["assembly"] == Path():
            raise UsageError("The assembly's name is empty. Give its FASTA file with --assembly.")
        if not os.fspath(out):
            raise UsageError("The output folder's name is empty. Give one with -o.")
        return cls(Path(out), tmp_dir=Path(tmp_dir) if tmp_dir else None, **options)


def _with_sheet(options: dict[str, Any], sheet: Iterable[Entry]) -> dict[str, Any]:
    """Its files are added to the options for reads."""
    for entry in sheet:
        options[entry.option] += (entry.paths,) if entry.option == "pe" else entry.paths
    return options


def options_of(command: str) -> dict[str, Option]:
    """By name, in the order of the help."""
    return {
        setting.name: Option(setting.name, setting.default, **details)
        for group in (Settings, *_advanced_groups().values())
        for setting in fields(group)  # type: ignore[arg-type]
        if (details := _details(setting, command))
    }


def _details(setting: Field[Any], command: str) -> dict[str, Any] | None:
    if command == "study" and setting.name == "samples":
        return setting.metadata[command] | {"required": True}
    if command == "study" and setting.name not in NOT_IN_STUDY.split():
        return setting.metadata.get(command) or setting.metadata.get("assemble")
    return setting.metadata.get(command)


def _advanced_groups() -> dict[str, type[Any]]:
    return {setting.name: type(setting.default) for setting in fields(Settings) if is_dataclass(setting.default)}


def _headings(column: str) -> set[str]:
    """depth.tsv has a mean and a variance for each column."""
    return {column, f"{column}-var"}


def _take_column(name: str, taken: set[str]) -> str:
    column, copy = name, 1
    while _headings(column) & taken:
        copy += 1
        column = f"{name}.{copy}"
    taken |= _headings(column)
    return column


def _with_paths(option: Option, given: Any) -> Any:
    """The value as `Settings` holds it."""
    if option.accepts is Paths:
        return _paths(given)
    if option.accepts is Pairs:
        return _pairs(option.name, given)
    return Path(given) if option.accepts is StrPath and given is not None else given


def _paths(given: Paths) -> tuple[Path, ...]:
    names = [given] if isinstance(given, str | os.PathLike) else list(given)
    if "" in names:
        raise UsageError("The name of a read file is empty. Check that the variable that should hold it is set.")
    return tuple(map(Path, names))


def _pairs(name: str, given: Any) -> tuple[tuple[Path, ...], ...]:
    items = [given] if isinstance(given, str | os.PathLike) else list(given)
    is_one_pair = bool(items) and all(isinstance(item, str | os.PathLike) for item in items)
    pairs = tuple(map(_paths, [items] if is_one_pair else items))
    for pair in pairs:
        require(len(pair) == 2, name, list(map(str, pair)), "two files, R1 and R2, for each library")
    return pairs
