"""Scores as plain text."""

from collections.abc import Sequence

from hybridasm.mock.score import GenomeScore, Summary

HEADINGS = ("Genome", "Depth", "Size", "Recovered", "Pieces", "NGA50", "Closed", "Errors/100 kb")


def comparison_table(summary: Summary, rows: Sequence[GenomeScore]) -> str:
    """A line for each genome, then the totals."""
    lines = [HEADINGS, *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    table = ["  ".join([name.ljust(widths[0]), *map(str.rjust, figures, widths[1:])]) for name, *figures in lines]
    closed, replicons = sum(row.closed for row in rows), sum(row.replicons for row in rows)
    return "\n".join(
        [
            *table,
            "",
            f"Contigs: {summary.contigs}. Recovered: {summary.genome_fraction:.2f}% of the truth. "
            f"Closed exactly: {closed} of {replicons} replicons.",
            f"Misjoins: {summary.misjoins}. False circles: {summary.false_circles}. "
            f"Duplication: {summary.duplication:.3f}. Unaligned: {summary.unaligned_kb} kb.",
        ]
    )


def _cells(row: GenomeScore) -> tuple[str, ...]:
    return (
        row.genome.replace("|", " "),
        f"{row.depth:g}x",
        f"{row.size:,}",
        f"{row.fraction:.2f}%",
        str(row.pieces),
        f"{row.nga50:,}",
        f"{row.closed}/{row.replicons}",
        f"{row.mismatches + row.indels:.2f}" if row.pieces else "-",
    )
