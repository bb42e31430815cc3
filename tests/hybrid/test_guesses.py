"""Long-read contigs that pass through a repeat which only the short reads show."""

import numpy as np
import pytest
from communities import random_genome
from graphs import depth_graph_of
from read_files import fastq, store_of
from threads import WORKERS

from hybridasm.assembly import Assembly
from hybridasm.hybrid.guesses import cut_guesses
from hybridasm.mapping.mappings import Reads
from hybridasm.sequence.bases import Sequences, decode

LEFT, REPEAT, RIGHT = random_genome(10_000, 1), random_genome(5000, 2), random_genome(10_000, 3)
CONTIG = np.concatenate([LEFT, REPEAT, RIGHT])
INTO_IT = [(0, 9000), (5000, 13_000), (12_000, 20_000), (17_000, 25_000)]


@pytest.mark.parametrize(
    ("reads", "repeat_depth", "lengths"),
    [
        (INTO_IT, 60, [10_000, 5000, 10_000]),
        (INTO_IT, 22, [25_000]),
        ([*INTO_IT, (9000, 16_000)], 60, [25_000]),
        ([(start + shift, end - shift) for start, end in INTO_IT for shift in (0, 100, 200)], 60, [25_000]),
    ],
)
def test_a_deep_stretch_is_cut_out_if_few_reads_enter_it_and_none_spans_it(tmp_path, reads, repeat_depth, lengths):
    store = store_of(tmp_path, fastq([(decode(CONTIG[start:end]), "I" * (end - start)) for start, end in reads]))
    mapped = Assembly.of(Sequences.of([CONTIG])).mapped(Reads(None, store), WORKERS)
    cut = cut_guesses(mapped, depth_graph_of((LEFT, 20), (REPEAT, repeat_depth), (RIGHT, 20)), WORKERS)
    assert cut.sequences.lengths.tolist() == pytest.approx(lengths, abs=120)
