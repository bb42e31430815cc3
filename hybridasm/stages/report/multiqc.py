"""A run's headline figures as a row of a table in MultiQC's format for custom content."""

import re
import shlex
from pathlib import PurePath

from hybridasm.stages.report.figures import Figures

_COUNT = {"format": "{:,.0f}"}
_PERCENT = {"format": "{:,.1f}", "suffix": "%", "min": 0, "max": 100}
HEADERS: dict[str, Figures] = {
    "genomes": {"title": "Genomes", **_COUNT},
    "closed": {"title": "Closed", "description": "Genomes that are mostly one proven circle", **_COUNT},
    "contigs": {"title": "Contigs", **_COUNT},
    "bases": {"title": "Bases", **_COUNT},
    "n50": {"title": "N50", **_COUNT},
    "placed": {"title": "Reads placed", **_PERCENT},
    "missing": {"title": "Missing", "description": "Reads from sequence that the assembly lacks", **_PERCENT},
    "otus": {"title": "OTUs", "description": "Abundant 16S OTUs in the reads", **_COUNT},
    "otus_missed": {"title": "OTUs missed", "description": "Those that no genome holds", **_COUNT},
    "flagged": {"title": "Flagged sites", **_COUNT},
    "phred": {"title": "Consensus Q", **_COUNT},
}


def multiqc_content(figures: Figures) -> Figures:
    libraries, ribosomal = figures["libraries"], figures["ribosomal"]
    reads = sum(library["reads"] for library in libraries)
    row = {
        "genomes": len(figures["genomes"]),
        "closed": sum(genome["closed"] for genome in figures["genomes"]),
        **{key: figures["assembly"][key] for key in ("contigs", "bases", "n50")},
        "placed": 100 * sum(library["reads"] * library["placed_share"] for library in libraries) / max(reads, 1),
        "missing": 100 * figures["missing"]["from_assembly"],
        "flagged": sum(figures["flags"]["counts"].values()),
        "phred": figures["quality"]["phred"],
    }
    if not ribosomal["absent"]:
        row |= {"otus": len(ribosomal["otus"]), "otus_missed": sum(o["held"] != "genome" for o in ribosomal["otus"])}
    return {
        "id": "hybridasm",
        "section_name": "hybridasm",
        "description": "Metagenome assemblies, checked against their reads.",
        "plot_type": "table",
        "pconfig": {"id": "hybridasm_table", "title": "hybridasm: assemblies"},
        "headers": HEADERS,
        "data": {sample_name(figures["command"]): {key: value for key, value in row.items() if value is not None}},
    }


def sample_name(command: str) -> str:
    """The output folder, so that the runs in one MultiQC report have a row each."""
    try:
        words = shlex.split(command)
    except ValueError:
        words = command.split()
    found = re.findall(r"\0(?:-o\0?|--out[a-z-]*[\0=])([^\0]+)", "\0".join(words))
    return (
        re.sub(r"[^\w.-]", "_", "-".join(PurePath(found[-1]).parts[-2:]).lstrip("/.-") if found else "") or "assembly"
    )
