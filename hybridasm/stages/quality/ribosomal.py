"""The 16S measure: the organisms in the reads, and whether the assembly has each."""

from hybridasm.assembly import Assembly
from hybridasm.joining.survey import Reads
from hybridasm.ribosomal import Genes, Ribosomal
from hybridasm.runtime.workers import Workers


def measure_ribosomal(assembly: Assembly, reads: Reads, workers: Workers) -> Ribosomal:
    return Ribosomal.without_otus(Genes.none(), "No genes were looked for.")
