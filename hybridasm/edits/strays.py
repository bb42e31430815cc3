"""Finds misjoins through a repeat that is shorter than the inserts.

Pairs with a mate in the repeat hold every base of such a misjoin. So only the pairs across a whole window count:

    contig    ======A======[repeat]======D======
    window              |--------------|
    pairs         ->  . . . . . . . . . . . B          the mates from A lie elsewhere,
                C . . . . . . . . . . . . <-           and so do those from D
"""

import numpy as np
from numpy.typing import NDArray

from hybridasm.arrays.ordering import order_by, starts_of_runs
from hybridasm.assembly import Assembly
from hybridasm.edits.clipping import CLIPPED_SHARE, SCATTER, Breaks, places_of
from hybridasm.mapping.inserts import CLIP, commonest
from hybridasm.mapping.links import LibraryLinks
from hybridasm.mapping.short_reads import ShortMappings, read_batches
from hybridasm.mapping.span_tracks import CELL, ShortSpanTracks
from hybridasm.mapping.spans import Spans, off_axis, on_axis
from hybridasm.runtime.workers import Workers

WINDOW = 0.6
"""Of the insert. The rest is where a pair can start and still span it."""
MIN_STRAYS = 8
"""Reads on each side. A rare lineage or a few chimeras give fewer."""


def stray_breaks(assembly: Assembly, workers: Workers) -> Breaks:
    """Where the pairs of a library, from both sides of a window, nearly all have their mates elsewhere.

    Each lies where fewest pairs hold the contig, within a run of such windows.
    """
    tracks = assembly.summary.short
    assert tracks and assembly.mappings
    sides = np.cumsum(tracks.strays, axis=1, dtype=np.int32)
    cells = np.flatnonzero(sides.max(axis=0) >= MIN_STRAYS)
    places, against = places_of(tracks, cells), np.zeros(len(cells), np.int64)
    for library, rows in zip(assembly.summary.libraries, assembly.mappings.short, strict=False):
        if library.distributions:
            insert = int(commonest(library.distributions).insert)
            own = np.flatnonzero(_from_both_sides(sides[:, cells], places, insert, tracks) >= MIN_STRAYS)
            if len(own):
                against[own] += _outvoting(cells[own], library, rows, tracks, workers)
    cells, places, against = (column[against > 0] for column in (cells, places, against))
    run = np.cumsum(np.diff(places, prepend=places[:1]) > SCATTER)
    weakest = order_by(run, np.cumsum(tracks.pairs, dtype=np.int32)[cells])[starts_of_runs(run)]
    return Breaks(places, places + CELL, against, 0 * against).where(weakest)


def _from_both_sides(strays: np.ndarray, places: NDArray[np.int64], insert: int, tracks: ShortSpanTracks) -> np.ndarray:
    """The lesser of two rows. Near an end only the tip's reads count, as the others may well have mates beyond it."""
    contig, position = off_axis(places)
    near_end = [position < insert, tracks.lengths[contig] - position < insert]
    return np.select(near_end, list(strays), strays.min(axis=0))


def _outvoting(
    cells: NDArray[np.int64], library: LibraryLinks, rows: ShortMappings, tracks: ShortSpanTracks, workers: Workers
) -> NDArray[np.int64]:
    """The strays across the window around each cell, or 0 if they are too few."""
    insert, places = int(commonest(library.distributions).insert), places_of(tracks, cells)
    near = np.zeros(tracks.offsets[-1] * CELL // insert + 3, bool)
    near[(cells * CELL // insert)[:, None] + np.arange(3)] = True
    batches = read_batches(library.store, library.file)
    kind, *ends = np.hstack(list(workers.map(_fragments, batches, rows, library, tracks, near)))
    low, high = places - int(WINDOW * insert / 2), places + int(WINDOW * insert / 2)
    proper, *sides = (Spans.of(*(end[kind == one] for end in ends)).holding(low, high) for one in range(3))
    strays = _from_both_sides(np.array(sides), places, insert, tracks)
    return strays * ((strays >= MIN_STRAYS) & (strays > CLIPPED_SHARE * (strays + proper)))


def _fragments(
    batch: tuple[int, int],
    mappings: ShortMappings,
    library: LibraryLinks,
    tracks: ShortSpanTracks,
    near: NDArray[np.bool_],
) -> NDArray[np.int64]:
    """Rows of kind, start and end. Kind 0 is a proper pair; 1 and 2 are where one would lie that starts or ends with
    a stray read. `near` marks the stretches of an insert's length that are wanted, from the one before the first."""
    rows, main = mappings.of_reads(*batch), commonest(library.distributions)
    rows, insert = rows.where(rows.best), int(main.insert)
    contig, start, end = rows.stretches(tracks.lengths)
    wanted = near[(tracks.offsets[contig] * CELL + start) // insert + 1]
    one = np.flatnonzero((np.diff(rows.read) == 1) & (wanted[1:] | wanted[:-1]))
    one = one[library.mates(rows.read[one]) == 0]
    two = one + 1
    low, high = np.minimum(start[one], start[two]), np.maximum(end[one], end[two])
    reach = insert + CLIP * main.spread
    close = (contig[one] == contig[two]) & (high - low <= 2 * reach)
    proper = close & (rows.oriented[one] != rows.oriented[two]) & (high - low <= reach)

    stray = one[~close & ~rows.ambiguous[one] & ~rows.ambiguous[two]]
    stray = np.append(stray, stray + 1)
    onward = (rows.oriented[stray] & 1 == 0) == (main.span > 0)
    before = stray[onward & (start[stray] + insert <= tracks.lengths[contig[stray]])]
    after = stray[~onward & (end[stray] >= insert)]
    owner = contig[np.concatenate([one[proper], before, after])]
    return np.array(
        [
            np.repeat(np.arange(3), [proper.sum(), len(before), len(after)]),
            on_axis(owner, np.concatenate([low[proper], start[before], end[after] - insert])),
            on_axis(owner, np.concatenate([high[proper], start[before] + insert, end[after]])),
        ]
    )
