"""A run from start to end: its output folder, its log and its checkpoints."""

import logging
import platform
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hybridasm import __version__
from hybridasm.assembly import Assembly
from hybridasm.reads.ingest import check_readable
from hybridasm.reads.kinds import Kind, ReadFile
from hybridasm.reads.screening import ingest_usable
from hybridasm.reads.short_ingest import check_libraries, ingest_short
from hybridasm.reads.store import ReadStore
from hybridasm.result import Result
from hybridasm.runtime.checkpoints import Checkpoints, Stage, file_identity
from hybridasm.runtime.log import logging_to_console, logging_to_file
from hybridasm.runtime.output_folder import OutputFolder
from hybridasm.runtime.progress import progress_bar
from hybridasm.runtime.resources import Meter, available_threads
from hybridasm.runtime.workers import Workers
from hybridasm.settings import Settings
from hybridasm.stages.dbg.assembler import build_graph, disentangle
from hybridasm.stages.mdbg.assembler import assemble_draft
from hybridasm.stages.mdbg.survey import SketchedReads, sketch_reads
from hybridasm.stages.polish.long_reads import polish
from hybridasm.stages.report.outputs import OUTPUTS, output_writers
from hybridasm.stages.report.statistics import Totals

log = logging.getLogger("hybridasm")


class Plan(NamedTuple):
    """The stages that a run looks at. The others run when these need them."""

    last: Stage[Assembly]
    why_empty: Callable[[], str]


def plan(files: list[ReadFile], settings: Settings, checkpoints: Checkpoints, workers: Workers) -> Plan:
    """The method: each stage with its name, its work, the stages it needs and the options that affect it."""
    if settings.libraries:
        return _plan_short(settings, checkpoints, workers)
    store = checkpoints.folder_stage(
        "reads",
        lambda folder: ingest_usable(files, folder, workers),
        ReadStore,
        options=[(file.kind, file_identity(file.path)) for file in files],
        describe=_describe_store,
    )
    sketched = checkpoints.stage(
        "sketch",
        lambda store: sketch_reads(store, settings.minimizers, workers),
        needs=[store],
        options=settings.minimizers,
        describe=_describe_sketch,
    )
    draft = checkpoints.stage(
        "draft",
        lambda store, reads: assemble_draft(store, reads, settings.minimizers, workers),
        needs=[store, sketched],
        options=settings.minimizers,
        describe=_describe_assembly,
    )
    polished = checkpoints.stage(
        "polish",
        lambda store, reads, draft: polish(draft, store, reads.sketch, reads.scheme, workers),
        needs=[store, sketched, draft],
        describe=_describe_assembly,
    )
    return Plan(polished, lambda: _why_empty(sketched.value, settings.minimizers.min_k_prime))


def _plan_short(settings: Settings, checkpoints: Checkpoints, workers: Workers) -> Plan:
    store = checkpoints.folder_stage(
        "short reads",
        lambda folder: ingest_short(settings.libraries, folder, workers),
        ReadStore,
        options=[(library.kind, *map(file_identity, library.paths)) for library in settings.libraries],
        describe=_describe_store,
    )
    graph = checkpoints.stage(
        "graph",
        lambda store: build_graph(store, settings, workers),
        needs=[store],
        options=(settings.short.min_k, settings.short.max_k, settings.minimizers.abundance_ratio),
        describe=lambda graph: _describe_assembly(Assembly.of(graph.contigs)),
    )
    contigs = checkpoints.stage(
        "disentangle",
        lambda store, graph: disentangle(graph, store, not settings.short.no_disentangle, workers),
        needs=[store, graph],
        options=settings.short,
        describe=_describe_assembly,
    )
    return Plan(contigs, lambda: "too few k-mers were read twice. No genome was sequenced deeply enough.")


@logging_to_console()
def run(settings: Settings, command: str) -> Result:
    """Check the inputs, take the output folder and assemble. `command` is for the log."""
    files = [ReadFile(path, Kind.HIFI) for path in settings.hifi] + [ReadFile(path, Kind.ONT) for path in settings.ont]
    check_readable(settings.inputs)
    check_libraries(settings.libraries)
    threads = settings.threads or available_threads()
    with OutputFolder(settings.out, list(OUTPUTS), settings.inputs) as out, logging_to_file(out.log):
        log.info("hybridasm %s, %d thread%s", __version__, threads, "" if threads == 1 else "s")
        log.debug("Command: %s", command)
        log.debug("In %s, with Python %s: %r", Path.cwd(), platform.python_version(), settings)
        checkpoints = Checkpoints(out.work, settings.tmp_dir)
        with Meter() as meter, progress_bar() as report, Workers(threads, report) as workers:
            totals = _complete(plan(files, settings, checkpoints, workers), settings, out)
        if not settings.keep_work:
            checkpoints.remove()
        result = Result(out.path, **totals._asdict())
        log.info("Done: %s is ready (%s)", result.fasta, meter)
    return result


def _complete(stages: Plan, settings: Settings, out: OutputFolder) -> Totals:
    """Bring the outputs up to date."""
    counts = out.finished(stages.last.key)
    # A run that keeps its work must make any checkpoint that is gone, and an empty one must say why it is empty.
    if counts and counts["contigs"] and not settings.keep_work:
        totals = Totals(**counts)
        log.info("This run is already finished, and its inputs, options and outputs are unchanged: %s", totals)
        return totals
    out.remove_outputs()
    assembly = stages.last.value
    if not len(assembly):
        log.warning("Nothing was assembled: %s", stages.why_empty())
    with Meter() as meter:
        totals = Totals.of(assembly)
        out.publish(output_writers(assembly), stages.last.key, totals._asdict())
    log.info("report: %s (%s)", ", ".join(OUTPUTS), meter)
    return totals


def _why_empty(reads: SketchedReads, min_k_prime: int) -> str:
    minimizers = np.diff(reads.sketch.offsets)
    usable = int((minimizers >= min_k_prime).sum())
    if 2 * usable <= len(minimizers):
        return (
            f"only {usable:,} of {len(minimizers):,} reads hold the {min_k_prime} minimizers that it takes to enter "
            "the graph. The reads are too short or too repetitive; a higher --density may help."
        )
    return (
        f"too few of the {len(minimizers):,} reads overlap each other. Either no genome was sequenced deeply "
        "enough, or the reads have too many errors."
    )


def _describe_store(store: ReadStore) -> str:
    return f"{len(store.offsets) - 1:,} reads, {store.offsets[-1]:,} bases"


def _describe_sketch(reads: SketchedReads) -> str:
    return f"{len(reads.sketch.keys):,} minimizers of length {reads.scheme.length}, density {reads.scheme.density:.3g}"


def _describe_assembly(assembly: Assembly) -> str:
    return str(Totals.of(assembly))
