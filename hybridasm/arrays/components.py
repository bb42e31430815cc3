"""Connected components. scipy's take a fifth of a second to load, which every run and each of its helpers would pay."""

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel


def components(one: np.ndarray, other: np.ndarray, count: int) -> NDArray[np.int64]:
    """Of so many nodes, joined in these pairs: the component of each. They are numbered by their first nodes."""
    parents = np.arange(count)
    _label(np.ascontiguousarray(one, np.int64), np.ascontiguousarray(other, np.int64), parents)
    return parents


@kernel
def _label(one: NDArray[np.int64], other: NDArray[np.int64], parents: NDArray[np.int64]) -> None:
    for pair in range(len(one)):
        join_trees(parents, one[pair], other[pair])
    count = 0
    for node in range(len(parents)):
        is_root = parents[node] == node
        parents[node] = count if is_root else parents[parents[node]]
        count += is_root


@kernel(inline=True)
def join_trees(parents: NDArray[np.int64], one: int, other: int) -> None:
    """In a forest where a parent comes before its child, and a root is its own."""
    one, other = _root(parents, one), _root(parents, other)
    parents[max(one, other)] = min(one, other)


@kernel(inline=True)
def _root(parents: NDArray[np.int64], at: int) -> int:
    while parents[at] != at:
        parents[at] = parents[parents[at]]
        at = parents[at]
    return at
