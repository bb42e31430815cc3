"""The stages of one part of a large sample, and running them: here, in helper processes or on a cluster."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from hybridasm import pipeline
from hybridasm.assembly import Assembly
from hybridasm.check.tally import ReadTally, tally_reads
from hybridasm.edits.short_contigs import drop_short
from hybridasm.genes.marker_search import Searched, find_markers
from hybridasm.kmers.depth import DepthGraph
from hybridasm.kmers.read_paths import GraphIndex
from hybridasm.kmers.unitigs import Unitigs
from hybridasm.mapping.depths import Depths
from hybridasm.mapping.read_counts import ReadCounts
from hybridasm.parts import split
from hybridasm.runtime import memory
from hybridasm.runtime.checkpoints import AnyStage, Checkpoints, Stage
from hybridasm.runtime.helpers import side_by_side
from hybridasm.runtime.log import in_file_only
from hybridasm.runtime.process import return_freed_memory
from hybridasm.runtime.progress import Estimate
from hybridasm.runtime.resources import resident_bytes
from hybridasm.runtime.workers import Workers, slices
from hybridasm.sample import Sample
from hybridasm.settings import Settings
from hybridasm.stages import Stages, Stores

Value = TypeVar("Value")

OUTSIZE = 2
"""Times the reads that a part should have. One very deep genome makes such a part."""

log = logging.getLogger("hybridasm")


class PartJob(NamedTuple):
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


class PartResult(NamedTuple):
    assembly: Assembly
    depths: Depths
    counts: ReadCounts
    tally: ReadTally
    searched: Searched


class Part:
    """The stages of one part."""

    def __init__(self, job: PartJob, workers: Workers) -> None:
        self._job, self._workers, settings = job, workers, job.settings
        checkpoints = job.checkpoints.within(f"part {job.number + 1} ")
        stores = [
            checkpoints.given(path.name, split.open_part(path, job.number)) if path else None for path in job.folders
        ]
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

    def _finish(self) -> PartResult:
        (assembly, graph, before), job, workers = self.assembled.value, self._job, self._workers
        kmers = DepthGraph(*graph, GraphIndex.of(graph[0], workers)) if graph and job.bins is not None else None
        sample = Sample(self._own.reads, kmers, job.settings, workers)
        if job.bins is not None:
            assembly = pipeline.join_within_bins(sample, replace(assembly, bins=job.bins))
        assembly = drop_short(assembly, job.settings.min_contig_length)
        assembly, depths = sample.depths(assembly, self._others.reads)
        counts, assembly = sample.read_counts(assembly), sample.flag_mixtures(assembly)
        tally = tally_reads(assembly, sample.reads, workers, job.sample_bases)
        return PartResult(assembly.unmapped(), depths, counts, tally, self._search(assembly, before))

    def assemble(self) -> None:
        self.depths.let_go_on_the_way([self.assembled])
        self.depths.compute()
        for stage in self.assembled.lineage()[:-1]:
            stage.discard()

    def finish(self) -> None:
        self.finished.compute()


def part_values(jobs: list[PartJob], stage_of: Callable[[Part], Stage[Value]], workers: Workers) -> Iterator[Value]:
    """One part's at a time."""
    for job in jobs:
        with in_file_only():
            value = stage_of(Part(job, workers)).take()
        yield value


def work_through(
    doing: str, jobs: list[PartJob], work: Callable[[Part], None], last_of: Callable[[Part], AnyStage], workers: Workers
) -> None:
    """Work on the parts whose last stage has no checkpoint."""
    waiting = [job for job in jobs if not last_of(Part(job, workers)).is_saved]
    estimate, resumed = Estimate(len(waiting)), len(jobs) - len(waiting)
    log.info("%s %d parts%s", doing, len(jobs), f", of which {resumed} are already done" if resumed else "")
    done = workers.spread(_work_elsewhere, waiting, work) if workers.cluster else _work_locally(waiting, work, workers)
    for number, _ in enumerate(done, 1):
        log.info("%s: part %d of %d is done%s", doing, resumed + number, len(jobs), estimate.after(number))


def _work_locally(jobs: list[PartJob], work: Callable[[Part], None], workers: Workers) -> Iterator[None]:
    """Side by side, since a part has many small steps that threads cannot share. An outsize part gets all threads."""
    here, ordinary, bases = partial(_work_here, work=work, workers=workers), [], 0
    for job in jobs:
        stores = [split.open_part(path, job.number) if path else None for path in job.folders[:2]]
        own = sum(int(store.offsets[-1]) for store in stores if store)
        if own > OUTSIZE * split.part_limits(stores[0])[1]:
            yield here(job)
        else:
            ordinary.append(job)
            bases += own
    return_freed_memory()
    room = memory.limit() - resident_bytes()
    needed = split.PART_BYTES_WITH_SHORT_READS if jobs and jobs[0].folders[0] else split.PART_BYTES
    processes = int(min(workers.threads, len(ordinary), room / needed, bases / split.PROCESS_READS))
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


def _work_in_helper(job: PartJob, work: Callable[[Part], None], threads: int, room: int) -> None:
    with memory.limited(room, job.checkpoints.bulk), Workers(threads) as workers:
        _work_here(job, work, workers)


def _work_here(job: PartJob, work: Callable[[Part], None], workers: Workers) -> None:
    with in_file_only(f"part {job.number + 1}"):
        part = Part(job, workers)
        try:
            work(part)
        finally:
            for stage in (*part.depths.lineage(), part.finished):
                stage.forget()
    return_freed_memory()


def _work_elsewhere(job: PartJob, work: Callable[[Part], None]) -> None:
    with Workers() as workers:
        _work_here(job, work, workers)
