"""Small communities for tests: `from communities import random_genome, mutate, write_reads`."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hybridasm.mock.community import Community
from hybridasm.mock.simulate import simulate


class Sample(NamedTuple):
    reads: list[Path]
    """One gzipped FASTQ file, or two for pairs."""
    reference: Path


def random_genome(length, seed):
    return np.random.default_rng(seed).integers(0, 4, length, dtype=np.uint8)


def mutate(codes, rate, seed):
    """A copy in which each base is substituted with the chance `rate`."""
    rng = np.random.default_rng([seed, len(codes)])
    sites = rng.random(len(codes)) < rate
    mutant = codes.copy()
    mutant[sites] = (codes[sites] + rng.integers(1, 4, sites.sum())) % 4
    return mutant


def write_reads(folder, replicons, library="hifi", seed=1):
    """Simulate one of `STANDARD_LIBRARIES` (hifi, hifi_harsh, ont, noisy, pe, mp4k, ...) from `Replicon`s."""
    simulation = simulate(Community(replicons), folder, [library], seed)
    return Sample(simulation.reads[library], simulation.reference)
