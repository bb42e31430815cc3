"""The reports: one set of figures, written for people, for programs and for MultiQC."""

from hybridasm.findings import Findings, StageCost
from hybridasm.genomes import Genomes
from hybridasm.runtime.output_folder import Writer
from hybridasm.stages.report.names import Named

REPORT_OUTPUTS = ("report.html", "report.json", "hybridasm_mqc.json")


def report_writers(
    named: Named, genomes: Genomes | None, findings: Findings, costs: list[StageCost], command: str
) -> dict[str, Writer]:
    return {}
