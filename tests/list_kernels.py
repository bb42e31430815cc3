"""Writes the list of kernels that are compiled ahead, by watching runs of every kind. `make kernels` runs it."""

import multiprocessing
import os
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from io import StringIO
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from communities import mutate, random_genome
from modes import LIBRARIES, as_fastq, records_of, split_early
from read_files import bgzf, inflated_bam
from short_reads import fasta
from study_sheets import SPECIES, write_study

from hybridasm.binning.mash import mash_sketch
from hybridasm.cli import main
from hybridasm.mock.community import Community, MockLibrary, Replicon
from hybridasm.mock.modes import MODES
from hybridasm.mock.simulate import simulate
from hybridasm.reads.host_index import build_index
from hybridasm.runtime.kernel import Kernel
from hybridasm.runtime.kernel_list import LIST, KernelCall, write_list
from hybridasm.sequence.bases import decode
from hybridasm.strains import separation

FILES = {
    "hifi": "hifi.fq.gz",
    "ont": "ont.fq.gz",
    "pe": "pe_1.fq.gz pe_2.fq.gz",
    "mp": "mp_1.fq.gz mp_2.fq.gz",
    "contigs": "pieces.fa",
    "assembly": "pieces.fa",
}
KINDS = ["pe ont", "hifi", "ont", "pe", "pe mp", "pe hifi", "contigs pe", "contigs hifi", "contigs ont"]
EVALUATIONS = ["assembly pe", "assembly hifi", "assembly ont"]
OPTIONS = [
    "assemble --clr noisy.fq.gz --bam",
    "assemble --hifi hifi.bam --ont ont.fq.gz --depth-long noisy.fq.gz --collapse-strains --bam",
    "assemble --pe pe_1.fq.gz pe_2.fq.gz --ont ont.fq.gz --mp mp_1.fq.gz mp_2.fq.gz --host host.fa --bam --memory 0.5",
    "assemble --se pe_1.fq.gz --min-contig-length 900 --depth-pe mp_1.fq.gz mp_2.fq.gz --collapse-strains",
    "assemble --hifi hifi.fq.gz --host host.fa --depth-pe pe_1.fq.gz pe_2.fq.gz --stop-after contigs",
    "assemble --contigs pieces.fa --pe-interleaved both.fq --hifi unknown.fq --host host.fa --bam",
    "evaluate --assembly pieces.fa --bins bins.tsv --pe pe_1.fq.gz pe_2.fq.gz --hifi hifi.fq.gz --bam",
    "study --samples hifi/sheet.csv --per sample --min-bin-size 50000",
    "study --samples pe/sheet.csv --per all --min-bin-size 50000",
]
IN_PARTS = ["hifi", "ont", "pe ont", "pe mp"]


def write_inputs(folder):
    """Two species with marker genes, one of them with a repeat and two strains, and a plasmid and a host."""
    repeat, host = random_genome(3000, 5), random_genome(30_000, 6)
    first = np.concatenate([SPECIES[0][:50_000], repeat, SPECIES[0][50_000:], repeat])
    replicons = [
        Replicon("a|1|0", first, 25),
        Replicon("a|2|0", mutate(first, 0.01, 1), 12),
        Replicon("b|1|0", SPECIES[1], 15),
        Replicon("b|1|1", random_genome(4000, 7), 60),
        Replicon("host|1|0", host, 4),
    ]
    libraries = LIBRARIES | {"noisy": MockLibrary("noisy")}
    simulate(Community(replicons, libraries), folder, list(libraries))
    pieces = [first[:52_000], first[52_100:], np.concatenate([SPECIES[1][:60_000], SPECIES[1][70_000:]])]
    (folder / "pieces.fa").write_text("".join(f">{name}\n{decode(piece)}\n" for name, piece in enumerate(pieces)))
    (folder / "bins.tsv").write_text("0\ta\n1\ta\n2\tb\n")
    (folder / "host.fa").write_text(fasta([decode(host)]))
    records = ((read.decode(), scores.decode()) for _, read, scores in records_of(folder / "hifi.fq.gz"))
    (folder / "hifi.bam").write_bytes(bgzf(inflated_bam(records), 60_000))
    mates = zip(*(records_of(folder / name) for name in FILES["pe"].split()), strict=True)
    (folder / "both.fq").write_bytes(as_fastq(chain.from_iterable(mates)))
    (folder / "unknown.fq").write_bytes(as_fastq(records_of(folder / "hifi.fq.gz")).replace(b"ACGTACG", b"ACGNACG"))
    for library in ("hifi", "pe"):
        (folder / library).mkdir()
        write_study(folder / library, {"a": (20, 0), "b": (12, 16)}, library=library)


def command_of(kind):
    inputs = " ".join(f"--{option} {FILES[option]}" for option in kind.split())
    return f"evaluate {inputs}" if kind in EVALUATIONS else f"assemble {inputs} --min-bin-size 50000"


def run(command):
    with redirect_stderr(StringIO()) as said, redirect_stdout(said):
        failed = main([*command.split(), "-o", f"out{os.getpid()}", "-t", "1"])
    assert not failed, f"{command}\n{said.getvalue()}"


def run_in_parts(command):
    split_early(pytest.MonkeyPatch())
    run(command)


def run_phased(command):
    pytest.MonkeyPatch().setattr(separation, "MIN_PHASED", 50_000)
    pytest.MonkeyPatch().setattr(separation, "ENOUGH_LONG", 100)
    run(command)


def call_rare_kernels():
    """Those that only some samples need, or only the first run with a host."""
    build_index([Path("host.fa")])
    mash_sketch(random_genome(100, 1))


def jobs():
    """Each is the steps of one process, with the features of a run that goes as far as that step."""
    for mode, options in MODES.items():
        yield [(" ".join([*options, "binning"]), partial(run, f"demo --mode {mode}"))]
    for kind in KINDS:
        stopped = partial(run, command_of(kind) + " --stop-after scaffolds --keep-work")
        yield [(kind, stopped), (f"{kind} binning", partial(run, command_of(kind)))]
    yield from ([(f"{kind} binning", partial(run, command_of(kind)))] for kind in EVALUATIONS)
    yield from ([("options", partial(run, command))] for command in OPTIONS)
    yield from ([("options", partial(run_in_parts, command_of(kind) + " --bam"))] for kind in IN_PARTS)
    yield from ([("options", partial(run_phased, command_of(kind)))] for kind in ("pe ont", "pe mp"))
    yield [("options", call_rare_kernels)]


def calls_of(steps):
    """In a process of its own, which has loaded no kernel."""
    calls, compile_kernel, found = [], Kernel.compile, []

    def watched(kernel, arguments):
        calls.append(KernelCall(kernel, arguments).written())
        return compile_kernel(kernel, arguments)

    Kernel.compile = watched
    for features, step in steps:
        step()
        found.append((frozenset(features.split()), calls.copy()))
    return found


if __name__ == "__main__":
    processes, kinds = multiprocessing.get_context("forkserver"), {}
    processes.set_forkserver_preload(["hybridasm.studies.runner", "pytest"])
    with tempfile.TemporaryDirectory() as folder, processes.Pool(None, os.chdir, [folder], 1) as pool:
        write_inputs(Path(folder))
        for features, calls in chain.from_iterable(pool.imap(calls_of, jobs())):
            kinds.setdefault(features, []).extend(calls)
    write_list(LIST, kinds)
