import numpy as np
from communities import mutate, random_genome

from hybridasm.mdbg.concatemers import shorten_concatemers
from hybridasm.mdbg.sketch import SketchedReads
from hybridasm.runtime.workers import Workers
from hybridasm.sequence.bases import Sequences
from hybridasm.sequence.minimizers import Scheme, sketch_sequences


def test_only_reads_that_repeat_themselves_from_end_to_end_are_shortened():
    copies, scheme = mutate(np.tile(random_genome(2000, 1), 8), 0.01, 1), Scheme(21, 0.02)
    reads = Sequences.of([copies, np.append(random_genome(1500, 2), copies), random_genome(9000, 3), copies[:0]])
    sketched = SketchedReads(sketch_sequences(reads, scheme), scheme, 0 * reads.lengths, reads.lengths, np.zeros(4))
    with Workers() as workers:
        shortened = shorten_concatemers(sketched, workers)
    assert shortened.ends.tolist() == [5000, 17_500, 9000, 0]
    assert shortened.sketch.between(0, 1).positions.max() < 5000
