"""Kempe swaps, which change neither conflicts nor stitches.

A *chain* is a connected set of pieces on two masks, as large as it gets. Exchanging the two masks along it keeps every
pair of neighbors equal or unequal.

>>> path = Graph.drawn(range(4), contacts=[(0, 1), (1, 2), (2, 3)])
>>> colors = np.array([0, 1, 2, 0], np.int8)
>>> chains = Chains.of(path, path.links(), colors, one=0, other=1)
>>> chains.swapped(colors, np.array([True, False])).tolist()
[1, 0, 2, 0]

Reference: A. Kempe, On the geographical problem of the four colours, American Journal of Mathematics 2, 1879.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ..graph.components import components
from ..graph.density import Density
from ..graph.model import Graph
from ..runtime.arrays import Colors, Index, Mask, lookup, renumber
from ..runtime.pairs import Pairs
from ..runtime.progress import checkpoint, out_of_time


class Chains(NamedTuple):
    """All chains on two masks, in a graph whose cuts are all stitches."""

    one: int
    other: int
    label: Index
    """For each piece its chain, or -1 where it is on a third mask."""
    is_pinned: Mask
    """For each chain, whether it has a precolor."""

    @classmethod
    def of(cls, pieces: Graph, links: Pairs, colors: Colors, one: int, other: int) -> Chains:
        is_involved = (colors == one) | (colors == other)
        number = renumber(is_involved)
        u, v = links.take(np.flatnonzero(is_involved.take(links.u) & is_involved.take(links.v)))
        found = components(int(is_involved.sum()), number.take(u), number.take(v))
        is_pinned = found.holding(number[pieces.is_fixed & is_involved])
        return cls(one, other, lookup(found.label, number, dropped=-1), is_pinned)

    def surplus(self, density: Density, colors: Colors) -> Density:
        """The entries of the pieces on the two masks, with the areas on the second mask negative."""
        areas = density.take(np.flatnonzero(self.label[density.vertex] >= 0))
        return replace(areas, area=areas.area * self.sides(colors[areas.vertex]))

    def sides(self, colors: Colors) -> Colors:
        """1 for the first mask, and -1 for the second."""
        sides: Colors = 2 * (colors == self.one).view(np.int8) - np.int8(1)
        return sides

    def swapped(self, colors: Colors, is_swapped: Mask) -> Colors:
        """`is_swapped` runs over the chains."""
        return np.where(lookup(is_swapped, self.label, dropped=False), self.one + self.other - colors, colors)


def sweep_chains(
    pieces: Graph, colors: Colors, masks: int, sweeps: int, choose: Callable[[Chains, Colors], Mask]
) -> Colors:
    """Pass over all pairs of masks so many times, or until the time is up. `choose` marks the chains to swap."""
    links = pieces.links()
    for _ in range(sweeps):
        for one, other in itertools.combinations(range(masks), 2):
            checkpoint()
            if out_of_time():
                return colors
            chains = Chains.of(pieces, links, colors, one, other)
            colors = chains.swapped(colors, choose(chains, colors))
    return colors
