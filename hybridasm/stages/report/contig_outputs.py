"""The files that hold the assembly itself."""

from collections.abc import Iterator
from functools import cache
from typing import BinaryIO

import numpy as np

from hybridasm.assembly import Assembly, Circular, Flag
from hybridasm.findings import Fault, Faults
from hybridasm.formats.fasta_writer import write_fasta
from hybridasm.formats.gfa_writer import write_gfa
from hybridasm.formats.table_writer import MISSING, write_table
from hybridasm.stages.report.names import Named
from hybridasm.stages.report.statistics import Composition

_CIRCULAR_WORDS = {state.value: state.name.lower() for state in Circular}


def write_sequences(named: Named, file: BinaryIO) -> None:
    write_fasta(file, fasta_headers(named), named.assembly.sequences)


def fasta_headers(named: Named) -> Iterator[str]:
    assembly = named.assembly
    rows = zip(named.contigs, assembly.sequences.lengths.tolist(), _depths(assembly), _circular(assembly), strict=True)
    return (f"{name} length={length} depth={depth} circular={circular}" for name, length, depth, circular in rows)


def write_summary(named: Named, faults: Faults, file: BinaryIO) -> None:
    assembly, names, bins = named.assembly, named.contigs, named.bins
    kinds = np.zeros(len(assembly), np.int64)
    np.bitwise_or.at(kinds, faults.contig, 1 << faults.kind)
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
            "bin": (bins.get(number, MISSING) for number in assembly.bins.tolist()),
            "flags": map(_flag_words, assembly.flags.tolist(), kinds[assembly.ids].tolist()),
        },
    )


def write_graph(named: Named, file: BinaryIO) -> None:
    assembly, names = named.assembly, named.contigs
    source, target, overlap = (column.tolist() for column in assembly.links)
    write_gfa(file, names, assembly.sequences, _depths(assembly), zip(source, target, overlap, strict=True))


def _depths(assembly: Assembly) -> Iterator[str]:
    return (f"{depth:.1f}" for depth in assembly.depth.tolist())


def _circular(assembly: Assembly) -> Iterator[str]:
    return (_CIRCULAR_WORDS[state] for state in assembly.circular.tolist())


@cache
def _flag_words(flags: int, faults: int) -> str:
    """`faults` has a bit for each kind."""
    names = [name for name, flag in Flag.__members__.items() if flag & flags]
    return ",".join(names + [fault.name for fault in Fault if faults >> fault & 1]).lower()
