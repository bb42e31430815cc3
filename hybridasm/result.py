"""What a run hands back to its caller."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Result:
    """Where a run's outputs are, and how much it assembled."""

    folder: Path
    contigs: int
    circular: int
    """Contigs whose join the reads prove."""
    bases: int
    longest: int
    n50: int

    @property
    def fasta(self) -> Path:
        return self.folder / "assembly.fasta"

    @property
    def table(self) -> Path:
        return self.folder / "assembly.tsv"

    @property
    def gfa(self) -> Path:
        return self.folder / "assembly.gfa"

    @property
    def contigs_fasta(self) -> Path:
        return self.folder / "contigs.fasta"

    @property
    def agp(self) -> Path:
        return self.folder / "assembly.agp"

    @property
    def links(self) -> Path:
        return self.folder / "links.tsv"

    @property
    def bins(self) -> Path:
        """The folder with a FASTA file for each bin."""
        return self.folder / "bins"

    @property
    def bin_table(self) -> Path:
        return self.folder / "bins.tsv"

    @property
    def contig_to_bin(self) -> Path:
        return self.folder / "contig2bin.tsv"

    @property
    def depth_table(self) -> Path:
        return self.folder / "depth.tsv"

    @property
    def log(self) -> Path:
        return self.folder / "hybridasm.log"
