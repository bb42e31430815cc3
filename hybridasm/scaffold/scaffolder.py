"""Orders contigs by the fragments that link them, and closes the gaps between."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePath

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import distinct_rows
from hybridasm.assembly import NO_BIN, Assembly, Candidates, Circular, Flag, Places, Verdict
from hybridasm.edits.overlaps import purge_contained
from hybridasm.kmers.depth import DepthGraph, kmer_coverage
from hybridasm.mapping.links import LibraryLinks
from hybridasm.mapping.unique import outside_repeats
from hybridasm.parameters import ScaffoldSettings
from hybridasm.reads.screening import MAX_ERROR_RATE
from hybridasm.runtime.workers import Workers
from hybridasm.scaffold.bins import across_bins, bins_of_scaffolds
from hybridasm.scaffold.building import build_scaffolds, filled_only, leave_open
from hybridasm.scaffold.bundles import Bundles, library_bit
from hybridasm.scaffold.choice import MIN_SUPPORT, SLACK_ERRORS, Contigs, LayoutRound, RoundParameters, Test, lay_out
from hybridasm.scaffold.gaps.closing import close_gaps
from hybridasm.scaffold.gaps.gaps import Fills, Gaps
from hybridasm.scaffold.gaps.walking import extend_ends
from hybridasm.scaffold.layout import Joins, Layout
from hybridasm.scaffold.link_filter import link_figures
from hybridasm.species.link_test import THRESHOLD, LinkFigures, SpeciesTest

CUTOFFS = (500, 500, 1000, 2000)
"""Bases under which a scaffold is ignored, by round; the last holds from there on. Short contigs are placed
first, and then no longer stand in the way of far links."""
FIRM_SUPPORT, FIRM_ERROR = 8, 100
"""Fragments, or bases of standard error, that size a gap well enough to leave it open between any two contigs."""
VAGUE_SHARE = 0.25
"""Of the shorter contig: the widest that any other open gap may be."""
MIN_BESIDE_LONE_READ = 1500
"""Bases of the two contigs that one long read may join by itself. A shorter one may be an insertion sequence. A chimera
does no harm unless both its parts end in gaps, and the species test passes them."""
MAX_LONE_DRIFT = MAX_ERROR_RATE / 2
"""That of the long reads. A noisier read makes the join, but its bases are no filling by themselves."""

log = logging.getLogger("hybridasm")


def scaffold(assembly: Assembly, kmers: DepthGraph | None, settings: ScaffoldSettings, workers: Workers) -> Assembly:
    """With links between species rejected, unless the settings turn that off."""
    learnt: list[SpeciesTest] = []

    def figures(bundles: Bundles, layout: Layout) -> NDArray[np.float64]:
        if not len(bundles.gap):
            return np.empty((0, 4))
        if not learnt:
            learnt.append(SpeciesTest.learn(assembly.sequences, assembly.summary.coverage, workers))
        return np.column_stack(link_figures(learnt[0], layout, bundles.left, bundles.right, workers))

    def test(bundles: Bundles, layout: Layout) -> NDArray[np.int64]:
        threshold = THRESHOLD if settings.species_threshold is None else settings.species_threshold
        rejected = LinkFigures(*figures(bundles, layout).T).rejected(0 if settings.no_species_filter else threshold)
        verdicts = np.where(rejected, Verdict.SPECIES, Verdict.JOINED)
        return np.where(across_bins(bundles, layout, assembly.bins), Verdict.OTHER_BIN, verdicts)

    return join_contigs(assembly, kmers, settings, test, figures, workers)


def scaffold_in_bins(
    assembly: Assembly, kmers: DepthGraph | None, settings: ScaffoldSettings, workers: Workers
) -> Assembly:
    """The bins stand in for the species test. Links between two sequences without a bin were judged before."""

    def test(bundles: Bundles, layout: Layout) -> NDArray[np.int64]:
        unbinned = bins_of_scaffolds(assembly.bins, layout) == NO_BIN
        verdicts = np.where(unbinned[bundles.left >> 1] & unbinned[bundles.right >> 1], Verdict.SPECIES, Verdict.JOINED)
        return np.where(across_bins(bundles, layout, assembly.bins), Verdict.OTHER_BIN, verdicts)

    def no_figures(bundles: Bundles, layout: Layout) -> NDArray[np.float64]:
        return np.full((len(bundles.gap), 4), np.nan)

    extended = (assembly.bins != NO_BIN) & (assembly.flags & Flag.REPEAT_CUT == 0)  # A cut end has all it can have.
    known = len(assembly.candidates.verdict)
    joined = join_contigs(assembly, kmers, settings, test, no_figures, workers, extended)
    news = np.isin(joined.candidates.verdict, (Verdict.JOINED, Verdict.OTHER_BIN))
    news[:known] = True
    return replace(joined, candidates=joined.candidates.where(news))


def join_contigs(
    assembly: Assembly,
    kmers: DepthGraph | None,
    settings: ScaffoldSettings,
    test: Test,
    figures: Callable[[Bundles, Layout], NDArray[np.float64]],
    workers: Workers,
    extended: NDArray[np.bool_] | None = None,
) -> Assembly:
    """The scaffolds, with every link that was considered.

    Short reads lengthen the free ends of the contigs that are marked in `extended`.
    """
    summary, lengths = assembly.summary, assembly.sequences.lengths
    libraries = summary.libraries
    if kmers:  # Where several ends hold a repeat, they share its reads, and only its k-mers are deeper.
        libraries = outside_repeats(libraries, kmer_coverage(assembly.sequences, kmers, workers))
    parameters = [
        RoundParameters(CUTOFFS[min(number, len(CUTOFFS) - 1)], settings.min_link_support)
        for number in range(settings.scaffold_rounds)
    ]
    if kmers and len(parameters) > 1 and settings.min_link_support == MIN_SUPPORT:
        long_libraries = {library_bit(number) for number, library in enumerate(libraries) if library.is_long}
        parameters[-1] = parameters[-1]._replace(lone_reads=sum(long_libraries))
    joins, rounds = lay_out(
        Contigs(lengths, summary.inner_depth, assembly.circular == Circular.NO), libraries, parameters, test
    )

    gaps = Gaps.of(assembly.sequences, joins, summary.coverage.depth)
    graph_index = kmers.index if kmers else None
    closure = close_gaps(gaps, joins, summary.libraries, graph_index, workers)
    confirmed = joins.support[gaps.left] >= settings.min_link_support
    confirmed[closure.by_short_reads] = True
    lone = closure.fills.gap[~confirmed[closure.fills.gap]] if parameters[-1].lone_reads else np.empty(0, np.int64)
    confirmed[lone] = _shorter_side(gaps, lengths)[lone] >= MIN_BESIDE_LONE_READ
    unbroken = Layout.of(filled_only(joins, gaps, closure.fills), lengths)
    vague = _is_vague(gaps, joins, unbroken.lengths[unbroken.oriented[::2] >> 1])
    confirmed[np.setdiff1d(np.flatnonzero(vague), closure.fills.gap)] = False
    if any(library.drift > MAX_LONE_DRIFT for library in libraries):
        closure = closure._replace(fills=closure.fills.take(np.flatnonzero(~np.isin(closure.fills.gap, lone))))
    fills = leave_open(gaps, closure.fills)
    fills = fills.take(np.flatnonzero(confirmed[fills.gap]))
    if len(fills.gap):
        closed = confirmed[closure.fills.gap].sum()
        log.info("Scaffolding made %d joins, of which %d have no gap", len(fills.gap), closed)

    joins = filled_only(joins, gaps, fills)
    still_open = fills.take(np.flatnonzero(~np.isin(fills.gap, closure.fills.gap)))
    considered = _candidates(rounds, joins, _last_bases(gaps, still_open), figures, libraries)
    assembly = replace(assembly, candidates=assembly.candidates.followed_by(considered))
    if extended is not None and kmers:
        short = (library for library in summary.libraries if not library.is_long)
        own = [
            library._replace(ends_mapped=library.ends_mapped.where(extended[library.ends_mapped.oriented >> 1]))
            for library in short
        ]
        assembly = extend_ends(assembly, joins, own, workers)
    elif not len(fills.gap):
        return assembly
    return purge_contained(build_scaffolds(assembly, joins, gaps, fills), workers)


def _is_vague(gaps: Gaps, joins: Joins, lengths: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The joins that are not worth an open gap. A few long inserts leave the order of short contigs in doubt, and a few
    pairs that put two ends over each other, though their bases do not match, are mostly of another copy of a repeat.

    `lengths` are by contig, with all that is joined to it without a gap.
    """
    widest = np.abs(gaps.width) + SLACK_ERRORS * gaps.error
    wide = (gaps.error > FIRM_ERROR) & (widest > VAGUE_SHARE * _shorter_side(gaps, lengths))
    return (joins.support[gaps.left] < FIRM_SUPPORT) & (wide | (gaps.width + SLACK_ERRORS * gaps.error < 0))


def _shorter_side(gaps: Gaps, lengths: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.minimum(lengths[gaps.left >> 1], lengths[gaps.right >> 1])


def _last_bases(gaps: Gaps, still_open: Fills) -> NDArray[np.int64]:
    """The position of each end's last base. Beside an open gap it is the last that stays, which marks the gap."""
    lengths = gaps.contigs.lengths
    trim = np.zeros(2 * len(lengths), np.int64)
    trim[gaps.left[still_open.gap]], trim[gaps.right[still_open.gap]] = still_open.left_trim, still_open.right_trim
    return np.column_stack([lengths - 1 - trim[::2], trim[1::2]]).ravel()


def _candidates(
    rounds: list[LayoutRound],
    joins: Joins,
    last_bases: NDArray[np.int64],
    figures: Callable[[Bundles, Layout], NDArray[np.float64]],
    libraries: list[LibraryLinks],
) -> Candidates:
    """Each pair of contig ends once, as the last round that considered it left it."""
    rounds = rounds[::-1]
    bundles, verdicts = Bundles.join([one.bundles for one in rounds]), np.concatenate([one.verdicts for one in rounds])
    ends = np.hstack(
        [np.sort(one.layout.paths.last_steps[[one.bundles.left, one.bundles.right]], axis=0) for one in rounds]
    )
    last, _ = distinct_rows(*ends)
    ends, bundles, verdicts = ends[:, last], bundles.where(last), verdicts[last]
    verdicts[(verdicts == Verdict.JOINED) & (joins.partner[ends[0]] != ends[1])] = Verdict.UNCONFIRMED
    ends = ends.T.ravel()
    return Candidates(
        Places(ends >> 1, last_bases[ends]),
        bundles.libraries,
        bundles.support,
        np.rint(bundles.gap).astype(np.int64),
        np.concatenate([figures(one.bundles, one.layout) for one in rounds])[last],
        verdicts,
        [PurePath(library.file.name).name for library in libraries],
        sum({library_bit(number) for number, library in enumerate(libraries) if library.distributions}),
    )
