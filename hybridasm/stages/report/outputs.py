"""Which files a run writes. Users' scripts depend on their names, columns and tags."""

from collections.abc import Callable
from functools import partial
from typing import BinaryIO

from hybridasm.assembly import Assembly
from hybridasm.genomes import Genomes
from hybridasm.runtime.output_folder import Writer
from hybridasm.stages.report.bin_outputs import BIN_OUTPUTS, bin_writers
from hybridasm.stages.report.contig_outputs import write_graph, write_sequences, write_summary
from hybridasm.stages.report.names import Named
from hybridasm.stages.report.scaffold_outputs import write_contigs, write_layout, write_links

OUTPUTS: dict[str, Callable[[Named, BinaryIO], None]] = {
    "assembly.fasta": write_sequences,
    "assembly.tsv": write_summary,
    "assembly.gfa": write_graph,
    "contigs.fasta": write_contigs,
    "assembly.agp": write_layout,
    "links.tsv": write_links,
}
"""Those of every run. The first is the last to appear, so a workflow may wait for it alone."""
ALL_OUTPUTS = (*OUTPUTS, *BIN_OUTPUTS)


def output_writers(result: Assembly | Genomes, given_bins: list[str] | None = None) -> dict[str, Writer]:
    """Arrange and name the contigs, and return what writes each file."""
    genomes = result if isinstance(result, Genomes) else None
    named = Named.of(assembly_of(result), given_bins or [])
    writers: dict[str, Writer] = {name: partial(write, named) for name, write in OUTPUTS.items()}
    return writers | (bin_writers(named, genomes) if genomes else {})


def assembly_of(result: Assembly | Genomes) -> Assembly:
    return result.assembly if isinstance(result, Genomes) else result
