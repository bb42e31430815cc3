"""The plan for a sample that is split into parts. No step holds more than one part's reads, graph or mappings.

    reads -> clusters -> parts -+-> scaffolds -+-> binning -+-> scaffolds in bins -+-> bins -> 16S -> check
                                +-> scaffolds -+            +-> scaffolds in bins -+

Each part has checkpoints of its own, and goes whole to a helper process or a cluster.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ragged import offsets_of
from hybridasm.assembly import Assembly
from hybridasm.binning.binner import bin_contigs
from hybridasm.binning.genomes import gather_genomes
from hybridasm.binning.results import Genomes
from hybridasm.check.findings import Findings, StageCost
from hybridasm.check.measures import findings_of, with_genomes
from hybridasm.check.tally import ReadTally
from hybridasm.edits.units import doubt_units
from hybridasm.genes.marker_search import Searched, find_markers
from hybridasm.genes.results import Ribosomal
from hybridasm.genes.ribosomal import measure_ribosomal
from hybridasm.mapping.depths import Depths
from hybridasm.mapping.read_counts import ReadCounts
from hybridasm.part_jobs import Part, PartJob, PartResult, part_values, work_through
from hybridasm.parts.split import Partition, open_part, split_store
from hybridasm.reads.store import ReadStore
from hybridasm.report.names import Named
from hybridasm.report.outputs import assembly_of, output_writers
from hybridasm.runtime.checkpoints import Checkpoints, Stage
from hybridasm.runtime.output_folder import Writer
from hybridasm.runtime.workers import Workers
from hybridasm.settings import Settings
from hybridasm.stages import Plan, ResultStage, Stages, Stores


def plan_parts(
    partition: Stage[Partition],
    own: Stores,
    others: Stores,
    settings: Settings,
    checkpoints: Checkpoints,
    workers: Workers,
) -> Plan:
    count, sample_bases, binning = partition.value.parts, partition.value.bases, settings.grades
    stages = Stages(Stores(None, None), settings, checkpoints, workers)
    split = [store and _split(store, partition, settings.bam, checkpoints, workers) for store in (*own, *others)]
    split[2:] = split[2:] if binning else [None, None]

    def jobs(bins: list[NDArray[np.int64]] | None = None) -> list[PartJob]:
        folders = [stage.value if stage else None for stage in split]
        partition.forget()
        job = PartJob(0, folders, sample_bases, settings, checkpoints)
        return [job._replace(number=number, bins=bins[number] if bins else None) for number in range(count)]

    def assemble() -> int:
        work_through("Assembling", jobs(), Part.assemble, lambda part: part.depths, workers)
        return count

    def bin_all() -> list[NDArray[np.int64]]:
        depths = list(part_values(jobs(), lambda part: part.depths, workers))
        searched: list[Searched] = []

        def assemblies() -> Iterator[Assembly]:
            for part in part_values(jobs(), lambda part: part.assembled, workers):
                searched.append(part.searched)
                yield part.assembly

        assembly, markers = Assembly.join(assemblies()), Searched.join(searched).markers
        found = bin_contigs(assembly, Depths.join(depths), markers, settings.binning.min_bin_size, workers)
        return np.split(found, offsets_of([len(part.mean) for part in depths])[1:-1])

    def finished_jobs() -> list[PartJob]:
        return jobs(bins.value if bins else None)

    def finish() -> int:
        work_through("Finishing", finished_jobs(), Part.finish, lambda part: part.finished, workers)
        for job in jobs() if not settings.keeps_scaffolds else []:
            Part(job, workers).assembled.discard()
        return count

    def results() -> Iterator[PartResult]:
        return part_values(finished_jobs(), lambda part: part.finished, workers)

    def join() -> Assembly:
        """The reads from within a tandem repeat may have closed its unit in another part than its genome's."""
        return doubt_units(Assembly.join(part.assembly for part in results()), workers)

    def gather() -> Genomes:
        depths, counts = map(list, zip(*((part.depths, part.counts) for part in results()), strict=True))
        genomes = gather_genomes(join(), Depths.join(depths), settings.binning, False, workers)
        return genomes._replace(counts=ReadCounts.join(counts))

    def find_otus() -> Ribosomal:
        stores = [open_part(split[1].value, number) for number in range(count)] if split[1] else []
        return measure_ribosomal(with_genomes(assembly_of(result.value)), stores, workers)

    def check() -> Findings:
        tallies, searched = zip(*((part.tally, part.searched) for part in results()), strict=True)
        assembly = assembly_of(result.value)
        markers = find_markers(assembly.sequences, workers, Searched.join(list(searched))).markers if binning else None
        return findings_of(ReadTally.of_parts(list(tallies)), assembly, genes.value, markers, workers)

    options = settings.minimizers, settings.short, settings.scaffolds, settings.stop_after, settings.collapse_strains
    scaffolds = stages.stage("scaffolds", assemble, split, (options, settings.depth_sources))
    bins = stages.stage("binning", bin_all, [scaffolds], settings.binning) if binning else None
    finished = stages.stage(
        "scaffolds in bins" if binning else "reads mapped", finish, [scaffolds, bins], settings.min_contig_length
    )
    result: ResultStage = (
        stages.stage("bins", gather, [finished]) if binning else stages.stage("joined", join, [finished])
    )
    genes = stages.stage("16S", find_otus, [result])
    last = stages.stage("check", check, [result, genes])

    def writers(costs: list[StageCost], command: str) -> dict[str, Writer]:
        for stage in filter(None, [] if settings.keeps_scaffolds else split):
            stage.discard()
        named = Named.of(assembly_of(result.value), [], workers, settings.prefix)
        usual = output_writers(named, result.value, last.value, costs, command, settings)
        return usual | stages.read_writers(named, [*own, *others])

    return Plan([], result, last, writers, lambda: "no genome was sequenced deeply enough.")


def _split(
    store: Stage[ReadStore], partition: Stage[Partition], keep: bool, checkpoints: Checkpoints, workers: Workers
) -> Stage[Path]:
    """The parts take the place of the whole store on disk, unless that is to be kept."""

    def fill(folder: Path) -> Path:
        split_store(store.value, partition.value, folder, workers)
        return folder

    stage = checkpoints.folder_stage(
        f"{store.name} in parts", fill, Path, needs=[store, partition], describe=lambda _: ""
    )
    stage.replaces = None if keep else store
    return stage
