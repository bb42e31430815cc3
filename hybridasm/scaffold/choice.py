"""Lays contigs out from near to far: each end takes its nearest neighbour, if the two choose each other.

Neighbours that would have to lie in the same place show that an end is in a repeat:

    repeat ==>  --- b ---->        b and c conflict, so the repeat's links say nothing;
                --- c ------->     it is set aside, and the contigs on its two sides link past it
"""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by
from hybridasm.arrays.ragged import ranges
from hybridasm.assembly import Verdict
from hybridasm.edits.circles import MIN_CIRCLE
from hybridasm.graph.bidirected import NONE
from hybridasm.mapping.coverage import REPEAT_DEPTH
from hybridasm.mapping.links import LibraryLinks
from hybridasm.scaffold.bundles import MAX_OVERLAP, Bundles, find_bundles, linking_only
from hybridasm.scaffold.layout import Joins, Layout
from hybridasm.sequence.repeats import LONGEST_REPEAT_CONTIG

MIN_SUPPORT = 2
"""Distinct fragments. One may be a chimera."""
WEAK_RATIO = 0.2
"""A link with at most this share of a conflicting one's support is taken for an artefact."""
SHARED_DEPTH = 1.3
"""An end that forks is shared if it is this much deeper than a branch, and nearer in ratio to the two together."""
LASTING_REPEAT = 10_000
"""Bases. A longer repeat is judged anew in each round: unique sequence can fork by one false link."""
RARE_FORM_DEPTH = 0.6
"""Of a long neighbour's coverage. A short contig with less is of some cells only, or loses reads to its variants."""
RARE_BESIDE_SHORT = 0.4
"""The same where the neighbour is short enough to be a repeat. The flank of one with two copies has more."""
MAX_NEIGHBOURS = 16
"""Compared at one end, the best supported first."""
SLACK_ERRORS = 3.0
"""Standard errors by which two neighbours may seem to overlap."""
MAX_PASSES = 4
"""Of setting repeats aside within one round."""

log = logging.getLogger("hybridasm")


class Contigs(NamedTuple):
    lengths: NDArray[np.int64]
    depth: NDArray[np.float64]
    joinable: NDArray[np.bool_]


Test = Callable[[Bundles, Layout], NDArray[np.int64]]
"""Gives each bundle the verdict that rejects it, or JOINED."""


class LayoutRound(NamedTuple):
    """The links that one round considered."""

    layout: Layout
    bundles: Bundles
    verdicts: NDArray[np.int64]
    repeats: NDArray[np.bool_]
    """The contigs set aside so far. They stay so, since a fork is lost from view once one branch is joined."""


class RoundParameters(NamedTuple):
    """What one round admits."""

    shortest: int
    """Bases. Shorter scaffolds are ignored."""
    support: int = MIN_SUPPORT
    lone_reads: int = 0
    """A bit for each library of which one read makes a link, which the caller must then confirm."""


def lay_out(
    contigs: Contigs, libraries: list[LibraryLinks], parameters: list[RoundParameters], test: Test | None = None
) -> tuple[Joins, list[LayoutRound]]:
    libraries = [linking_only(library) for library in libraries]
    joins = Joins.none(len(contigs.lengths))
    rounds: list[LayoutRound] = []
    for number, own in enumerate(parameters):
        layout = Layout.of(joins, contigs.lengths)
        repeats = rounds[-1].repeats if rounds else np.zeros(len(contigs.lengths), bool)
        rounds.append(_decide(contigs, libraries, layout, own, test, repeats))
        chosen, ends = rounds[-1].bundles.where(rounds[-1].verdicts == Verdict.JOINED), layout.paths.last_steps
        joins = joins.adding(ends[chosen.left], ends[chosen.right], np.rint(chosen.gap), chosen.error, chosen.support)
        log.debug("From %d bases: %d joins of %d links", own.shortest, len(chosen.gap), len(rounds[-1].verdicts))
        if not len(chosen.gap) and set(parameters[number:]) == {own}:
            break
    return joins, rounds


def _decide(
    contigs: Contigs,
    libraries: list[LibraryLinks],
    layout: Layout,
    parameters: RoundParameters,
    test: Test | None,
    were_repeats: NDArray[np.bool_],
) -> LayoutRound:
    """`were_repeats` is by contig."""
    depth, joinable = (layout.mean(values, contigs.lengths) for values in (contigs.depth, contigs.joinable * 1.0))
    anchors = (layout.lengths >= parameters.shortest) & ~layout.paths.circular & (joinable > 0)
    barred = _barred(find_bundles(libraries, layout, anchors), layout.lengths)
    anchors &= layout.mean(were_repeats, contigs.lengths) == 0
    set_aside = []
    for passes in range(MAX_PASSES, 0, -1):
        bundles = find_bundles(libraries, layout, anchors)
        bundles = bundles.where(
            (bundles.support >= parameters.support) | (bundles.libraries & parameters.lone_reads != 0)
        )
        ways = _Ways.of(bundles)
        conflicts = _conflicts(ways, layout.lengths)
        repeats = _repeats(ways, conflicts, layout.lengths, depth) | _rare_forms(ways, layout.lengths, depth)
        touched = repeats[bundles.left >> 1] | repeats[bundles.right >> 1]
        if not repeats.any() or passes == 1:
            break
        set_aside.append(bundles.where(touched))
        anchors &= ~repeats
        were_repeats = were_repeats | (repeats & (layout.lengths <= LASTING_REPEAT))[layout.oriented[::2] >> 1]

    touched |= (bundles.left == bundles.right ^ 1) & (layout.lengths[bundles.left >> 1] + bundles.gap < MIN_CIRCLE)
    verdicts = np.where(touched, Verdict.REPEAT, test(bundles, layout) if test else Verdict.JOINED)
    verdicts[ways.bundle[_to_rare_variants(ways, depth) & (verdicts[ways.bundle] == Verdict.JOINED)]] = Verdict.OUTVOTED
    verdicts[np.isin(bundles.left << 32 | bundles.right, barred) & (verdicts == Verdict.JOINED)] = Verdict.OUTVOTED
    forks = ways.bundle[_shared_forks(ways, conflicts, depth)]
    verdicts[forks[verdicts[forks] == Verdict.JOINED]] = Verdict.CONFLICT
    standing = np.isin(verdicts, (Verdict.JOINED, Verdict.REPEAT, Verdict.CONFLICT))
    verdicts[standing] = _choose(bundles.where(standing), verdicts[standing], layout.lengths)
    aside = Bundles.join(set_aside)
    verdicts = np.append(verdicts, np.full(len(aside.gap), Verdict.REPEAT))
    return LayoutRound(layout, Bundles.join([bundles, aside]), verdicts, were_repeats)


def _barred(bundles: Bundles, lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """The links that leave no room for a far better supported neighbour at either end, as keys of their two ends.

    That neighbour may be a repeat, and be set aside. A link past it is then of rarer cells that lack this copy.
    """
    ways = _Ways.of(bundles)
    twice = np.bincount(ways.bundle[_conflicts(ways, lengths).outvoted], minlength=len(bundles.gap)) == 2
    return (bundles.left << 32 | bundles.right)[twice]


def _choose(bundles: Bundles, verdicts: NDArray[np.int64], lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    """Of the links that may be joined, leave those that are the nearest at both ends, and at neither in conflict."""
    ways = _Ways.of(bundles)
    conflicts = _conflicts(ways, lengths)
    real = np.flatnonzero(~np.isin(ways.bundle, ways.bundle[conflicts.outvoted]))
    real = real[order_by(ways.end[real], _distance(ways, lengths)[real])]
    nearest = real[np.diff(ways.end[real], prepend=NONE) != 0]
    for faulty, verdict in (
        (ways.bundle[conflicts.outvoted], Verdict.OUTVOTED),
        (ways.bundle[np.isin(ways.end, ways.end[conflicts.one])], Verdict.CONFLICT),
        (np.bincount(ways.bundle[nearest], minlength=len(verdicts)) < 2, Verdict.FURTHER),
    ):
        verdicts[faulty] = np.where(verdicts[faulty] == Verdict.JOINED, verdict, verdicts[faulty])
    return verdicts


class _Ways(NamedTuple):
    """Each bundle as seen from each of its ends, sorted by end and then by falling support."""

    end: NDArray[np.int64]
    other: NDArray[np.int64]
    gap: NDArray[np.float64]
    error: NDArray[np.float64]
    support: NDArray[np.int64]
    bundle: NDArray[np.int64]

    @classmethod
    def of(cls, bundles: Bundles) -> "_Ways":
        end, other = np.append(bundles.left, bundles.right), np.append(bundles.right, bundles.left)
        order = order_by(end, -np.tile(bundles.support, 2))
        bundle = order % max(1, len(bundles.gap))
        return cls(
            end[order], other[order], bundles.gap[bundle], bundles.error[bundle], bundles.support[bundle], bundle
        )


class _Conflicts(NamedTuple):
    one: NDArray[np.int64]
    other: NDArray[np.int64]
    """Pairs of ways out of one end, of which neither gives in."""
    outvoted: NDArray[np.int64]


def _to_rare_variants(ways: _Ways, depth: NDArray[np.float64]) -> NDArray[np.bool_]:
    """The ways that are far weaker than their end's best, and lead to something far shallower than it."""
    best = ways.support[np.searchsorted(ways.end, ways.end)]
    return (ways.support <= WEAK_RATIO * best) & (depth[ways.other >> 1] <= WEAK_RATIO * depth[ways.end >> 1])


def _shared_forks(ways: _Ways, conflicts: _Conflicts, depth: NDArray[np.float64]) -> NDArray[np.int64]:
    """The ways out of an end that is deep enough for two genomes. Rejecting one does not make the other right."""
    way, rival = np.append(conflicts.one, conflicts.other), np.append(conflicts.other, conflicts.one)
    own, ahead, beside = depth[ways.end[way] >> 1], depth[ways.other[way] >> 1], depth[ways.other[rival] >> 1]
    return way[(own > SHARED_DEPTH * ahead) & (own**2 > ahead * (ahead + beside))]


def _distance(ways: _Ways, lengths: NDArray[np.int64]) -> NDArray[np.float64]:
    """To a point well inside each neighbour, which orders neighbours better than their gaps alone."""
    return ways.gap + np.minimum(lengths[ways.other >> 1], 10 * MAX_OVERLAP) / 2


def _conflicts(ways: _Ways, lengths: NDArray[np.int64]) -> _Conflicts:
    firsts = np.searchsorted(ways.end, ways.end)
    better = np.minimum(np.arange(len(firsts)) - firsts, MAX_NEIGHBOURS)
    strong, weak = ranges(firsts, better), np.repeat(np.arange(len(firsts)), better)
    far_side = ways.gap + lengths[ways.other >> 1]
    shared = np.minimum(far_side[strong] - ways.gap[weak], far_side[weak] - ways.gap[strong])
    slack = SLACK_ERRORS * np.hypot(ways.error[strong], ways.error[weak])
    shorter = np.minimum(lengths[ways.other[strong] >> 1], lengths[ways.other[weak] >> 1])
    clash = shared > np.minimum(MAX_OVERLAP, shorter / 2) + slack
    variant = np.zeros(len(clash), bool)
    for near, far in ((strong, weak), (weak, strong)):
        surplus, error = _surplus(ways, near, far, far_side)
        clash &= ~(np.abs(surplus) <= slack + SLACK_ERRORS * error)
        variant |= np.abs(surplus - lengths[ways.other[near] >> 1]) <= MAX_OVERLAP + slack + SLACK_ERRORS * error
    variant &= lengths[ways.end[strong] >> 1] > LONGEST_REPEAT_CONTIG
    strong, weak, variant = strong[clash], weak[clash], variant[clash]
    outvoted = np.zeros(len(firsts), bool)
    outvoted[weak[variant | (ways.support[weak] <= WEAK_RATIO * ways.support[strong])]] = True
    standing = ~outvoted[strong] & ~outvoted[weak]
    return _Conflicts(strong[standing], weak[standing], np.flatnonzero(outvoted))


def _surplus(
    ways: _Ways, near: NDArray[np.int64], far: NDArray[np.int64], far_side: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """How much longer the way to the far neighbour is through the near one, or NaN; and the error of that link.

    It is 0 if the two lie in a row, and the near one's length if that is an insertion which only some cells have.
    """
    keys = ways.end << 32 | ways.other
    order, wanted = np.argsort(keys), (ways.other[near] ^ 1) << 32 | ways.other[far]
    onward = order[np.searchsorted(keys[order], wanted).clip(0, len(keys) - 1)]
    surplus = far_side[near] + ways.gap[onward] - ways.gap[far]
    return np.where(keys[onward] == wanted, surplus, np.nan), ways.error[onward]


def _repeats(
    ways: _Ways, conflicts: _Conflicts, lengths: NDArray[np.int64], depth: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """The scaffolds that are too deep, or that fork, unless a shorter suspect may have caused the fork."""
    own, neighbour = ways.end >> 1, ways.other >> 1
    weights = (
        ways.support * (lengths[neighbour] > np.minimum(lengths[own], LONGEST_REPEAT_CONTIG) / 2) * (neighbour != own)
    )
    total = np.bincount(own, weights, len(lengths))
    deep = (depth * total > REPEAT_DEPTH * np.bincount(own, weights * depth[neighbour], len(lengths))) & (total > 0)
    forked = np.zeros(len(lengths), bool)
    forked[own[conflicts.one]] = True
    excuse = ((deep | forked)[neighbour] & (lengths[neighbour] < lengths[own])) | (
        4 * lengths[neighbour] < lengths[own]
    )
    repeats = deep.copy()
    repeats[own[conflicts.one[~excuse[conflicts.one] & ~excuse[conflicts.other]]]] = True
    return repeats & (lengths <= LONGEST_REPEAT_CONTIG)


def _rare_forms(ways: _Ways, lengths: NDArray[np.int64], depth: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Alleles and islands beside a population's backbone. Like repeats they are set aside, and it links past them.

    One that the backbone's reads mostly lead into is the commonest form, however shallow it is, and stays.
    """
    own, neighbour = ways.end >> 1, ways.other >> 1
    weights = ways.support * (lengths[neighbour] > lengths[own])
    limit = depth[neighbour] * np.where(lengths[neighbour] > LONGEST_REPEAT_CONTIG, RARE_FORM_DEPTH, RARE_BESIDE_SHORT)
    is_first = ways.support == ways.support[np.searchsorted(ways.end, ways.other)]
    total, beside, first = (np.bincount(own, weights * counted, len(lengths)) for counted in (1, limit, is_first))
    return (depth * total < beside) & (first == 0) & (lengths <= LASTING_REPEAT)
