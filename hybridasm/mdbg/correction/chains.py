"""Lines another read, the partner, up with the target by their shared minimizers."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.mdbg.correction.sites import CROWDED, Sites, add_site, first_site, look_up_own, own_sites
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.lanes import LANES, backwards, counting_from, lanes_at, put_chosen, put_lanes, signs
from hybridasm.sequence.minimizers import Sketch

DRIFT = 30
"""Bases by which the distance between two anchors may differ between reads, before any share of it."""
DRIFT_SHARE = 0.04
DRIFT_COST = 0.5 / DRIFT
"""Per base. An anchor keeps at least half its worth."""
MAX_SKIPPED = 24
"""Minimizers that a chain may pass over in both reads at once; more mean different sequence."""
LOOK_BACK = 40
"""Anchors tried as the predecessor of one. It bounds the work in tandem repeats."""
MAX_COPIES = 8
"""Places of the target that one minimizer of the partner is tried against."""


class Partner(NamedTuple):
    """A read turned to the target's strand."""

    token: NDArray[np.uint32]
    position: NDArray[np.int32]
    site: NDArray[np.int32]
    """The site that each minimizer falls on, or -1."""
    # Anchors: each pairs one of the target's own sites with one of the partner's minimizers.
    anchor_site: NDArray[np.int32]
    anchor_index: NDArray[np.int32]
    diagonal: NDArray[np.int32]
    """Position on the target less that on the partner."""
    score: NDArray[np.float64]
    ceiling: NDArray[np.float64]
    """The highest score up to each anchor, since the best one before it."""
    previous: NDArray[np.int32]
    unplaced: NDArray[np.int32]
    """Minimizers without a site."""
    next_placed: NDArray[np.int32]
    """For each of those, the next that has one, or -1."""

    @classmethod
    def sized(cls, longest: int) -> "Partner":
        own, room = longest + LANES, MAX_COPIES * longest + LANES
        places = (np.zeros(size, np.int32) for size in (own, own, room, room, room))
        lists = (np.empty(size, np.int32) for size in (room, own, own))
        return cls(np.zeros(own, np.uint32), *places, *np.empty((2, room)), *lists)  # type: ignore[call-arg, arg-type]


@kernel(inline=True)
def load_partner(sketch: Sketch, oriented: int, length: int, partner: Partner) -> int:
    """Copy an oriented read of `length` bases into `partner` and return its number of minimizers."""
    first, end = sketch.offsets[oriented >> 1], sketch.offsets[(oriented >> 1) + 1]
    if first < LANES or end + LANES > len(sketch.keys):  # Whole vectors would reach beyond the sketch.
        for index in range(end - first):
            at = end - 1 - index if oriented & 1 else first + index
            partner.token[index] = sketch.keys[at] ^ oriented & 1
            partner.position[index] = length - 1 - sketch.positions[at] if oriented & 1 else sketch.positions[at]
    elif oriented & 1:
        for index in range(0, end - first, LANES):
            at = end - LANES - index
            put_lanes(partner.token, index, backwards(lanes_at(sketch.keys, at)) ^ 1)
            put_lanes(partner.position, index, (backwards(lanes_at(sketch.positions, at)) ^ -1) + length)
    else:
        for index in range(0, end - first, LANES):
            put_lanes(partner.token, index, lanes_at(sketch.keys, first + index))
            put_lanes(partner.position, index, lanes_at(sketch.positions, first + index))
    return end - first


@kernel
def chain(sites: Sites, own: int, partner: Partner, size: int) -> tuple[int, int, int]:
    """Set `partner.site` along the best chain to the `own` first sites.

    Returns the number of anchors, and the partner's first and last minimizer in the chain.
    """
    anchors = _list_anchors(sites, own, partner, size)
    if anchors and _are_in_line(partner, anchors):
        return anchors, partner.anchor_index[0], partner.anchor_index[anchors - 1]
    best = _link_anchors(partner, anchors)
    for unplaced in range(0, size, LANES):
        put_lanes(partner.site, unplaced, -1)
    count, first, last = 0, 0, partner.anchor_index[best] if best >= 0 else 0
    while best >= 0:
        anchor = np.uint64(best)
        first, best = partner.anchor_index[anchor], partner.previous[anchor]
        partner.site[np.uint64(first)] = partner.anchor_site[anchor]
        count += 1
    return count, first, last


@kernel
def _list_anchors(sites: Sites, own: int, partner: Partner, size: int) -> int:
    """Give the minimizers their sites, and return the number of anchors. Most lie beyond the target's ends."""
    look_up_own(sites, partner.token, size, partner.site)
    anchors = 0
    for first in range(0, size, LANES):
        index = counting_from(first)
        found = own_sites(sites, partner.token, partner.site, first) | (index >= size)
        put_lanes(partner.site, first, found)
        if signs(found == CROWDED):
            anchors = _list_singly(sites, own, partner, first, anchors)
        else:
            put_chosen(partner.anchor_site, anchors, found, ~signs(found))
            anchors = put_chosen(partner.anchor_index, anchors, index, ~signs(found))
    for first in range(0, anchors, 4):
        for step in range(4):
            anchor = np.uint64(min(first + step, anchors - 1))
            on_target = np.int32(sites.position[np.uint32(partner.anchor_site[anchor])])
            partner.diagonal[anchor] = on_target - partner.position[np.uint32(partner.anchor_index[anchor])]
    return anchors


@kernel
def _list_singly(sites: Sites, own: int, partner: Partner, first: int, anchors: int) -> int:
    for index in range(first, first + LANES):
        site = partner.site[np.uint64(index)]
        if site == CROWDED:
            anchors = _list_copies(sites, own, partner, index, anchors)
        else:
            partner.anchor_site[np.uint64(anchors)], partner.anchor_index[np.uint64(anchors)] = site, index
            anchors += site >= 0
    return anchors


@kernel
def _list_copies(sites: Sites, own: int, partner: Partner, index: int, anchors: int) -> int:
    token, full = np.int64(partner.token[index]), anchors + MAX_COPIES
    site, partner.site[index] = first_site(sites, token), -1  # type: ignore[arg-type]
    while site >= 0 and anchors < full:
        if sites.token[site] == token and site < own:
            partner.anchor_site[anchors], partner.anchor_index[anchors], partner.site[index] = site, index, site
            anchors += 1
        site = sites.next_site[site]
    return anchors


@kernel(inline=True)
def _are_in_line(partner: Partner, anchors: int) -> bool:
    """Whether each anchor plainly follows the one before, so that all of them are the chain. They mostly are."""
    astray = 0
    for first in range(1, anchors, LANES):
        along_target = lanes_at(partner.anchor_site, first) - lanes_at(partner.anchor_site, first - 1)
        along_partner = lanes_at(partner.anchor_index, first) - lanes_at(partner.anchor_index, first - 1)
        drift = lanes_at(partner.diagonal, first) - lanes_at(partner.diagonal, first - 1)
        skips = (along_target > MAX_SKIPPED) & (along_partner > MAX_SKIPPED)
        faults = (along_target <= 0) | (along_partner <= 0) | skips | (drift > DRIFT) | (drift < -DRIFT)
        astray |= signs(faults & (counting_from(first) < anchors))
    return not astray


@kernel
def _link_anchors(partner: Partner, anchors: int) -> int:
    """Give each anchor its best predecessor, and return the last of the best chain, or -1."""
    best, best_score, ceiling = -1, 0.0, 0.0
    for anchor in range(anchors):
        score, previous, earlier, earliest = 1.0, -1, anchor - 1, max(0, anchor - LOOK_BACK)
        while earlier >= earliest:
            extended = _extended(partner, np.uint64(earlier), np.uint64(anchor))
            if extended > score:
                score, previous = extended, earlier
            if extended and earlier == best:
                break
            earlier -= 1
            if earlier > best and partner.ceiling[np.uint64(earlier)] + 1.0 <= score:
                earlier = best
        best, best_score = (anchor, score) if score > best_score else (best, best_score)
        ceiling = 0.0 if best == anchor else max(ceiling, score)
        partner.score[anchor], partner.previous[anchor], partner.ceiling[anchor] = score, previous, ceiling
    return best


@kernel(inline=True)
def _extended(partner: Partner, earlier: np.uint64, anchor: np.uint64) -> float:
    """The score of the anchor after that predecessor, or 0 if it cannot follow it."""
    index, before = partner.anchor_index[anchor], partner.anchor_index[earlier]
    if not 0 < min(partner.anchor_site[anchor] - partner.anchor_site[earlier], index - before) <= MAX_SKIPPED:
        return 0.0
    drift = abs(partner.diagonal[anchor] - partner.diagonal[earlier])
    if drift > DRIFT and drift > DRIFT + DRIFT_SHARE * (partner.position[index] - partner.position[before]):
        return 0.0
    return partner.score[earlier] + 1.0 - DRIFT_COST * min(drift, DRIFT)


@kernel
def place_unanchored(sites: Sites, partner: Partner, first: int, end: int) -> None:
    """Give a site to each minimizer from `first` to `end` that the chain left out.

    Known sites are matched first, so that a new one lands in the right order among them.
    """
    for create in (False, True):
        left, before, complete = -1, first - 1, True
        for at in range(_list_unplaced(partner, first, end)):
            index = partner.unplaced[at]
            left, before = left if index == before + 1 else index - 1, index
            token = np.int64(partner.token[index])
            position = _interpolate(sites, partner, index, left, partner.next_placed[at])
            partner.site[index] = add_site(sites, token, position) if create else _near(sites, token, position)  # type: ignore[arg-type]
            complete &= partner.site[index] >= 0
        if complete:
            break


@kernel(inline=True)
def _list_unplaced(partner: Partner, first: int, end: int) -> int:
    count = 0
    for at in range(first, end, LANES):
        index = counting_from(at)
        count = put_chosen(partner.unplaced, count, index, signs(lanes_at(partner.site, at) & (index < end)))
    right, after = -1, end
    for at in range(count - 1, -1, -1):
        index = partner.unplaced[np.uint64(at)]
        right, after = right if index == after - 1 else index + 1, index
        partner.next_placed[np.uint64(at)] = right
    return count


@kernel(inline=True)
def _interpolate(sites: Sites, partner: Partner, index: int, left: int, right: int) -> float:
    """Where a minimizer lies on the target, from the anchored ones around it. One of them may be -1."""
    base, scale = np.uint64(left if left >= 0 else right), 1.0
    on_target, on_partner = sites.position[np.uint64(partner.site[base])], partner.position[base]
    if left >= 0 and right >= 0:
        span = sites.position[np.uint64(partner.site[np.uint64(right)])] - on_target
        scale = span / (partner.position[np.uint64(right)] - on_partner)
    return on_target + scale * (partner.position[np.uint64(index)] - on_partner)


@kernel(inline=True)
def _near(sites: Sites, token: int, position: float) -> int:
    site = first_site(sites, token)
    while site >= 0 and (sites.token[site] != token or abs(sites.position[site] - position) > 2 * DRIFT):
        site = sites.next_site[site]
    return site
