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


def styled_genome(length, style):
    """With 4-mer frequencies of its own, as a species has: random words of four bases, some commoner than others."""
    weights = np.random.default_rng([style, 4]).lognormal(0, 0.8, 256)
    words = np.random.default_rng([style, length]).choice(256, length // 4 + 1, p=weights / weights.sum())
    return (words[:, None] >> np.arange(0, 8, 2) & 3).astype(np.uint8).ravel()[:length]
