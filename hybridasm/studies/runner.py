"""A study from start to end.

samples -> k-mer counts -> assemblies, binned with all samples' depths -> species -> abundance in each sample
"""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from hybridasm.formats.sample_sheet import Entry
from hybridasm.reads.host_index import check_host
from hybridasm.report.abundance import Abundance
from hybridasm.report.methods import write_methods
from hybridasm.report.report_outputs import write_json
from hybridasm.result import Result, Study
from hybridasm.runner import run, taken_folder, working
from hybridasm.runtime.checkpoints import Checkpoints
from hybridasm.runtime.errors import HybridasmError, UsageError
from hybridasm.runtime.log import logging_to_console
from hybridasm.runtime.output_folder import Writer
from hybridasm.runtime.workers import Workers
from hybridasm.settings import Settings
from hybridasm.studies.catalogue import (
    Catalogue,
    catalogue_writers,
    genome_rows,
    identity_of,
    list_bins,
    make_catalogue,
)
from hybridasm.studies.jobs import Failure, for_each
from hybridasm.studies.page import study_figures, write_study_page
from hybridasm.studies.samples import StudySample
from hybridasm.studies.units import group_entries, prefixes

OUTPUTS = ("genomes.tsv", "genomes/*.fa", "abundance.tsv", "report.html", "report.json", "methods.md")

log = logging.getLogger("hybridasm")


@logging_to_console()
def run_study(settings: Settings, command: str) -> Study:
    """If a sample fails, the outputs are written without it, and then the error is raised."""
    if (settings.out / "assembly.tsv").exists():
        raise UsageError(f"{settings.out} holds a single run, whose files this study would replace. Choose another -o.")
    check_host(settings.host)
    per = settings.per or "group"
    has_groups = any(entry.group for entry in settings.sheet)
    settings, failures = replace(settings, per="sample" if per == "group" and not has_groups else per), list[Failure]()
    units = group_entries(settings.sheet, per)
    checkpoints = Checkpoints(settings.out / "work", settings.tmp_dir)
    with taken_folder(settings, command, OUTPUTS) as out, working(settings, checkpoints) as workers:
        out.remove_outputs()
        (out.path / "genomes").mkdir(exist_ok=True)
        samples = {name: settings.of_entries(own) for name, own in group_entries(settings.sheet, "sample").items()}
        counted = for_each("Reading samples", samples, partial(_count, checkpoints), workers, failures)
        jobs = _assembly_jobs(settings, units, {name: path for own in counted.values() for name, path in own.items()})
        _warn_of_leftovers(out.path / "assemblies", jobs)
        assemblies = for_each("Assembling", jobs, partial(_assemble, command), workers, failures)
        if not assemblies:
            why = _first_of(failures) if failures else "All reads are the host's. Check the files of --host."
            raise HybridasmError(f"No sample could be assembled. {why}")
        bins = list_bins(assemblies)
        catalogue = checkpoints.stage(
            "genomes",
            lambda: make_catalogue(bins, workers),
            options=identity_of(bins),
            describe=lambda value: f"{len(value.names):,} species among {len(bins):,} bins",
        )
        if not catalogue.value.names:
            log.warning("No genome was binned. Plasmids and viruses are in each assembly's elements.tsv.")
        readable = {name: samples[name] for name in counted}
        measure = partial(_measure, checkpoints, catalogue.key, catalogue.value)
        measured = for_each("Measuring abundance", readable, measure, workers, failures)
        if not measured:
            raise HybridasmError(f"No sample could be mapped to the genomes. {_first_of(failures)}")
        abundance = Abundance.side_by_side(list(measured.values()))
        genomes = genome_rows(catalogue.value, bins)
        figures = study_figures(genomes, abundance, assemblies, failures, command)
        writers: dict[str, Writer] = {
            **catalogue_writers(catalogue.value, bins, genomes),
            "abundance.tsv": abundance.write,
            "report.html": partial(write_study_page, figures, abundance),
            "report.json": partial(write_json, figures),
            "methods.md": partial(write_methods, settings),
        }
        counts = {name: len(figures[name]) for name in ("samples", "assemblies", "genomes", "failures")}
        out.publish(writers, catalogue.key, counts)
        if failures:
            raise HybridasmError(f"{out.path} is ready, but without {len(failures)} that failed. {_first_of(failures)}")
        log.info("Done: %s is ready", out.path / "genomes.tsv")
    return Study(out.path, **counts)


def _assembly_jobs(settings: Settings, units: dict[str, list[Entry]], counted: dict[str, Path]) -> dict[str, Settings]:
    """Without the samples that could not be read. `counted` has the k-mers of each column of depth.tsv."""
    jobs = {}
    for (name, entries), prefix in zip(units.items(), prefixes(units, settings.prefix), strict=True):
        if own := [entry for entry in entries if entry.column in counted]:
            columns, unit = {entry.column for entry in own}, settings.of_entries(own)
            others = tuple(path for column, path in counted.items() if column not in columns)
            out = unit.out / "assemblies" / name
            jobs[name] = replace(unit, out=out, prefix=prefix, per=None, scheduler=None, counted=others)
    return jobs


def _warn_of_leftovers(folder: Path, jobs: dict[str, Settings]) -> None:
    if left := sorted(path.name for path in folder.glob("*/") if path.name not in jobs):
        log.warning(
            "%s holds earlier assemblies that are no part of this study: %s. Delete them if they were made without "
            "--host, as they may hold the host's sequence.",
            folder,
            ", ".join(left),
        )


def _count(checkpoints: Checkpoints, name: str, settings: Settings, workers: Workers) -> dict[str, Path]:
    return StudySample(name, settings, checkpoints, workers).count()


def _assemble(command: str, name: str, settings: Settings, workers: Workers) -> Result:
    return run(settings, command, Result)


def _measure(
    checkpoints: Checkpoints, key: str, catalogue: Catalogue, name: str, settings: Settings, workers: Workers
) -> Abundance:
    return StudySample(name, settings, checkpoints, workers).measure(checkpoints.given(key, catalogue))


def _first_of(failures: list[Failure]) -> str:
    return f"{failures[0].name}: {failures[0].reason} Put that right, then run the same command to resume."
