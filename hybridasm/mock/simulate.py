"""Writes a community's truth and the reads of its libraries. The same seed gives the same reads."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from isal import igzip

from hybridasm.mock.community import CHROMOSOME, LONG_KINDS, Community, Lineage, MockLibrary, Replicon, genome_of
from hybridasm.mock.lineages import write_lineages
from hybridasm.mock.long_reads import long_reads
from hybridasm.mock.pairs import draw_pairs, mate_reads
from hybridasm.mock.sampling import Molecule
from hybridasm.runtime.errors import InputError, UsageError
from hybridasm.sequence.bases import UNKNOWN, decode


class Simulation(NamedTuple):
    reference: Path
    reads: dict[str, list[Path]]
    """By library, its gzipped FASTQ file, or the two of its pairs."""


def simulate(
    community: Community, out: Path, libraries: Sequence[str] | None = None, seed: int = 1, depth_scale: float = 1.0
) -> Simulation:
    """Write the named libraries, or all. Each has its own random numbers, so leaving one out changes no other."""
    chosen = community.libraries.keys() if libraries is None else libraries
    _check(community, chosen)
    out.mkdir(parents=True, exist_ok=True)
    simulation = Simulation(out / "reference.fa", {})
    write_reference(community.replicons, simulation.reference, depth_scale)
    for number, (name, library) in enumerate(community.libraries.items(), 1):
        if name in chosen:
            rng = np.random.default_rng([seed, number])
            sources = _sources(community.replicons, library, depth_scale, seed, rng)
            simulation.reads[name] = _write_library(out, name, sources, library, rng)
    return simulation


def write_reference(replicons: Sequence[Replicon], path: Path, depth_scale: float = 1.0) -> None:
    """The truth, in the form that `score` reads."""
    write_lineages(replicons, path)
    with path.open("w") as out:
        for replicon in replicons:
            circular = "yes" if replicon.circular else "no"
            background = " background=yes" if replicon.background else ""
            out.write(f">{replicon.name} depth={replicon.depth * depth_scale:g} circular={circular}{background}\n")
            out.write(decode(replicon.codes) + "\n")


def _check(community: Community, chosen: Iterable[str]) -> None:
    if unknown := sorted(set(chosen) - community.libraries.keys()):
        raise UsageError(f"No library is named {', '.join(unknown)}. There are: {', '.join(community.libraries)}.")
    if len({replicon.name for replicon in community.replicons}) < max(1, len(community.replicons)):
        raise InputError("A community needs at least one replicon, and a different name for each.")
    for replicon in community.replicons:
        if not len(replicon.codes) or replicon.codes.max() >= UNKNOWN:
            raise InputError(f"The replicon {replicon.name} must consist of A, C, G and T.")


def _sources(
    replicons: Sequence[Replicon], library: MockLibrary, depth_scale: float, seed: int, rng: np.random.Generator
) -> list[Molecule]:
    """A genome grows alike in every library, but its share of the reads is drawn for each."""
    genomes = list(dict.fromkeys(genome_of(replicon.name) for replicon in replicons))
    rates = np.random.default_rng(seed).uniform(1.0, library.max_growth, len(genomes))
    growth = dict(zip(genomes, rates, strict=True))
    skew = dict(zip(genomes, rng.lognormal(0, library.skew, len(genomes)), strict=True))
    return [
        Molecule(
            codes.astype(np.uint8, copy=False),
            replicon.circular,
            depth=replicon.depth * share * library.share * depth_scale * skew[genome_of(replicon.name)],
            growth=growth[genome_of(replicon.name)] if len(replicon.codes) > CHROMOSOME else 1.0,
            unevenness=library.unevenness,
        )
        for replicon in replicons
        for codes, share in replicon.lineages or [Lineage(replicon.codes, 1.0)]
    ]


def _write_library(
    out: Path, name: str, sources: Sequence[Molecule], library: MockLibrary, rng: np.random.Generator
) -> list[Path]:
    if library.kind in LONG_KINDS:
        return [_write_gzip(out / f"{name}.fq.gz", long_reads(sources, library, rng))]
    pairs = draw_pairs(sources, library, rng)
    return [_write_gzip(out / f"{name}_{mate + 1}.fq.gz", mate_reads(pairs, mate, rng)) for mate in (0, 1)]


def _write_gzip(path: Path, records: Iterable[bytes]) -> Path:
    with igzip.IGzipFile(path, "wb", compresslevel=1, mtime=0) as out:
        for record in records:
            out.write(record)
    return path
