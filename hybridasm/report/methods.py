"""methods.md: a paragraph for a paper, with its references. It names no file, folder or machine."""

import re
from collections.abc import Iterator
from importlib.metadata import version
from typing import BinaryIO

from hybridasm import __version__
from hybridasm.options import option_name
from hybridasm.reads.kinds import Kind
from hybridasm.settings import Settings

REFERENCES = {
    "metaMDBG": "Benoit G, Raguideau S, James R, Phillippy AM, Chikhi R, Quince C (2024). High-quality metagenome "
    "assembly from long accurate reads with metaMDBG. *Nature Biotechnology* 42, 1378-1383. "
    "doi:10.1038/s41587-023-01983-6",
    "Faucet": "Rozov R, Goldshlager G, Halperin E, Shamir R (2018). Faucet: streaming de novo assembly graph "
    "construction. *Bioinformatics* 34, 147-154.",
    "MetaPlatanus": "Kajitani R, Noguchi H, Gotoh Y, et al. (2021). MetaPlatanus: a metagenome assembler that combines "
    "long-range sequence links and species-specific features. *Nucleic Acids Research*. doi:10.1093/nar/gkab831",
    "Feng": "Feng X, Li H (2024). Evaluating and improving the representation of bacterial contents in long-read "
    "metagenome assemblies. *Genome Biology* 25, 92. doi:10.1186/s13059-024-03234-6",
    "HMMER": "Eddy SR (2011). Accelerated profile HMM searches. *PLoS Computational Biology* 7, e1002195. "
    "doi:10.1371/journal.pcbi.1002195",
    "PyHMMER": "Larralde M, Zeller G (2023). PyHMMER: a Python library binding to HMMER for efficient sequence "
    "analysis. *Bioinformatics* 39, btad214. doi:10.1093/bioinformatics/btad214",
    "Pfam": "Mistry J, Chuguransky S, Williams L, et al. (2021). Pfam: the protein families database in 2021. "
    "*Nucleic Acids Research* 49, D412-D419. doi:10.1093/nar/gkaa913",
    "Rfam": "Kalvari I, et al. (2021). Rfam 14: expanded coverage of metagenomic, viral and microRNA families. "
    "*Nucleic Acids Research* 49, D192-D200. doi:10.1093/nar/gkaa1047",
    "MIMAG": "Bowers RM, et al. (2017). Minimum information about a single amplified genome (MISAG) and a "
    "metagenome-assembled genome (MIMAG) of bacteria and archaea. *Nature Biotechnology* 35, 725-731. "
    "doi:10.1038/nbt.3893",
}
"""A sentence cites one by its key in square brackets."""
READS = {
    Kind.PE: "paired-end",
    Kind.MP: "mate-pair",
    Kind.SE: "single-end",
    Kind.HIFI: "PacBio HiFi",
    Kind.ONT: "Oxford Nanopore",
    Kind.CLR: "PacBio CLR",
}
STUDIES = {
    "sample": "Each sample was assembled apart",
    "group": "The samples of each group were assembled together",
    "all": "All samples were assembled together",
}
_CITATION = re.compile(rf"\[({'|'.join(REFERENCES)})\]")


def write_methods(settings: Settings, file: BinaryIO) -> None:
    paragraph = " ".join(_sentences(settings))
    cited = list(dict.fromkeys(_CITATION.findall(paragraph)))
    paragraph = _CITATION.sub(lambda found: f"[{cited.index(found[1]) + 1}]", paragraph)
    references = "".join(f"{number}. {REFERENCES[key]}\n" for number, key in enumerate(cited, 1))
    file.write(f"# Methods\n\n{paragraph}\n\n## References\n\n{references}".encode())


def _sentences(settings: Settings) -> Iterator[str]:
    kinds = {library.kind for library in settings.libraries} | {file.kind for file in settings.long_files}
    reads = _listed([name for kind, name in READS.items() if kind in kinds]) + " reads"
    program = f"hybridasm {__version__}, with {_options(settings)}"
    if settings.assembly:
        yield f"The assembly was checked against {reads} using {program}."
    elif settings.contigs:
        yield f"Existing contigs were polished and corrected with {reads} using {program}."
    else:
        yield f"{reads[0].upper()}{reads[1:]} were assembled using {program}."
        yield from _graphs(settings)
    if settings.host:
        yield "Reads from the host's genome had been removed by hybridasm beforehand."
    if not settings.assembly:
        yield from _later_steps(settings)
    yield "Genes for rRNA and tRNA were found with models from Rfam [Rfam]."
    if settings.grades:
        yield (
            "Single-copy marker genes were found with Pfam profiles [Pfam] and HMMER [HMMER], through PyHMMER "
            f"{version('pyhmmer')} [PyHMMER]. Completeness and contamination were estimated by hybridasm, and genomes "
            "were graded by the MIMAG standard [MIMAG]."
        )
    yield "What the assembly lacks was estimated from the reads, following Feng and Li [Feng]."
    if settings.per:
        yield (
            f"{STUDIES[settings.per]}. The bins of all assemblies were dereplicated at 95% average nucleotide "
            "identity, and each sample was mapped to the best genome of each species to measure abundance."
        )


def _graphs(settings: Settings) -> Iterator[str]:
    if settings.long_files:
        yield "Long reads were assembled in a minimizer-space de Bruijn graph, following metaMDBG [metaMDBG]."
    if settings.libraries:
        resolved = "" if settings.short.no_disentangle else ", whose repeats were resolved following Faucet [Faucet]"
        yield f"Short reads were assembled in a de Bruijn graph{resolved}."
        if settings.phases:
            yield "Strains that long reads or mate pairs phased were assembled from their own reads."


def _later_steps(settings: Settings) -> Iterator[str]:
    if settings.stop_after != "contigs":
        tested = "" if settings.scaffolds.no_species_filter else ", with links tested by coverage and 4-mer composition"
        yield f"Contigs were scaffolded following MetaPlatanus [MetaPlatanus]{tested}."
    if settings.collapse_strains:
        yield "One genome of each species was kept."
    if settings.grades and not settings.bins:
        has_others = settings.depth_libraries or settings.depth_files or settings.counted or settings.per
        others = ", including that in other samples" if has_others else ""
        yield f"Scaffolds were binned by composition, read links, marker genes and coverage{others}."
        yield "The assembly graph was searched for circular genomes following Feng and Li [Feng]."
    elif settings.bins:
        yield "Bins were taken from an existing binning."
    if settings.min_contig_length:
        yield f"Sequences shorter than {settings.min_contig_length:,} bp were discarded."


def _options(settings: Settings) -> str:
    words = [option_name(name) + ("" if value is True else f" {value}") for name, value in settings.chosen.items()]
    return f"default options except `{' '.join(words)}`" if words else "default options"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
