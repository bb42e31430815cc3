"""What a run hands back to its caller."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Evaluation:
    """Where the outputs that judge an assembly are, and how large that is."""

    folder: Path
    contigs: int
    circular: int
    """Contigs whose join the reads prove."""
    bases: int
    longest: int
    n50: int
    faults: int
    """Sites that the reads contradict."""

    @property
    def table(self) -> Path:
        return self.folder / "assembly.tsv"

    @property
    def flags(self) -> Path:
        return self.folder / "flags.bed"

    @property
    def report(self) -> Path:
        return self.folder / "report.html"

    @property
    def report_json(self) -> Path:
        return self.folder / "report.json"

    @property
    def bin_table(self) -> Path:
        return self.folder / "bins.tsv"

    @property
    def depth_table(self) -> Path:
        return self.folder / "depth.tsv"

    @property
    def log(self) -> Path:
        return self.folder / "hybridasm.log"


@dataclass(frozen=True)
class Result(Evaluation):
    """The same for an assembly that the run has made, with its own files."""

    @property
    def fasta(self) -> Path:
        return self.folder / "assembly.fasta"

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
    def contig_to_bin(self) -> Path:
        return self.folder / "contig2bin.tsv"
