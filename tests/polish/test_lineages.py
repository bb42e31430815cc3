"""Which stretches are set aside as another lineage's."""

from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from communities import mutate, random_genome
from threads import WORKERS

from hybridasm.assembly import Assembly, Flag
from hybridasm.polish.lineages import set_aside_lineages
from hybridasm.report.alternate_outputs import write_alternates
from hybridasm.report.names import Named
from hybridasm.sequence.bases import Sequences

GENOME = random_genome(200_000, 1)
OTHER = mutate(GENOME, 0.015, 2)


def set_aside(contigs, flags, circular=None):
    assembly = replace(Assembly.of(Sequences.of(contigs), circular), flags=np.array(flags) * Flag.MIXTURE)
    result = set_aside_lineages(assembly, WORKERS)
    assert len(result.sequences.codes) + len(result.alternates.codes) == len(assembly.sequences.codes)
    return result


def test_an_overlapping_end_and_a_contained_piece_become_alternates():
    result = set_aside([GENOME[:120_000], OTHER[90_000:], OTHER[20_000:50_000]], [1, 1, 0])
    assert result.sequences.lengths.tolist() == pytest.approx([120_000, 80_000], abs=500)
    assert result.alternates.lengths.tolist() == pytest.approx([30_000, 30_000], abs=500)


@pytest.mark.parametrize(
    ("second", "flags", "closed"),
    [
        pytest.param(OTHER[20_000:90_000], [0, 1], False, id="a strain beside a pure one"),
        pytest.param(OTHER[20_000:90_000], [1, 1], True, id="a circle"),
        pytest.param(mutate(GENOME, 0.08, 3)[20_000:90_000], [1, 1], False, id="another species"),
        pytest.param(np.append(GENOME[5000:10_000], random_genome(50_000, 4)), [1, 1], False, id="an operon at an end"),
        pytest.param(np.append(GENOME[60_000:80_000], random_genome(70_000, 4)), [1, 1], False, id="a shared element"),
    ],
)
def test_what_is_no_lineage_of_a_mixture_stays(second, flags, closed):
    assert len(set_aside([GENOME, second], flags, np.array([False, closed])).alternates.lengths) == 0


def test_an_alternate_is_written_with_its_place_also_from_a_later_part():
    parts = Assembly.of(Sequences.of([random_genome(9000, 5)])), set_aside([GENOME, OTHER[80_000:120_000]], [1, 0])
    write_alternates(Named.of(Assembly.join(parts), [], WORKERS), file := BytesIO())
    header, bases = file.getvalue().decode().splitlines()
    assert header.startswith(">alt1 length=40000 place=ctg1:") and len(bases) == 40_000
    assert list(map(int, header.split(":")[1].split("-"))) == pytest.approx([80_001, 120_000], abs=5)


def test_an_overlap_that_ends_in_a_repeat_is_set_aside_too():
    first = np.append(GENOME[:120_000], GENOME[50_000:51_300])
    second = np.concatenate([OTHER[90_000:120_000], GENOME[50_000:51_300], OTHER[120_000:]])
    assert set_aside([first, second], [1, 1]).alternates.lengths.tolist() == pytest.approx([31_300], abs=500)


def test_a_chromosome_that_runs_on_into_its_own_start_loses_the_overlap():
    genome = random_genome(400_000, 6)
    result = set_aside([np.append(genome, mutate(genome[:30_000], 0.01, 7))], [1])
    assert result.sequences.lengths.tolist() == pytest.approx([400_000], abs=500)


def test_an_island_beyond_that_overlap_becomes_a_contig():
    genome = random_genome(400_000, 6)
    result = set_aside([np.concatenate([genome, mutate(genome[:30_000], 0.01, 7), random_genome(40_000, 8)])], [1])
    assert result.sequences.lengths.tolist() == pytest.approx([400_000, 40_000], abs=500)
