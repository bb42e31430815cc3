import numpy as np
from communities import mutate, random_genome

from hybridasm.genes.results import RnaKind
from hybridasm.genes.rrna_profiles import model_consensus, profiles
from hybridasm.genes.rrna_search import MIN_UNGAPPED
from hybridasm.genes.ungapped import best_bits, pair_scores
from hybridasm.sequence.bases import Sequences

(PROFILE,) = profiles(RnaKind.RRNA_5S)
GENE = model_consensus(RnaKind.RRNA_5S).at(0)


def slow_bits(codes):
    odds, best = np.log2(4 * np.asarray(PROFILE.match_emissions)[1:]), 0
    for diagonal in range(-len(codes), PROFILE.M):
        run = 0
        for at in range(0, len(codes), 2):
            if 0 <= (position := at + diagonal) < PROFILE.M - 1:
                run = max(0, run + odds[position, codes[at]] + odds[position + 1, codes[at + 1]])
                best = max(best, run)
    return best


def test_scores_are_those_of_the_best_diagonal():
    genes = [mutate(GENE, 0.05 * seed, seed) for seed in range(6)]
    pieces = [
        np.concatenate([random_genome(31 * at + 1, at), gene, random_genome(300, 9)])[:320]
        for at, gene in enumerate(genes)
    ]
    pieces += [random_genome(320, 20), GENE[:0]]
    found = best_bits(Sequences.of(pieces), pair_scores(PROFILE))
    assert np.allclose(found, list(map(slow_bits, pieces)), atol=1)
    assert (found >= MIN_UNGAPPED).tolist() == [True] * 6 + [False] * 2
