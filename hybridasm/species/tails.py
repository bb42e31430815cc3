"""The empirical distribution of a difference between two pieces of one genome."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

GROUP = 2000
"""Pairs behind one distribution, so that it resolves chances well under the threshold."""
STEPS = 200
"""Of the fit. The groups make up for what it has not reached by then."""
OUTLIER = 9.0
"""A squared difference counts in the fit as at most this many times the expected one."""
MIN_VARIANCE = 1e-6
"""Keeps flawless data from dividing by zero."""


class Tails(NamedTuple):
    """Differences are divided by the spread that their pieces' lengths and depths predict.

    What is left still differs in shape between noisy pairs and exact ones, so pairs are grouped by that spread.
    """

    weights: NDArray[np.float64]
    """Of each source of variance."""
    bounds: NDArray[np.float64]
    """The spreads at which one group ends and the next begins."""
    scores: list[NDArray[np.float64]]
    """Each group's scaled differences, sorted."""

    @classmethod
    def learn(cls, differences: NDArray[np.float64], sources: NDArray[np.float64]) -> "Tails":
        """`sources` has a row for each pair, of terms that its variance may be proportional to."""
        weights = _fit_variance(differences**2, sources)
        spread = _spread(sources, weights)
        groups = np.array_split(np.argsort(spread, kind="stable"), max(1, len(spread) // GROUP))
        bounds = spread[[group[0] for group in groups[1:]]]
        return cls(weights, bounds, [np.sort(differences[group] / spread[group]) for group in groups])

    def chance(self, differences: NDArray[np.float64], sources: NDArray[np.float64]) -> NDArray[np.float64]:
        """That pieces of one genome differ at least as much. It is never 0, and is NaN where the difference is."""
        spread, chances = _spread(sources, self.weights), np.full(len(differences), np.nan)
        groups = np.where(np.isnan(differences), -1, np.searchsorted(self.bounds, spread, "right"))
        for group, scores in enumerate(self.scores):
            own = groups == group
            chances[own] = 1 - np.searchsorted(scores, differences[own] / spread[own]) / (len(scores) + 1)
        return chances


def _spread(sources: NDArray[np.float64], weights: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.sqrt((sources * weights).sum(1) + MIN_VARIANCE)


def _fit_variance(squares: NDArray[np.float64], sources: NDArray[np.float64]) -> NDArray[np.float64]:
    """The likeliest weights for normal differences. Each step multiplies, so none becomes negative."""
    weights = (squares.mean() + MIN_VARIANCE) / sources.sum(0) * len(squares) / sources.shape[1]
    for _ in range(STEPS):
        expected = sources @ weights + MIN_VARIANCE
        shares = sources.T / expected
        weights *= shares @ np.minimum(squares / expected, OUTLIER) / shares.sum(1)
    return weights
