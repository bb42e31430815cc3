"""The places along one read, the target, at which it or a read that overlaps it has a minimizer."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.lanes import lanes_at

SITES_PER_MINIMIZER = 12
"""Room for the target's own minimizers, those it missed, and the errors that other reads repeat."""
MIN_BUCKETS = 1 << 15
"""So many that two sites of a read of ordinary length seldom share one."""
CROWDED = -2
"""In place of a site, where the target has several in one bucket."""


class Sites(NamedTuple):
    """Sites by number, and a chained hash table from token to site. The target's own come first, in order."""

    token: NDArray[np.int64]
    position: NDArray[np.float64]
    """In the target's bases; interpolated where it lacks the minimizer."""
    holders: NDArray[np.int64]
    """How many reads of the pile have the minimizer here."""
    next_site: NDArray[np.int64]
    head: NDArray[np.int32]
    used: NDArray[np.int64]
    """One number: the sites in use."""
    sole: NDArray[np.uint32]
    """For the target's own alone, by bucket: the high bits of its only token, and that site plus 1 in the low bits.
    It is 0 if there is none, and has just the low bits set if there are several."""

    @classmethod
    def sized(cls, longest: int) -> "Sites":
        room, buckets = SITES_PER_MINIMIZER * longest + 256, max(MIN_BUCKETS, 1 << (4 * longest).bit_length())
        token, holders, next_site = (np.zeros(room, np.int64) for _ in range(3))
        head, sole = np.full(buckets, -1, np.int32), np.zeros(buckets, np.uint32)
        return cls(token, np.zeros(room), holders, next_site, head, np.zeros(1, np.int64), sole)


@kernel(inline=True)
def first_site(sites: Sites, token: int) -> int:
    """The start of a list, linked by `next_site` and ended by -1, that includes all sites of this token."""
    return np.int64(sites.head[np.uint64(token & (len(sites.head) - 1))])  # type: ignore[return-value]


@kernel(inline=True)
def add_site(sites: Sites, token: int, position: float) -> int:
    """The new site, or -1 if there is no room."""
    site = sites.used[0]
    if site == len(sites.token):
        return -1
    sites.token[site], sites.position[site], sites.holders[site] = token, position, 0
    sites.next_site[site] = first_site(sites, token)
    sites.head[token & (len(sites.head) - 1)] = site
    sites.used[0] += 1
    return site


@kernel(inline=True)
def add_own_site(sites: Sites, token: int, position: int) -> None:
    site, low = add_site(sites, token, float(position)), len(sites.sole) - 1
    sites.sole[token & low] = low if sites.sole[token & low] else token & ~low | site + 1


@kernel(inline=True)
def look_up_own(sites: Sites, tokens: NDArray[np.uint32], size: int, entries: NDArray[np.int32]) -> None:
    """For `own_sites`, with up to three more than were asked for."""
    low = np.uint32(len(sites.sole) - 1)
    for first in range(0, size, 4):
        for step in range(4):
            at = np.uint64(first + step)
            entries[at] = sites.sole[tokens[at] & low]


@kernel(inline=True)
def own_sites(sites: Sites, tokens: NDArray[np.uint32], entries: NDArray[np.int32], at: int) -> Any:
    """For the lanes of tokens from `at` on: the site of each among the target's own, or -1, or CROWDED."""
    low, entry = len(sites.sole) - 1, lanes_at(entries, at)
    rest = entry ^ lanes_at(tokens, at) & ~low
    crowded = entry == low
    return (rest - 1 | ((rest & ~low) != 0) | crowded) + crowded


@kernel(inline=True)
def clear_sites(sites: Sites) -> None:
    for token in sites.token[: sites.used[0]]:
        bucket = token & (len(sites.head) - 1)
        sites.head[bucket], sites.sole[bucket] = -1, 0
    sites.used[0] = 0
