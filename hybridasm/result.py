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
    def log(self) -> Path:
        return self.folder / "hybridasm.log"
