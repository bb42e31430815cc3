"""Unit-cost alignment of similar sequences in O(ND) time, by furthest-reaching diagonals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.intrinsics import VECTOR_BYTES, eight_bytes, trailing_zeros, unequal_bytes
from hybridasm.runtime.kernel import kernel
from hybridasm.sequence.bases import Codes

SUBSTITUTION, INSERTION, DELETION = 0, 1, 2
"""What the query has in place of a target base, has before it, or lacks."""

MAX_DIFFERENCES = 400
"""Per call. Time and scratch memory grow with its square."""
DIFFERENCE_PENALTY = 5
"""Bases that an extension must gain to pay for a difference: it stops where identity falls under 80%."""
MAX_SCORE_DROP = 60
"""Bases of score that an extension may lose before it gives up; enough to cross a burst of a dozen errors."""

MAX_LAG = 32
"""Bases by which a diagonal may fall behind the furthest, where speed matters more than the fewest edits."""
LAG_PER_GAP_BASE = 3
"""Allowed on top of that. While the true path crosses a gap, others gain about two bases an edit by chance."""

_UNREACHED = -(1 << 30)
_NONE = np.uint64(0)

Fronts = NDArray[np.int32]
"""For each number of differences and each diagonal, how many target bases can be aligned."""


class Differences(NamedTuple):
    """Edits in target order. An insertion or deletion in a repeat stands at its right end."""

    positions: NDArray[np.int64]
    operations: NDArray[np.uint8]

    @classmethod
    def room_for(cls, count: int) -> "Differences":
        return cls(np.empty(count, np.int64), np.empty(count, np.uint8))


def new_fronts() -> Fronts:
    """Scratch space for `align` and `extend`."""
    return np.empty((MAX_DIFFERENCES + 1) * (MAX_DIFFERENCES + 5), np.int32)


@kernel
def align(target: Codes, query: Codes, budget: int, fronts: Fronts, found: Differences, first: int) -> int:
    """Align end to end, write the edits to `found` from index `first`, and return their number.

    Returns -1 if it takes more than `budget` or MAX_DIFFERENCES.
    """
    return align_within(target, query, budget, len(target), fronts, found, first)


@kernel
def align_within(
    target: Codes, query: Codes, budget: int, lag: int, fronts: Fronts, found: Differences, first: int
) -> int:
    """As `align`, but gives up the outer diagonals that are more than `lag` behind and do not lead to the end."""
    goal = len(query) - len(target)
    budget = min(budget, MAX_DIFFERENCES)
    if abs(goal) > budget:
        return -1
    low, high, lag = 0, 0, lag + LAG_PER_GAP_BASE * abs(goal)
    for cost in range(budget + 1):
        front = fronts[_centre(cost) + low : _centre(cost) + high + 1]
        least = _advance(target, query, fronts, cost, low, high) - lag
        if low <= goal <= high and front[goal - low] == len(target):
            _trace_back(fronts, cost, goal, len(target), len(query), found, first)
            return cost
        lowest = low
        while low < min(goal, high) and front[np.uint64(low - lowest)] < least:
            low += 1
        while high > max(goal, low) and front[np.uint64(high - lowest)] < least:
            high -= 1
        low, high = low - 1, high + 1
    return -1


@kernel
def extend(target: Codes, query: Codes, fronts: Fronts) -> tuple[int, int]:
    """The lengths of the prefixes of target and query that align best."""
    best = best_reach = best_diagonal = 0
    for cost in range(MAX_DIFFERENCES + 1):
        _advance(target, query, fronts, cost, -cost, cost)
        leading = _UNREACHED
        for diagonal in range(-cost, cost + 1):
            reach = int(fronts[_centre(cost) + diagonal])
            score = reach + min(diagonal, 0) - DIFFERENCE_PENALTY * cost
            leading = max(leading, score)
            if score > best:
                best, best_reach, best_diagonal = score, reach, diagonal
        if leading < best - MAX_SCORE_DROP or min(len(target), len(query)) - DIFFERENCE_PENALTY * (cost + 1) <= best:
            break
    return best_reach, best_reach + best_diagonal


@kernel(inline=True)
def _centre(cost: int) -> int:
    """Where a front keeps diagonal 0. Each has two unreached diagonals on either side."""
    return cost * (cost + 5) + 2


@kernel(inline=True)
def _advance(target: Codes, query: Codes, fronts: Fronts, cost: int, low: int, high: int) -> int:
    """Compute a range of one front from the one before, and return its furthest reach.

    A diagonal is query position minus target position.
    """
    here, before, furthest = _centre(cost), _centre(max(cost - 1, 0)), 0
    for beyond in range(1, 3):
        fronts[np.uint64(here + low - beyond)] = fronts[np.uint64(here + high + beyond)] = _UNREACHED
    clear = np.uint64(max(0, min(len(target), len(query) - high) - 8) if cost else 0)
    for diagonal in range(low, high + 1):
        slot = before + diagonal
        reach = max(fronts[np.uint64(slot - 1)] + 0, max(fronts[np.uint64(slot)], fronts[np.uint64(slot + 1)]) + 1)
        # Far from the ends, all but the true diagonal stop within a word.
        unequal = (
            eight_bytes(target, reach) ^ eight_bytes(query, reach + diagonal) if np.uint64(reach) < clear else _NONE
        )
        if unequal:
            reach += trailing_zeros(unequal) >> 3
        else:
            limit = min(len(target), len(query) - diagonal)
            reach = _entry(fronts, slot, limit)[0] if cost else 0
            reach = _slide(target, query, reach, diagonal, limit) if reach >= 0 else _UNREACHED
        fronts[np.uint64(here + diagonal)], furthest = reach, max(furthest, reach)
    return furthest


@kernel(inline=True)
def _entry(fronts: Fronts, slot: int, limit: int) -> tuple[int, int]:
    """The furthest point within `limit` that one more edit reaches on a diagonal, and that edit."""
    substituted = fronts[np.uint64(slot)] + 1
    inserted = fronts[np.uint64(slot - 1)] + 0
    deleted = fronts[np.uint64(slot + 1)] + 1
    substituted = substituted if substituted <= limit else _UNREACHED
    inserted = inserted if inserted <= limit else _UNREACHED
    deleted = deleted if deleted <= limit else _UNREACHED
    reach = max(substituted, max(inserted, deleted))
    return reach, SUBSTITUTION if reach == substituted else DELETION if reach == deleted else INSERTION


@kernel(inline=True)
def _slide(target: Codes, query: Codes, reach: int, diagonal: int, limit: int) -> int:
    while reach + VECTOR_BYTES <= limit:
        unequal = unequal_bytes(target, reach, query, reach + diagonal)
        if unequal:
            return reach + trailing_zeros(unequal)  # type: ignore[no-any-return]
        reach += VECTOR_BYTES
    last = limit - VECTOR_BYTES
    if min(last, last + diagonal) >= 0:
        unequal = unequal_bytes(target, last, query, last + diagonal) >> np.uint64(reach - last)
        return min(limit, reach + trailing_zeros(unequal))  # type: ignore[no-any-return]
    while reach < limit and target[reach] == query[reach + diagonal]:
        reach += 1
    return reach


@kernel(inline=True)
def _trace_back(
    fronts: Fronts, total: int, diagonal: int, target_length: int, query_length: int, found: Differences, first: int
) -> None:
    for cost in range(total - 1, -1, -1):
        reach, operation = _entry(fronts, _centre(cost) + diagonal, min(target_length, query_length - diagonal))
        found.positions[first + cost] = reach - (operation != INSERTION)
        found.operations[first + cost] = operation
        diagonal -= diagonal_step(operation)


@kernel(inline=True)
def diagonal_step(operation: int) -> int:
    """How an edit changes query position minus target position."""
    return 1 if operation == INSERTION else -1 if operation == DELETION else 0
