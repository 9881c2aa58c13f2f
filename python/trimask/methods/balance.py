"""Density balance: a chain (`chains.py`) is swapped where that lowers the sum, over bins and masks, of area squared.

Here four pieces without neighbors, and so four chains, lie in one bin:

>>> pieces = Graph.drawn(range(4), contacts=[])
>>> density = Density(vertex=np.arange(4), bin=np.zeros(4, int), area=np.array([3.0, 1.0, 1.0, 1.0]), bins=1)
>>> colors = swap_for_balance(pieces, np.zeros(4, np.int8), density, masks=2)
>>> density.by_mask(colors, masks=2).tolist()
[[3.0, 3.0]]
"""

from __future__ import annotations

import numpy as np

from ..graph.density import Density
from ..graph.model import Graph
from ..runtime.arrays import Array, Colors, Keys, Mask, Reals, marked, offsets
from ..runtime.pairs import pack
from .chains import Chains, sweep_chains

SWEEPS = 2
"""Passes over all pairs of masks."""
ROUNDS = 4
"""Swaps per bin, for one pair of masks in one sweep. More of either would trade time for evenness."""


def swap_for_balance(pieces: Graph, colors: Colors, density: Density, masks: int) -> Colors:
    """Better balanced colors for a graph whose cuts are all stitches. Precolored pieces keep their mask."""

    def choose(chains: Chains, colors: Colors) -> Mask:
        surplus = chains.surplus(density, colors)
        return _choose_swaps(surplus.mapped(chains.label), surplus.by_bin(), chains.is_pinned)

    return sweep_chains(pieces, colors, masks, SWEEPS, choose)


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
        is_beaten = marked(count, chains.vertex.compress(rank < _greatest_by_bin(rank, chains)[chains.bin]))
        moves = np.flatnonzero(~is_beaten[chains.vertex])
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
