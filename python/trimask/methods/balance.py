"""Density balance by Kempe swaps, which change neither conflicts nor stitches.

A *chain* is a connected set of pieces on two masks, as large as it gets. Exchanging the two masks along it keeps every
pair of neighbors equal or unequal. A chain is swapped where that lowers the sum, over bins and masks, of area squared.

Here four pieces without neighbors, and so four chains, lie in one bin:

>>> pieces = Graph.drawn(range(4), contacts=[])
>>> density = Density(vertex=np.arange(4), bin=np.zeros(4, int), area=np.array([3.0, 1.0, 1.0, 1.0]), bins=1)
>>> colors = swap_for_balance(pieces, np.zeros(4, np.int8), density, masks=2)
>>> density.by_mask(colors, masks=2).tolist()
[[3.0, 3.0]]

Reference: A. Kempe, On the geographical problem of the four colours, American Journal of Mathematics 2, 1879.
"""

from __future__ import annotations

import itertools

import numpy as np

from ..graph.components import components
from ..graph.density import Density
from ..graph.model import Graph
from ..runtime.arrays import Array, Colors, Keys, Mask, Reals, marked, offsets, renumber
from ..runtime.pairs import pack
from ..runtime.progress import checkpoint, out_of_time

SWEEPS = 2
"""Passes over all pairs of masks."""
ROUNDS = 4
"""Swaps per bin, for one pair of masks in one sweep. More of either would trade time for evenness."""


def swap_for_balance(pieces: Graph, colors: Colors, density: Density, masks: int) -> Colors:
    """Better balanced colors for a graph whose cuts are all stitches. Precolored pieces keep their mask."""
    colors = colors.copy()
    links = pieces.links()
    density = density.mapped(np.arange(len(pieces)))
    for _ in range(SWEEPS):
        for one, other in itertools.combinations(range(masks), 2):
            checkpoint()
            if out_of_time():
                return colors
            is_involved = (colors == one) | (colors == other)
            number = renumber(is_involved)
            inner_links = links.take(np.flatnonzero(is_involved[links.u] & is_involved[links.v]))
            chains = components(int(is_involved.sum()), number[inner_links.u], number[inner_links.v])

            areas = density.take(np.flatnonzero(is_involved[density.vertex]))
            signed_area = np.where(colors[areas.vertex] == one, areas.area, -areas.area)
            surplus = Density(number[areas.vertex], areas.bin, signed_area, areas.bins)
            is_pinned = chains.holding(pieces.is_fixed[is_involved])
            is_swapped = _choose_swaps(surplus.mapped(chains.label), surplus.by_bin(), is_pinned)
            moved = np.flatnonzero(is_involved)[is_swapped[chains.label]]
            colors[moved] = one + other - colors[moved]
    return colors


def _choose_swaps(chains: Density, bin_surplus: Reals, is_pinned: Mask) -> Mask:
    """The chains to swap. All areas here are surpluses: the first mask's area less the second's.

    A swap turns a bin's surplus S into S - 2a, which lowers its square by 4a(S - a).
    """
    count = len(is_pinned)
    is_swapped = np.zeros(count, bool)
    for _ in range(ROUNDS):
        gain = np.bincount(chains.vertex, chains.area * (bin_surplus[chains.bin] - chains.area), count)
        is_hopeful = (gain > 0) & ~is_pinned & ~is_swapped
        chains = chains.take(np.flatnonzero(is_hopeful[chains.vertex]))
        if not len(chains.vertex):
            break
        # A chain moves only if it is the best one in all its bins, so that the gains add up.
        rank = pack(_as_sortable_integers(gain[chains.vertex]), chains.vertex)
        is_beaten = marked(count, chains.vertex[rank < _greatest_by_bin(rank, chains)[chains.bin]])
        moves = ~is_beaten[chains.vertex]
        is_swapped[chains.vertex[moves]] = True
        bin_surplus[chains.bin[moves]] -= 2 * chains.area[moves]
    return is_swapped


def _as_sortable_integers(positive: Array) -> Keys:
    """The bits of positive floats, read as integers, sort as the floats do."""
    return positive.astype(np.float32).view(np.int32)


def _greatest_by_bin(rank: Keys, entries: Density) -> Keys:
    narrowest_type = np.uint16 if entries.bins < 2**16 else np.int64  # NumPy sorts 16 bits in linear time.
    order = np.argsort(entries.bin.astype(narrowest_type), kind="stable")
    size = np.bincount(entries.bin, minlength=entries.bins)
    greatest = np.zeros(entries.bins, np.int64)
    greatest[size > 0] = np.maximum.reduceat(rank[order], offsets(size)[:-1][size > 0])
    return greatest
