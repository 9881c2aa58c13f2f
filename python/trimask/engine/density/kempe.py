"""Density balance by Kempe swaps, which change neither conflicts nor stitches.

A *chain* is a connected set of pieces on two masks, as large as it gets. Exchanging the two masks along it keeps every
pair of neighbors equal or unequal.

>>> path = Graph.drawn(range(4), conflict_edges=[(0, 1), (1, 2), (2, 3)])
>>> colors = np.array([0, 1, 2, 0], np.int8)
>>> chains = Chains.of(path, path.edges(), colors, one=0, other=1)
>>> chains.swapped(colors, np.array([True, False])).tolist()
[1, 0, 2, 0]

Reference: A. Kempe, On the geographical problem of the four colours, American Journal of Mathematics 2, 1879.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ...graph.components import components
from ...graph.density import Density
from ...graph.model import Graph
from ...runtime.arrays import Array, Bools, Colors, Index, Keys, Reals, lookup, marked, offsets, renumber
from ...runtime.pairs import Pairs, pack
from ...runtime.progress import checkpoint, out_of_time

SWEEPS = 2
"""Passes over all pairs of masks."""
ROUNDS = 4
"""Swaps per bin, for one pair of masks in one sweep. More of either would trade time for evenness."""


class Chains(NamedTuple):
    """All chains on two masks, in a graph whose stitch edges are all stitches."""

    one: int
    other: int
    label: Index
    """For each piece its chain, or -1 where it is on a third mask."""
    is_precolored: Bools
    """For each chain, whether it has a precolor."""

    @classmethod
    def of(cls, pieces: Graph, edges: Pairs, colors: Colors, one: int, other: int) -> Chains:
        is_involved = (colors == one) | (colors == other)
        number = renumber(is_involved)
        u, v = edges.take(np.flatnonzero(is_involved.take(edges.u) & is_involved.take(edges.v)))
        found = components(int(is_involved.sum()), number.take(u), number.take(v))
        is_precolored = found.holding(number[pieces.is_fixed & is_involved])
        return cls(one, other, lookup(found.label, number, dropped=-1), is_precolored)

    def surplus(self, density: Density, colors: Colors) -> Density:
        """The entries of the pieces on the two masks, with the areas on the second mask negative."""
        areas = density.take(np.flatnonzero(self.label[density.vertex] >= 0))
        return replace(areas, area=areas.area * self.sides(colors[areas.vertex]))

    def sides(self, colors: Colors) -> Colors:
        """1 for the first mask, and -1 for the second."""
        sides: Colors = 2 * (colors == self.one).view(np.int8) - np.int8(1)
        return sides

    def swapped(self, colors: Colors, is_swapped: Bools) -> Colors:
        """`is_swapped` runs over the chains."""
        return np.where(lookup(is_swapped, self.label, dropped=False), self.one + self.other - colors, colors)


def sweep_chains(
    pieces: Graph, colors: Colors, masks: int, sweeps: int, choose: Callable[[Chains, Colors], Bools]
) -> Colors:
    """Pass over all pairs of masks so many times, or until the time is up. `choose` marks the chains to swap."""
    edges = pieces.edges()
    for _ in range(sweeps):
        for one, other in itertools.combinations(range(masks), 2):
            checkpoint()
            if out_of_time():
                return colors
            chains = Chains.of(pieces, edges, colors, one, other)
            colors = chains.swapped(colors, choose(chains, colors))
    return colors


def swap_for_balance(pieces: Graph, colors: Colors, density: Density, masks: int) -> Colors:
    """A chain is swapped where that lowers the sum, over bins and masks, of area squared.

    Here four pieces without neighbors, and so four chains, lie in one bin:

    Better balanced colors for a graph whose stitch edges are all stitches. Precolored pieces keep their mask.

    >>> pieces = Graph.drawn(range(4), conflict_edges=[])
    >>> density = Density(vertex=np.arange(4), bin=np.zeros(4, int), area=np.array([3.0, 1.0, 1.0, 1.0]), bins=1)
    >>> colors = swap_for_balance(pieces, np.zeros(4, np.int8), density, masks=2)
    >>> density.by_mask(colors, masks=2).tolist()
    [[3.0, 3.0]]
    """

    def choose(chains: Chains, colors: Colors) -> Bools:
        surplus = chains.surplus(density, colors)
        return _choose_swaps(surplus.mapped(chains.label), surplus.by_bin(), chains.is_precolored)

    return sweep_chains(pieces, colors, masks, SWEEPS, choose)


def _choose_swaps(chains: Density, bin_surplus: Reals, is_precolored: Bools) -> Bools:
    """The chains to swap. All areas here are surpluses: the first mask's area less the second's.

    A swap turns a bin's surplus S into S - 2a, which lowers its square by 4a(S - a).
    """
    count = len(is_precolored)
    is_swapped = np.zeros(count, bool)
    for _ in range(ROUNDS):
        gain = np.bincount(chains.vertex, chains.area * (bin_surplus[chains.bin] - chains.area), count)
        is_hopeful = (gain > 0) & ~is_precolored & ~is_swapped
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
