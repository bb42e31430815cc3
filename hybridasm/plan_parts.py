"""The plan for a sample that is split into parts. No step holds more than one part's reads, graph or mappings.

    reads -> clusters -> parts -+-> scaffolds -+-> binning -+-> scaffolds in bins -+-> bins -> 16S -> check
                                +-> scaffolds -+            +-> scaffolds in bins -+

Each part has checkpoints of its own, and goes whole to a helper process or a cluster.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hybridasm import pipeline
from hybridasm.arrays.ragged import offsets_of
from hybridasm.assembly import Assembly
from hybridasm.binning.binner import bin_contigs
from hybridasm.binning.genomes import gather_genomes
from hybridasm.binning.results import Genomes
from hybridasm.check.findings import Findings, StageCost
from hybridasm.check.measures import findings_of, with_genomes
from hybridasm.check.tally import ReadTally, tally_reads
from hybridasm.edits.short_contigs import drop_short
from hybridasm.edits.units import doubt_units
from hybridasm.genes.marker_search import Searched, find_markers
from hybridasm.genes.results import Ribosomal
from hybridasm.genes.ribosomal import measure_ribosomal
from hybridasm.kmers.depth import DepthGraph
from hybridasm.kmers.read_paths import GraphIndex
from hybridasm.kmers.unitigs import Unitigs
from hybridasm.mapping.depths import Depths
from hybridasm.mapping.read_counts import ReadCounts
from hybridasm.parts import split as limits
from hybridasm.parts.split import Partition, open_part, split_store
from hybridasm.reads.store import ReadStore
from hybridasm.report.names import Named
from hybridasm.report.outputs import assembly_of, output_writers
from hybridasm.runtime import memory
from hybridasm.runtime.checkpoints import AnyStage, Checkpoints, Stage
from hybridasm.runtime.helpers import side_by_side
from hybridasm.runtime.log import in_file_only
from hybridasm.runtime.output_folder import Writer
from hybridasm.runtime.process import return_freed_memory
from hybridasm.runtime.progress import Estimate
from hybridasm.runtime.resources import resident_bytes
from hybridasm.runtime.workers import Workers, slices
from hybridasm.sample import Sample
from hybridasm.settings import Settings
from hybridasm.stages import Plan, ResultStage, Stages, Stores

Value = TypeVar("Value")

OUTSIZE = 2
"""Times the reads that a part should have. One very deep genome makes such a part."""

log = logging.getLogger("hybridasm")


class _Job(NamedTuple):
    """All that a process on any machine needs to work on one part."""

    number: int
    folders: list[Path | None]
    """Of the split stores: short and long reads, and the same of other samples. Their names hold their keys."""
    sample_bases: int
    settings: Settings
    checkpoints: Checkpoints
    bins: NDArray[np.int64] | None = None


class _Assembled(NamedTuple):
    assembly: Assembly
    graph: tuple[Unitigs, NDArray[np.float32]] | None
    searched: Searched


class _PartResult(NamedTuple):
    assembly: Assembly
    depths: Depths
    counts: ReadCounts
    tally: ReadTally
    searched: Searched


class _Part:
    """The stages of one part."""

    def __init__(self, job: _Job, workers: Workers) -> None:
        self._job, self._workers, settings = job, workers, job.settings
        checkpoints = job.checkpoints.within(f"part {job.number + 1} ")
        stores = [checkpoints.given(path.name, open_part(path, job.number)) if path else None for path in job.folders]
        own, others = Stores(*stores[:2]), Stores(*stores[2:])
        self._own, self._others, stages = own, others, Stages(own, settings, checkpoints, workers)
        scaffolds = stages.scaffolds(stages.contigs())

        def keep(sample: Sample) -> _Assembled:
            graph = (sample.kmers.unitigs, sample.kmers.depth) if sample.kmers else None
            return _Assembled(scaffolds.value, graph, self._search(scaffolds.value))

        self.assembled = stages.step("assembly", keep, [scaffolds], settings.grades)
        self.depths = stages.stage("depth", self._depths, [self.assembled, *others], settings.depth_sources)
        options = (
            None if job.bins is None else (job.bins.tobytes(), settings.binning),
            job.sample_bases,
            settings.min_contig_length,
        )
        self.finished = stages.stage(
            "result", self._finish, [self.assembled, *others], (options, settings.depth_sources)
        )

    def _search(self, assembly: Assembly, before: Searched | None = None) -> Searched:
        grades = self._job.settings.grades
        return find_markers(assembly.sequences, self._workers, before) if grades else Searched.join([])

    def _depths(self) -> Depths:
        sample = Sample(self._own.reads, None, self._job.settings, self._workers)
        return sample.depths(self.assembled.value.assembly, self._others.reads)[1]

    def _finish(self) -> _PartResult:
        (assembly, graph, before), job, workers = self.assembled.value, self._job, self._workers
        kmers = DepthGraph(*graph, GraphIndex.of(graph[0], workers)) if graph and job.bins is not None else None
        sample = Sample(self._own.reads, kmers, job.settings, workers)
        if job.bins is not None:
            assembly = pipeline.join_within_bins(sample, replace(assembly, bins=job.bins))
        assembly = drop_short(assembly, job.settings.min_contig_length)
        assembly, depths = sample.depths(assembly, self._others.reads)
        counts, assembly = sample.read_counts(assembly), sample.flag_mixtures(assembly)
        tally = tally_reads(assembly, sample.reads, workers, job.sample_bases)
        return _PartResult(assembly.unmapped(), depths, counts, tally, self._search(assembly, before))

    def assemble(self) -> None:
        self.depths.let_go_on_the_way([self.assembled])
        self.depths.compute()
        for stage in self.assembled.lineage()[:-1]:
            stage.discard()

    def finish(self) -> None:
        self.finished.compute()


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

    def jobs(bins: list[NDArray[np.int64]] | None = None) -> list[_Job]:
        folders = [stage.value if stage else None for stage in split]
        partition.forget()
        job = _Job(0, folders, sample_bases, settings, checkpoints)
        return [job._replace(number=number, bins=bins[number] if bins else None) for number in range(count)]

    def assemble() -> int:
        _work_through("Assembling", jobs(), _Part.assemble, lambda part: part.depths, workers)
        return count

    def bin_all() -> list[NDArray[np.int64]]:
        depths = list(_values(jobs(), lambda part: part.depths, workers))
        searched: list[Searched] = []

        def assemblies() -> Iterator[Assembly]:
            for part in _values(jobs(), lambda part: part.assembled, workers):
                searched.append(part.searched)
                yield part.assembly

        assembly, markers = Assembly.join(assemblies()), Searched.join(searched).markers
        found = bin_contigs(assembly, Depths.join(depths), markers, settings.binning.min_bin_size, workers)
        return np.split(found, offsets_of([len(part.mean) for part in depths])[1:-1])

    def finished_jobs() -> list[_Job]:
        return jobs(bins.value if bins else None)

    def finish() -> int:
        _work_through("Finishing", finished_jobs(), _Part.finish, lambda part: part.finished, workers)
        for job in jobs() if not settings.keeps_scaffolds else []:
            _Part(job, workers).assembled.discard()
        return count

    def results() -> Iterator[_PartResult]:
        return _values(finished_jobs(), lambda part: part.finished, workers)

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


def _values(jobs: list[_Job], stage_of: Callable[[_Part], Stage[Value]], workers: Workers) -> Iterator[Value]:
    """One part's at a time."""
    for job in jobs:
        with in_file_only():
            value = stage_of(_Part(job, workers)).take()
        yield value


def _work_through(
    doing: str, jobs: list[_Job], work: Callable[[_Part], None], last_of: Callable[[_Part], AnyStage], workers: Workers
) -> None:
    """Work on the parts whose last stage has no checkpoint."""
    waiting = [job for job in jobs if not last_of(_Part(job, workers)).is_saved]
    estimate, resumed = Estimate(len(waiting)), len(jobs) - len(waiting)
    log.info("%s %d parts%s", doing, len(jobs), f", of which {resumed} are already done" if resumed else "")
    done = workers.spread(_work_elsewhere, waiting, work) if workers.cluster else _work_locally(waiting, work, workers)
    for number, _ in enumerate(done, 1):
        log.info("%s: part %d of %d is done%s", doing, resumed + number, len(jobs), estimate.after(number))


def _work_locally(jobs: list[_Job], work: Callable[[_Part], None], workers: Workers) -> Iterator[None]:
    """Side by side, since a part has many small steps that threads cannot share. An outsize part gets all threads."""
    here, ordinary, bases = partial(_work_here, work=work, workers=workers), [], 0
    for job in jobs:
        stores = [open_part(path, job.number) if path else None for path in job.folders[:2]]
        own = sum(int(store.offsets[-1]) for store in stores if store)
        if own > OUTSIZE * limits.part_limits(stores[0])[1]:
            yield here(job)
        else:
            ordinary.append(job)
            bases += own
    return_freed_memory()
    room = memory.limit() - resident_bytes()
    needed = limits.PART_BYTES_WITH_SHORT_READS if jobs and jobs[0].folders[0] else limits.PART_BYTES
    processes = int(min(workers.threads, len(ordinary), room / needed, bases / limits.PROCESS_READS))
    if processes < 2:
        yield from map(here, ordinary)
        return
    log.debug("Working on %d parts at a time", processes)
    waves = [ordinary[wave] for wave in slices(len(ordinary), processes)]
    tasks = [
        partial(_work_in_helper, job, work, workers.threads // len(wave), int(room / processes))
        for wave in waves
        for job in wave
    ]
    yield from side_by_side(tasks, processes)


def _work_in_helper(job: _Job, work: Callable[[_Part], None], threads: int, room: int) -> None:
    with memory.limited(room, job.checkpoints.bulk), Workers(threads) as workers:
        _work_here(job, work, workers)


def _work_here(job: _Job, work: Callable[[_Part], None], workers: Workers) -> None:
    with in_file_only(f"part {job.number + 1}"):
        part = _Part(job, workers)
        try:
            work(part)
        finally:
            for stage in (*part.depths.lineage(), part.finished):
                stage.forget()
    return_freed_memory()


def _work_elsewhere(job: _Job, work: Callable[[_Part], None]) -> None:
    with Workers() as workers:
        _work_here(job, work, workers)
