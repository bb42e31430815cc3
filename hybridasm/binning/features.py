"""Where each contig lies in a space of composition and depth, and how far it may be from its genome there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import elements_of
from hybridasm.runtime import memory
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.workers import Workers, slices
from hybridasm.sequence.bases import Sequences
from hybridasm.species.composition import COLUMNS, Counts, Stretches, count_4mers

PIECE = 5000
"""Bases. The axes are scaled so that pieces this long vary by 1 within a genome."""
MAX_PIECES, MAX_PIECES_EACH = 12_000, 60
PRIOR_PIECES, PRIOR_VARIANCE = 150, 0.6
"""With few pieces to learn from, genomes are taken to vary alike in all 4-mers, by this much over PIECE. Sampling
alone gives 0.25."""
AXES = 32
"""Those along which the sample's contigs differ most."""
MIN_BETWEEN = 2.0
"""The variance between genomes along an axis is taken to be at least this, even in a sample of one genome."""
LENGTH_POWER = 0.75
COMPOSITION_FLOOR = 0.03
"""Variance falls with length more slowly than by sampling, and not to nothing: genomes have regions."""
DEPTH_OFFSET = 0.3
"""Added before the logarithm, so that a sample which lacks a genome says so without saying too much."""
DEPTH_DRIFT = 0.12
"""The spread of log depth along a chromosome, from origin to terminus and with GC."""
DEPTH_BETWEEN = 1.0
"""Its variance between genomes."""
TAIL = 8.0
"""Degrees of freedom. Acquired genes make large deviations far commoner than a normal distribution does."""
MAX_MISFIT = 3.0
MAX_DEPTH_MISFIT = 7.0
"""Squared deviations per axis, beyond which two groups are not one genome however alike they are otherwise."""
BLOCK = 50_000
"""Contigs counted at a time."""
NEIGHBOURS = 6
SEARCH_AXES = 10
MAX_EXACT = 200
"""With up to so many targets each is compared, which is quicker than loading a library for search trees."""


class Features(NamedTuple):
    """A row for each contig, or for each group of contigs, with means weighted by length."""

    size: NDArray[np.float64]
    composition: NDArray[np.float32]
    depth: NDArray[np.float32]
    """A column for each sample."""
    between: NDArray[np.float64]
    """By axis of composition: the variance between genomes."""
    read_length: NDArray[np.float64]
    """By sample."""

    def where(self, rows: np.ndarray) -> "Features":
        return self._replace(size=self.size[rows], composition=self.composition[rows], depth=self.depth[rows])

    def followed_by(self, other: "Features") -> "Features":
        size = np.append(self.size, other.size)
        composition, depth = np.vstack([self.composition, other.composition]), np.vstack([self.depth, other.depth])
        return self._replace(size=size, composition=composition, depth=depth)

    def pooled(self, groups: NDArray[np.int64], count: int) -> "Features":
        """A row for each group. A contig of group -1 is in none."""
        own, groups = self.where(groups >= 0), groups[groups >= 0]
        size = np.bincount(groups, own.size, count).clip(1)
        means = (
            np.column_stack([np.bincount(groups, own.size * column, count) / size for column in values.T]).astype(
                np.float32
            )
            for values in (own.composition, own.depth)
        )
        return Features(size, *means, self.between, self.read_length)  # type: ignore[call-arg,arg-type]

    def coordinates(self, axes: int) -> NDArray[np.float32]:
        """For finding neighbours: the first axes of composition and of depth, on about one scale."""
        depth = np.log(self.depth + DEPTH_OFFSET) / (1.5 * DEPTH_DRIFT)
        if depth.shape[1] > axes // 2:
            depth = _principal_components(depth, axes // 2)
        return np.hstack([self.composition[:, :axes], depth]).astype(np.float32)


def nearest_rows(features: Features, seekers: NDArray[np.int64], targets: NDArray[np.int64]) -> NDArray[np.int64]:
    """A row of targets for each seeker: all of them, or those near it."""
    if len(targets) <= NEIGHBOURS or len(seekers) * len(targets) <= MAX_EXACT**2:
        return np.broadcast_to(targets, (len(seekers), len(targets)))
    # scikit-learn's searches are exact: about as quick among bins, but ten times slower among 200,000 contigs.
    from scipy.spatial import KDTree

    coordinates = features.coordinates(SEARCH_AXES)
    return targets[KDTree(coordinates[targets]).query(coordinates[seekers], NEIGHBOURS + 1, eps=1.0)[1]]


def _principal_components(depth: NDArray[np.float32], count: int) -> NDArray[np.float32]:
    """Only runs with many samples come here, so the others are spared the second that scikit-learn takes to load."""
    from sklearn.decomposition import PCA

    # If all rows are equal, the share of variance that each component explains is 0 / 0. It is not used.
    with np.errstate(invalid="ignore", divide="ignore"):
        return PCA(min(count, len(depth)), svd_solver="covariance_eigh").fit_transform(depth)


def measure_features(
    sequences: Sequences,
    chosen: NDArray[np.int64],
    depth: NDArray[np.float32],
    read_length: NDArray[np.float64],
    workers: Workers,
) -> Features:
    """Of the chosen contigs. `depth` has a row for every contig."""
    lengths, whitening = sequences.lengths[chosen], _whitening(sequences, workers)
    blocks = slices(len(chosen), BLOCK)
    counts = (
        count_4mers(sequences, Stretches.single(chosen[rows], 0 * chosen[rows], lengths[rows]), workers)
        for rows in blocks
    )
    (white,) = memory.join([(_roots(block) @ whitening).astype(np.float32)] for block in counts)
    sample = slice(None, None, len(chosen) // BLOCK + 1)
    centre = np.average(white[sample], axis=0, weights=lengths[sample])
    # scikit-learn's PCA takes no weights, and unweighted the many short contigs' noise would set the axes.
    between, axes = np.linalg.eigh(np.cov(white[sample].T, ddof=0, aweights=lengths[sample]))
    centre, axes = centre.astype(np.float32), axes[:, ::-1][:, :AXES].astype(np.float32)
    composition = np.concatenate([(white[rows] - centre) @ axes for rows in blocks])
    return Features(
        lengths.astype(float), composition, depth[chosen], between[::-1][:AXES].clip(MIN_BETWEEN), read_length
    )


def _roots(counts: Counts) -> NDArray[np.float64]:
    """Square roots of frequencies, which sampling disturbs by the same amount whether they are high or low."""
    return np.sqrt((counts + 0.375) / (counts.sum(axis=1, keepdims=True) + 0.375 * COLUMNS))


def _whitening(sequences: Sequences, workers: Workers) -> NDArray[np.float64]:
    """A matrix after which the pieces of one contig vary equally, and independently, along every axis."""
    lengths = sequences.lengths
    contigs = order_by(-lengths)
    pieces = np.minimum(lengths[contigs] // PIECE, MAX_PIECES_EACH)
    used = (pieces >= 2) & (np.cumsum(pieces) <= MAX_PIECES)
    contigs, pieces = contigs[used], pieces[used]
    owners, ranks = elements_of(pieces)
    starts = ranks * (lengths[contigs] // pieces)[owners]
    roots = _roots(count_4mers(sequences, Stretches.single(contigs[owners], starts, starts + PIECE), workers))
    means = np.zeros((len(contigs), COLUMNS))
    np.add.at(means, owners, roots / pieces[owners, None])
    residuals = roots - means[owners]
    # scikit-learn's covariance estimators shrink towards the data's own variance, and need data. This has a prior.
    scatter = residuals.T @ residuals + PRIOR_PIECES * PRIOR_VARIANCE / PIECE * np.eye(COLUMNS)
    variances, axes = np.linalg.eigh(scatter / (len(roots) - len(contigs) + PRIOR_PIECES))
    return axes / np.sqrt(variances.clip(0.1 / PIECE))


@kernel
def log_odds(ones: Features, one: int, others: Features, other: int, max_misfit: float) -> float:
    """The log odds that two rows are of one genome rather than of two; minus infinity if they cannot be."""
    noise = (
        (PIECE / ones.size[one]) ** LENGTH_POWER + (PIECE / others.size[other]) ** LENGTH_POWER + 2 * COMPOSITION_FLOOR
    )
    near = far = odds = 0.0
    axes = len(ones.between)
    for axis in range(axes):
        squared, spread = (
            (ones.composition[one, axis] - others.composition[other, axis]) ** 2,
            2 * ones.between[axis] + noise,
        )
        near, far, odds = near + squared / noise, far + squared / spread, odds + np.log(spread / noise) / 2
    odds += (TAIL + axes) / 2 * np.log((TAIL + far) / (TAIL + near))
    if near > max_misfit * axes:
        return -np.inf
    misfit, samples = 0.0, len(ones.read_length)
    for sample in range(samples):
        ours, theirs = ones.depth[one, sample] + DEPTH_OFFSET, others.depth[other, sample] + DEPTH_OFFSET
        length = ones.read_length[sample]
        reads = (length / (ones.size[one] + length) + length / (others.size[other] + length)) * 2 / (ours + theirs)
        noise, squared = 2 * DEPTH_DRIFT**2 + 1.5 * reads, np.log(ours / theirs) ** 2
        misfit += squared / noise
        odds += (np.log(1 + 2 * DEPTH_BETWEEN / noise) - squared / noise + squared / (noise + 2 * DEPTH_BETWEEN)) / 2
    return odds if misfit <= MAX_DEPTH_MISFIT * np.sqrt(samples) + samples else -np.inf


@kernel
def log_odds_of_pairs(
    ones: Features, one: NDArray[np.int64], others: Features, other: NDArray[np.int64], odds: NDArray[np.float64]
) -> None:
    for pair in range(len(odds)):
        odds[pair] = log_odds(ones, one[pair], others, other[pair], MAX_MISFIT)
