"""The steps of pipeline.py as stages: what each needs, and the options that affect it."""

import re
import secrets
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from hybridasm import pipeline
from hybridasm.assembly import Assembly
from hybridasm.binning.results import Genomes
from hybridasm.check.findings import Findings, StageCost
from hybridasm.check.measures import check_assembly, with_genomes
from hybridasm.dbg.assembler import ShortGraph, build_graph, disentangle
from hybridasm.genes.marker_search import Searched, find_markers
from hybridasm.genes.results import Ribosomal
from hybridasm.genes.ribosomal import measure_ribosomal
from hybridasm.mapping.mappings import Reads
from hybridasm.mdbg.assembler import assemble_draft
from hybridasm.mdbg.sketch import sketch_reads
from hybridasm.reads.store import ReadStore
from hybridasm.report.log_lines import describe
from hybridasm.report.names import Named
from hybridasm.report.outputs import assembly_of
from hybridasm.report.read_outputs import read_writers
from hybridasm.runtime.checkpoints import AnyStage, Checkpoints, Stage
from hybridasm.runtime.output_folder import Writer
from hybridasm.runtime.workers import Workers
from hybridasm.sample import Sample
from hybridasm.sequence.bases import Sequences
from hybridasm.settings import Settings
from hybridasm.species.collapse import collapse_strains
from hybridasm.strains.phasing import SEED_SITES

Value = TypeVar("Value")
ResultStage = Stage[Assembly] | Stage[Genomes]

FOR_BINNING_AGAIN = re.compile(
    r"(short )?reads( in parts)?|sketch|graph|scaffolds|one strain|markers|clusters|part \d+ assembly"
)
"""The names of the stages that binning rests on."""


class Plan(NamedTuple):
    inputs: Sequence[AnyStage | None]
    """The stages that read the user's files. They come first, so that a faulty file is found before long work."""
    result: ResultStage
    last: Stage[Findings]
    """The others run when it needs them."""
    writers: Callable[[list[StageCost], str], dict[str, Writer]]
    """Given the stages' costs and the command."""
    why_empty: Callable[[], str]
    in_parts: Callable[[], "Plan | None"] = lambda: None
    """Reads the sample if need be, and gives the plan to follow instead if it is too large for one part."""


class Stores(NamedTuple):
    short: Stage[ReadStore] | None
    long: Stage[ReadStore] | None

    @property
    def reads(self) -> Reads:
        return Reads(self.short.value if self.short else None, self.long.value if self.long else None)


class Stages:
    """Declares the stages that draw on one set of reads. Nothing runs until a stage's value is asked for."""

    def __init__(self, stores: Stores, settings: Settings, checkpoints: Checkpoints, workers: Workers) -> None:
        self.stores, self._settings, self._checkpoints, self._workers = stores, settings, checkpoints, workers
        short, long = stores
        self.sketched, self.graph = None, None
        if long:
            self.sketched = self.stage(
                "sketch", lambda: sketch_reads(long.value, settings.minimizers, workers), [long], settings.minimizers
            )
        if short and not settings.assembly:
            options = settings.short.min_k, settings.short.max_k, settings.minimizers.abundance_ratio
            self.graph = self.stage("graph", lambda: build_graph(short.value, settings, workers), [short], options)

    def stage(
        self, name: str, compute: Callable[[], Value], needs: Sequence[AnyStage | None], options: object = None
    ) -> Stage[Value]:
        return self._checkpoints.stage(name, compute, needs=needs, options=options, describe=describe)

    def step(
        self, name: str, work: Callable[[Sample], Value], after: Sequence[AnyStage | None], options: object = None
    ) -> Stage[Value]:
        """A stage that has all the reads."""

        def compute() -> Value:
            reads = self._long_reads()._replace(short=self.stores.reads.short)
            return work(Sample(reads, self.graph.value.kmers if self.graph else None, self._settings, self._workers))

        return self.stage(name, compute, [*self.stores, self.sketched, self.graph, *after], options)

    def contigs(self) -> Stage[Assembly]:
        long, store, graph, settings = self._long_contigs(), self.stores.short, self.graph, self._settings
        if not (store and graph):
            assert long
            return long
        short = self.stage(
            "disentangle",
            lambda: disentangle(graph.value, store.value, not settings.short.no_disentangle, self._workers),
            [store, graph],
            settings.short,
        )
        strains = self._strains(graph, short) if settings.phases else None
        return self.step(
            "contigs",
            lambda sample: pipeline.combine_contigs(
                sample, long.take() if long else None, short.take(), strains.take() if strains else None
            ),
            [long, short, strains],
            settings.scaffolds.edge_depth_ratio,
        )

    def scaffolds(self, contigs: Stage[Assembly]) -> Stage[Assembly]:
        """Or just the contigs, if the run stops there."""
        settings, last = self._settings, contigs
        if settings.stop_after != "contigs":
            last = self.step(
                "scaffolds",
                lambda sample: pipeline.make_scaffolds(sample, contigs.take()),
                [contigs],
                settings.scaffolds,
            )
        if settings.collapse_strains:
            return self.step(
                "one strain", lambda sample: sample.measure(collapse_strains(last.value, sample.workers)), [last]
            )
        return last

    def markers(self, result: ResultStage, before: Stage[Searched] | None = None) -> Stage[Searched]:
        """After an earlier search, only the contigs that have changed are searched."""

        def search() -> Searched:
            return find_markers(assembly_of(result.value).sequences, self._workers, before.value if before else None)

        return self.stage("markers in bins" if before else "markers", search, [result, before])

    def check(self, result: ResultStage, before: Stage[Searched] | None = None) -> Stage[Findings]:
        def find_otus(sample: Sample) -> Ribosomal:
            stores = [sample.reads.long] if sample.reads.long else []
            return measure_ribosomal(with_genomes(assembly_of(result.value)), stores, sample.workers)

        def check(sample: Sample) -> Findings:
            found = markers.value.markers if markers else None
            return check_assembly(assembly_of(result.value), sample.reads, genes.value, found, sample.workers)

        genes = self.step("16S", find_otus, [result])
        markers = self.markers(result, before) if self._settings.grades else None
        return self.step("check", check, [result, genes, markers])

    def read_writers(self, named: Named, stores: Sequence[Stage[ReadStore] | None]) -> dict[str, Writer]:
        """The files of `--bam`. They move out of their checkpoint, so it is never used again."""
        if not self._settings.bam:
            return {}

        def fill(folder: Path) -> dict[str, Writer]:
            kept = [store.value for store in stores if store]
            return read_writers(named, kept, self._settings.depth_columns, folder, self._workers)

        return self._checkpoints.folder_stage(
            "alignments",
            fill,
            fill,
            needs=stores,
            options=secrets.token_hex(),
            describe=lambda made: f"{len(made)} files",
        ).value

    def why_empty(self) -> str:
        if path := self._settings.contigs:
            return f"{path} has no sequence that is long enough to keep, apart from N."
        if self.stores.short or not self.sketched:
            return "too few k-mers were read twice. No genome was sequenced deeply enough."
        minimizers, min_k_prime = np.diff(self.sketched.value.sketch.offsets), self._settings.minimizers.min_k_prime
        usable = int((minimizers >= min_k_prime).sum())
        if 2 * usable <= len(minimizers):
            return (
                f"only {usable:,} of {len(minimizers):,} reads hold the {min_k_prime} minimizers that it takes to "
                "enter the graph. The reads are too short or too repetitive; a higher --density may help."
            )
        return (
            f"too few of the {len(minimizers):,} reads overlap each other. Either no genome was sequenced deeply "
            "enough, or the reads have too many errors."
        )

    def _strains(self, graph: Stage[ShortGraph], short: Stage[Assembly]) -> Stage[Assembly]:
        def assemble(sample: Sample) -> Assembly:
            if graph.value.variants < SEED_SITES:
                return Assembly.of(Sequences.of([]))
            with self._checkpoints.scratch() as scratch:
                return pipeline.assemble_strains(sample, short.value, scratch)

        settings = self._settings
        options = settings.minimizers, settings.scaffolds, settings.stop_after == "contigs"
        return self.step("strains", assemble, [short], options)

    def _long_reads(self) -> Reads:
        if not (self.stores.long and self.sketched):
            return Reads(None)
        return self.sketched.value.reads(self.stores.long.value)

    def _long_contigs(self) -> Stage[Assembly] | None:
        store, sketched, settings, workers = self.stores.long, self.sketched, self._settings, self._workers
        if not (store and sketched):
            return None
        is_hybrid = self.stores.short is not None
        draft = self.stage(
            "draft",
            lambda: assemble_draft(store.value, sketched.value, settings.minimizers, workers),
            [store, sketched],
            settings.minimizers,
        )
        return self.stage(
            "polish",
            lambda: pipeline.polish_draft(Sample(self._long_reads(), None, settings, workers), draft.value, is_hybrid),
            [store, sketched, draft],
            is_hybrid,
        )
