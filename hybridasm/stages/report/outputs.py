"""What each output file holds. Users' scripts depend on these names, columns and tags."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import repeat
from typing import BinaryIO

from hybridasm.assembly import Assembly, Circular, Flag
from hybridasm.formats.fasta_writer import write_fasta
from hybridasm.formats.gfa_writer import write_gfa
from hybridasm.formats.table_writer import MISSING, write_table
from hybridasm.runtime.output_folder import Writer
from hybridasm.stages.report.arrange import arrange
from hybridasm.stages.report.scaffold_outputs import write_contigs, write_layout, write_links
from hybridasm.stages.report.statistics import Composition

_CIRCULAR_WORDS = {state.value: state.name.lower() for state in Circular}


def output_writers(assembly: Assembly) -> dict[str, Writer]:
    """Arrange and name the contigs, and return what writes each file."""
    arranged = arrange(assembly)
    names = [f"ctg{number}" for number in range(1, len(arranged) + 1)]
    return {file_name: partial(write, arranged, names) for file_name, write in OUTPUTS.items()}


def _write_sequences(assembly: Assembly, names: list[str], file: BinaryIO) -> None:
    rows = zip(names, assembly.sequences.lengths.tolist(), _depths(assembly), _circular(assembly), strict=True)
    headers = (f"{name} length={length} depth={depth} circular={circular}" for name, length, depth, circular in rows)
    write_fasta(file, headers, assembly.sequences)


def _write_summary(assembly: Assembly, names: list[str], file: BinaryIO) -> None:
    composition = Composition.of(assembly.sequences)
    write_table(
        file,
        {
            "name": names,
            "length": map(str, assembly.sequences.lengths.tolist()),
            "depth": _depths(assembly),
            "gc": (f"{share:.4f}" for share in composition.gc.tolist()),
            "circular": _circular(assembly),
            "join_reads": map(str, assembly.join_reads.tolist()),
            "gaps": map(str, composition.gaps.tolist()),
            "bin": repeat(MISSING, len(assembly)),
            "flags": map(_flag_words, assembly.flags.tolist()),
        },
    )


def _write_graph(assembly: Assembly, names: list[str], file: BinaryIO) -> None:
    source, target, overlap = (column.tolist() for column in assembly.links)
    write_gfa(file, names, assembly.sequences, _depths(assembly), zip(source, target, overlap, strict=True))


def _depths(assembly: Assembly) -> Iterator[str]:
    return (f"{depth:.1f}" for depth in assembly.depth.tolist())


def _circular(assembly: Assembly) -> Iterator[str]:
    return (_CIRCULAR_WORDS[state] for state in assembly.circular.tolist())


@cache
def _flag_words(flags: int) -> str:
    return ",".join(name.lower() for name, flag in Flag.__members__.items() if flag & flags)


OUTPUTS: dict[str, Callable[[Assembly, list[str], BinaryIO], None]] = {
    "assembly.fasta": _write_sequences,
    "assembly.tsv": _write_summary,
    "assembly.gfa": _write_graph,
    "contigs.fasta": write_contigs,
    "assembly.agp": write_layout,
    "links.tsv": write_links,
}
"""The first is the last to appear, so a workflow may wait for it alone."""
