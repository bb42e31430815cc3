"""Gathers the reads that overlap a target from end to end, and notes where others part from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.mapping.molecules import MAX_READS, SAME_END
from hybridasm.mdbg.correction.candidates import OverlapCandidates
from hybridasm.mdbg.correction.chains import Partner, chain, load_partner, place_unanchored
from hybridasm.mdbg.correction.sites import Sites, add_own_site
from hybridasm.runtime.intrinsics import prefetch
from hybridasm.runtime.kernel import kernel
from hybridasm.runtime.lanes import LANES, counting_from, lanes_at, put_chosen, put_lanes, signs
from hybridasm.sequence.minimizers import Sketch

PILE_DEPTH = 32
"""Reads wanted at each place: enough to see a strain that makes up a fifth of them."""
MIN_ANCHORS = 4
MIN_SHARED = 0.8
"""Of the minimizers that errors would spare, the share that a partner must have, give or take chance:
about 99% identity. A rare species is then not rewritten as its abundant sister."""
OVERHANG_ANCHORS = 9.0
"""Reads part where this many anchors are expected beyond the chain. Chance gives none once in 8,000 times."""
MOBILE_ELEMENT = 2000
"""Bases. A read that shares less than this inside the target may just carry the same insertion sequence."""
EDGE = 20
"""Bases at a read's end that are too few for a minimizer."""


class TokenReads(NamedTuple):
    sketch: Sketch
    starts: NDArray[np.int64]
    lengths: NDArray[np.int64]
    """Where each read's usable stretch starts, and where it ends."""
    survival: NDArray[np.float64]
    density: float
    """Minimizers per base."""


class OverlapPile(NamedTuple):
    """The target, as member 0, and the reads that overlap it."""

    start: NDArray[np.float64]
    end: NDArray[np.float64]
    """The stretch of the target's bases that each member covers."""
    survival: NDArray[np.float64]
    held: NDArray[np.int32]
    """The sites that member m has are at `offsets[m] : offsets[m + 1]`."""
    offsets: NDArray[np.int64]
    # For each of the target's own minimizers:
    depth: NDArray[np.int32]
    """Members whose chain covers it."""
    spanning: NDArray[np.int32]
    """Reads of other molecules whose chain runs on from it to the next."""
    parting: NDArray[np.int32]
    """Reads that agree with the target on one side of the step to the next, and go elsewhere on the other."""

    @classmethod
    def sized(cls, longest: int) -> "OverlapPile":
        members = 8 * PILE_DEPTH + longest
        start, end, survival = (np.empty(members) for _ in range(3))
        held = np.empty(4 * PILE_DEPTH * (longest + 16) + LANES, np.int32)
        depth, spanning, parting = (np.zeros(longest + LANES, np.int32) for _ in range(3))
        return cls(start, end, survival, held, np.zeros(members + 1, np.int64), depth, spanning, parting)


@kernel
def start_pile(reads: TokenReads, target: int, sites: Sites, pile: OverlapPile) -> int:
    """Make the target the only member, and return its number of minimizers."""
    first = reads.sketch.offsets[target]
    own = reads.sketch.offsets[target + 1] - first
    for index in range(own):
        token: int = np.int64(reads.sketch.keys[first + index])  # type: ignore[assignment]
        add_own_site(sites, token, reads.sketch.positions[first + index])
        sites.holders[index], pile.held[index] = 1, index
        pile.depth[index] = pile.spanning[index] = pile.parting[index] = 0
    pile.start[0], pile.end[0], pile.survival[0] = reads.starts[target], reads.lengths[target], reads.survival[target]
    pile.offsets[1] = own
    return own


@kernel
def gather(
    reads: TokenReads, found: OverlapCandidates, count: int, sites: Sites, partner: Partner, pile: OverlapPile
) -> int:
    """Add candidates, best first, wherever the pile is still shallow. Returns the number of members."""
    own, members, copies = pile.offsets[1], 1, 0
    for oriented in found.reads[:count]:
        read = oriented >> 1
        prefetch(reads.sketch.offsets, read)
        prefetch(reads.starts, read)
        prefetch(reads.lengths, read)
        prefetch(reads.survival, read)
    for rank in range(count):
        slot = np.uint64(found.order[rank])
        if members == len(pile.start) or not _is_shallow(pile, found.first[slot], found.last[slot]):
            continue
        read = np.uint64(found.reads[slot] >> 1)
        _prefetch_read(reads.sketch, found.reads[found.order[min(rank + 1, count - 1)]] >> 1)
        size = load_partner(reads.sketch, found.reads[slot], reads.lengths[read], partner)
        anchors, first, last = chain(sites, own, partner, size)
        if anchors < MIN_ANCHORS:
            continue
        first_site, last_site = partner.site[first], partner.site[last]
        expected = max((last_site - first_site) * reads.survival[read], (last - first) * pile.survival[0])
        if anchors < MIN_SHARED * expected - expected**0.5:
            continue
        start = sites.position[first_site] - partner.position[first]
        end = sites.position[last_site] + reads.lengths[read] - partner.position[last]
        if found.reads[slot] & 1:
            end -= reads.starts[read]
        else:
            start += reads.starts[read]
        overhang = OVERHANG_ANCHORS / (reads.density * reads.survival[read] * pile.survival[0])
        parts_before = sites.position[first_site] - max(start, pile.start[0]) > overhang
        parts_after = min(end, pile.end[0]) - sites.position[last_site] > overhang
        agrees = not (parts_before or parts_after)
        is_copy = agrees and max(abs(start - pile.start[0]), abs(end - pile.end[0])) <= SAME_END
        copies += is_copy
        if not is_copy or copies >= MAX_READS:
            _raise(pile.spanning, first_site, last_site)
        if agrees:
            _raise(pile.depth, first_site, last_site + 1)
        long_chain = sites.position[last_site] - sites.position[first_site] >= MOBILE_ELEMENT
        if parts_before and not parts_after and (long_chain or end >= pile.end[0]):
            pile.parting[max(0, first_site - 1)] += 1
        if parts_after and not parts_before and (long_chain or start <= pile.start[0]):
            pile.parting[last_site] += 1
        if agrees:
            pile.start[members], pile.end[members] = start + EDGE, end - EDGE
            pile.survival[members] = reads.survival[read]
            members += _admit(sites, partner, size, first, last, pile, members)
    return members


@kernel(inline=True)
def _prefetch_read(sketch: Sketch, read: int) -> None:
    for at in range(sketch.offsets[read], sketch.offsets[read + 1], 16):
        prefetch(sketch.keys, at)
        prefetch(sketch.positions, at)


@kernel(inline=True)
def _raise(counts: NDArray[np.int32], first: int, end: int) -> None:
    for at in range(first & -LANES, end, LANES):
        index = counting_from(at)
        put_lanes(counts, at, lanes_at(counts, at) - ((index >= first) & (index < end)))


@kernel(inline=True)
def _is_shallow(pile: OverlapPile, first: int, last: int) -> bool:
    """Whether the pile wants reads in this stretch. The target's very ends are never as deep as the rest."""
    margin = min(MIN_ANCHORS, pile.offsets[1] // 4)
    first, end = max(first, margin), min(last + 1, pile.offsets[1] - margin)
    for at in range(first & -LANES, end, LANES):
        index = counting_from(at)
        if signs((lanes_at(pile.depth, at) < PILE_DEPTH) & (index >= first) & (index < end)):
            return True
    return False


@kernel(inline=True)
def _admit(sites: Sites, partner: Partner, size: int, first: int, last: int, pile: OverlapPile, member: int) -> bool:
    """Record the partner's sites within the target, if there is room."""
    earliest = partner.position[first] + pile.start[0] - sites.position[partner.site[first]]
    latest = partner.position[last] + pile.end[0] - sites.position[partner.site[last]]
    while first > 0 and partner.position[first - 1] > earliest:
        first -= 1
    while last + 1 < size and partner.position[last + 1] < latest:
        last += 1
    filled = pile.offsets[member]
    if filled + last + 1 - first > len(pile.held) - LANES:
        return False
    place_unanchored(sites, partner, first, last + 1)
    for at in range(first, last + 1, LANES):
        placed = lanes_at(partner.site, at)
        filled = put_chosen(pile.held, filled, placed, ~signs(placed | (counting_from(at) > last)))
    for site in pile.held[pile.offsets[member] : filled]:
        sites.holders[np.uint32(site)] += 1
    pile.offsets[member + 1] = filled
    return True
