"""Which stages a run has, from its inputs to its outputs."""

import logging
from dataclasses import replace
from pathlib import Path

from hybridasm import pipeline
from hybridasm.assembly import Assembly
from hybridasm.binning.genomes import origins_of
from hybridasm.binning.results import Genomes, Rescued
from hybridasm.check.findings import StageCost
from hybridasm.check.given import read_judged
from hybridasm.edits.short_contigs import drop_short
from hybridasm.mapping.links import log_inserts
from hybridasm.parts import split
from hybridasm.plan_parts import plan_parts
from hybridasm.reads.host_index import open_index
from hybridasm.reads.kinds import Library, ReadFile
from hybridasm.reads.originals import OriginalsFile
from hybridasm.reads.screening import ingest_usable
from hybridasm.reads.short_ingest import ingest_short
from hybridasm.reads.store import ReadStore
from hybridasm.report.log_lines import describe
from hybridasm.report.names import Named
from hybridasm.report.outputs import assembly_of, evaluation_writers, output_writers
from hybridasm.runtime.checkpoints import Checkpoints, compute_all, file_identity
from hybridasm.runtime.output_folder import Writer
from hybridasm.runtime.workers import Workers
from hybridasm.sample import Sample
from hybridasm.scaffold.given import read_given
from hybridasm.settings import Settings
from hybridasm.stages import Plan, ResultStage, Stages, Stores

log = logging.getLogger("hybridasm")


def plan(settings: Settings, checkpoints: Checkpoints, workers: Workers) -> Plan:
    if settings.counted is None and len({entry.group for entry in settings.sheet} - {""}) > 1:
        log.warning("The sheet has several groups, and their reads are pooled. `hybridasm study` assembles each apart.")
    alone = not (settings.libraries or settings.contigs or settings.assembly)
    own = own_stores("", settings, alone, checkpoints, workers)
    others = _stores("depth ", settings.depth_libraries, settings.depth_files, False, settings, checkpoints, workers)
    stages = Stages(own, settings, checkpoints, workers)
    if settings.assembly:
        return _plan_evaluation(settings.assembly, settings, stages, others)
    whole = _plan_assembly(settings, stages, others, workers)

    def find_partition() -> split.Partition:
        return split.find_partition(*own.reads[:2], checkpoints.bulk, workers)

    def in_parts() -> Plan | None:
        partition = stages.stage("clusters", find_partition, own)
        if not partition.is_saved:
            compute_all(whole.inputs)
            if sum(store.value.offsets[-1] for store in own if store) <= split.part_limits(own.reads.short)[1]:
                return None
        return plan_parts(partition, own, others, settings, checkpoints, workers) if partition.value.parts > 1 else None

    return whole if settings.contigs else whole._replace(in_parts=in_parts)


def _plan_assembly(settings: Settings, stages: Stages, others: Stores, workers: Workers) -> Plan:
    given = None
    if path := settings.contigs:
        given = read = stages.stage(
            "given contigs", lambda: read_given(path, settings.bins, settings.host), [], _given(path, settings)
        )
        contigs = stages.step(
            "contigs",
            lambda sample: _with_inserts_logged(pipeline.improve_given(sample, read.value.assembly)),
            [given],
            settings.scaffolds.edge_depth_ratio,
        )
    else:
        contigs = stages.contigs()
    scaffolds, inputs = stages.scaffolds(contigs), [given, *stages.stores]
    result: ResultStage = scaffolds
    if settings.grades:
        inputs += others
        searched = stages.markers(scaffolds)
        result = stages.step(
            "bins",
            lambda sample: pipeline.make_genomes(
                sample,
                pipeline.join_within_bins(
                    sample, pipeline.make_bins(sample, scaffolds.take(), searched.value.markers, others.reads)
                ),
                others.reads,
            ),
            [scaffolds, searched, *others],
            (settings.binning, settings.min_contig_length, settings.depth_sources),
        )
        check = stages.check(result, searched)
    else:
        result = stages.step(
            "mixtures",
            lambda sample: sample.flag_mixtures(drop_short(scaffolds.take(), settings.min_contig_length)),
            [scaffolds],
            settings.min_contig_length,
        )
        check = stages.check(result)
    check.let_go_on_the_way([result, given, stages.sketched])

    def writers(costs: list[StageCost], command: str) -> dict[str, Writer]:
        named = Named.of(assembly_of(result.value), given.value.bin_names if given else [], workers, settings.prefix)
        usual = output_writers(named, result.value, check.value, costs, command, settings)
        return usual | stages.read_writers(named, [*stages.stores, *others])

    return Plan(inputs, result, check, writers, stages.why_empty)


def _plan_evaluation(path: Path, settings: Settings, stages: Stages, others: Stores) -> Plan:
    def measure(sample: Sample) -> Genomes:
        assembly, depths = sample.depths(given.value.assembly, others.reads)
        counts = sample.read_counts(assembly)
        assembly = replace(sample.flag_mixtures(_with_inserts_logged(assembly)), other_mappings=None)
        return Genomes(assembly, depths, origins_of(assembly, 0), Rescued.of([]), counts)

    def writers(costs: list[StageCost], command: str) -> dict[str, Writer]:
        named = Named.as_given(measured.value.assembly, given.value.names, given.value.bin_names)
        usual = evaluation_writers(named, measured.value, check.value, costs, command, settings)
        return usual | stages.read_writers(named, [*stages.stores, *others])

    given = stages.stage(
        "given assembly", lambda: read_judged(path, settings.bins, settings.host), [], _given(path, settings)
    )
    measured = stages.step("depth", measure, [given, *others], settings.depth_sources)
    check = stages.check(measured)
    return Plan([given, *stages.stores, *others], measured, check, writers, lambda: f"{path} has no sequences.")


def own_stores(prefix: str, settings: Settings, alone: bool, checkpoints: Checkpoints, workers: Workers) -> Stores:
    """Of the reads that are not only for depth. Long reads that are `alone` must be fit to assemble."""
    for warning in settings.folder_warnings:
        log.warning("%s", warning)
    return _stores(prefix, settings.libraries, settings.long_files, alone, settings, checkpoints, workers)


def _stores(
    prefix: str,
    libraries: list[Library],
    files: list[ReadFile],
    alone: bool,
    settings: Settings,
    checkpoints: Checkpoints,
    workers: Workers,
) -> Stores:
    host = [file_identity(path) for path in settings.host]
    short = checkpoints.folder_stage(
        f"{prefix}short reads",
        lambda folder: ingest_short(libraries, folder, workers, open_index(settings.host), settings.bam),
        ReadStore,
        options=[host, *((library.kind, *map(file_identity, library.paths)) for library in libraries)],
        describe=describe,
    )
    long = checkpoints.folder_stage(
        f"{prefix}reads",
        lambda folder: ingest_usable(files, folder, workers, alone, open_index(settings.host), settings.bam),
        ReadStore,
        options=[host, alone, *((file.kind, *map(file_identity, file.paths)) for file in files)],
        describe=describe,
    )
    for store in (short, long):
        if settings.bam and store.is_saved and not OriginalsFile(store.folder, 0).exists():
            store.discard()  # It is read again under the same key, so what was made of it stays valid.
    return Stores(short if libraries else None, long if files else None)


def _given(path: Path, settings: Settings) -> object:
    return [file and file_identity(file) for file in (path, settings.bins, *settings.host)]


def _with_inserts_logged(assembly: Assembly) -> Assembly:
    log_inserts(assembly.summary.libraries)
    return assembly
