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
from collections.abc import Iterator
from dataclasses import replace
from typing import Callable, NamedTuple

import numpy as np

from ...graph.components import components
from ...graph.density import Density
from ...graph.model import Graph
from ...runtime.arrays import (
    Bools,
    Colors,
    Counts,
    Index,
    Reals,
    batches,
    changes,
    lookup,
    marked,
    nothing,
    offsets,
    renumber,
    spread,
    totals,
)
from ...runtime.pairs import Pairs
from ...runtime.progress import checkpoint, out_of_time
from ...runtime.resources import make_room_for
from ...runtime.sorting import sort_order
from .footprints import ENTRIES_AT_A_TIME, Footprints

SWEEPS = 2
"""Passes over all pairs of masks."""
ROUNDS = 8
"""Swaps per bin, for one pair of masks in one sweep. More of either would trade time for evenness."""
BYTES_PER_PIECE = 100
"""About what one pass takes."""
GIANT = 1000
"""Pieces. A chain with more, which also has most of the pieces on its two masks, is a giant."""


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
        """For entries of pieces on the two masks: the same, with the areas on the second mask negative."""
        return replace(density, area=density.area * self.sides(colors[density.vertex]))

    def sides(self, colors: Colors) -> Colors:
        """1 for the first mask, and -1 for the second."""
        sides: Colors = 2 * (colors == self.one).view(np.int8) - np.int8(1)
        return sides

    def swapped(self, colors: Colors, is_swapped: Bools) -> Colors:
        """`is_swapped` runs over the chains."""
        return np.where(lookup(is_swapped, self.label, dropped=False), self.one + self.other - colors, colors)


Veto = Callable[[Chains, Bools, Colors], Bools]
"""Of the swaps that are marked for these chains and colors, it gives those that may be made."""


def sweep_chains(
    pieces: Graph, colors: Colors, masks: int, sweeps: int, choose: Callable[[Chains, Colors], Bools]
) -> Colors:
    """Pass over all pairs of masks so many times, or until the time is up. `choose` marks the chains to swap."""
    edges = Pairs(*(ends.astype(np.int32) for ends in pieces.edges()))  # On a large layout, memory peaks here.
    for _ in range(sweeps):
        for one, other in itertools.combinations(range(masks), 2):
            checkpoint()
            if out_of_time():
                return colors
            make_room_for(BYTES_PER_PIECE * len(pieces))
            chains = Chains.of(pieces, edges, colors, one, other)
            colors = chains.swapped(colors, choose(chains, colors))
    return colors


def swap_for_balance(
    pieces: Graph,
    colors: Colors,
    footprints: Footprints,
    masks: int,
    *,
    sweeps: int = SWEEPS,
    least_gain: float = 0,
    slack: float = 0,
    veto: Veto | None = None,
) -> Colors:
    """Better balanced colors for a graph whose stitch edges are all stitches. Precolored pieces keep their mask.

    A chain is swapped where that lowers the sum, over bins and masks, of area squared by more than twice `least_gain`.
    With `slack`, each bin's surplus counts as smaller by that share of a mask's mean area in it. A `veto` has the
    last word.

    Here four pieces without neighbors, and so four chains, lie in one bin:

    >>> pieces = Graph.drawn(range(4), conflict_edges=[])
    >>> density = Density(vertex=np.arange(4), bin=np.zeros(4, int), area=np.array([3.0, 1.0, 1.0, 1.0]), bins=1)
    >>> colors = swap_for_balance(pieces, np.zeros(4, np.int8), Footprints.of(density, 4), masks=2)
    >>> density.by_mask(colors, masks=2).tolist()
    [[3.0, 3.0]]
    """
    areas, sizes = footprints.of_each_mask(colors, masks), footprints.sizes
    tolerated = slack * areas.mean(axis=0) if slack else None

    def surplus_of(some: Index, chains: Chains, colors: Colors, first_chain: int = 0) -> Density:
        """For pieces on the two masks: the entries of their chains, which count from the first one."""
        entries = chains.surplus(footprints.take(some), colors[some])
        return entries.mapped(chains.label[some] - first_chain)

    def choose(chains: Chains, colors: Colors) -> Bools:
        bin_surplus, is_swapped = areas[chains.one] - areas[chains.other], np.zeros(len(chains.is_precolored), bool)
        for some in _movable_in_batches(chains, sizes):
            first, last = chains.label[some[[0, -1]]]
            surplus, least = surplus_of(some, chains, colors, first), np.full(last + 1 - first, least_gain, float)
            if tolerated is not None:
                least += np.bincount(surplus.vertex, np.abs(surplus.area) * tolerated.take(surplus.bin), len(least))
            is_swapped[first + _choose_swaps(surplus, bin_surplus, least)] = True
        if veto is not None:
            is_granted = veto(chains, is_swapped, colors)
            refused = np.flatnonzero(lookup(is_swapped & ~is_granted, chains.label, dropped=False))
            bin_surplus += 2 * surplus_of(refused, chains, colors).by_bin()
            is_swapped = is_granted
        moved = (areas[chains.one] - areas[chains.other] - bin_surplus) / 2
        areas[chains.one] -= moved
        areas[chains.other] += moved
        return is_swapped

    return sweep_chains(pieces, colors, masks, sweeps, choose)


def _movable_in_batches(chains: Chains, sizes: Counts) -> Iterator[Index]:
    """The pieces of whole chains, where each piece has so many entries.

    A giant chain stays as it is, since its entries would take most of the time. To swap all others would have the same
    effect, but for those with precolors.
    """
    involved = np.flatnonzero(chains.label >= 0)
    length = np.bincount(chains.label[involved], minlength=len(chains.is_precolored))
    is_movable = ~chains.is_precolored & (length <= max(GIANT, len(involved) // 2))
    movable = involved[is_movable[chains.label[involved]]]
    chain = chains.label[movable]
    by_chain, first_of_chain = movable[sort_order(chain)], offsets(length * is_movable)
    for span in batches(totals(chain, sizes[movable], len(length)), ENTRIES_AT_A_TIME):
        if len(some := by_chain[first_of_chain[span.start] : first_of_chain[span.stop]]):
            yield some


def _choose_swaps(surplus: Density, bin_surplus: Reals, least_gain: Reals) -> Index:
    """The chains to swap, for which `bin_surplus` is changed. A surplus is the first mask's area less the second's.

    `surplus` has one entry for each chain and bin, sorted by chain. A swap turns a bin's surplus S into S - 2a, which
    lowers its square by 4a(S - a). A chain's *gain* is the sum of its a(S - a), and has to exceed its `least_gain`.
    Here the chain with 3 gains most, and after its swap the others would gain nothing:

    >>> surplus = Density(vertex=np.arange(3), bin=np.zeros(3, int), area=np.array([1.0, 3.0, 2.0]), bins=1)
    >>> _choose_swaps(surplus, bin_surplus=np.array([6.0]), least_gain=np.zeros(3)).tolist()
    [1]
    """
    swapped, best_in_bin = [nothing()], np.empty(surplus.bins, np.int32)
    # Each round keeps only the chains that still gain, sorted by gain. A chain's place in that order is its rank.
    # `chain`, `first` and `entries` run over those chains, and `place` and `area` over their entries.
    first = np.flatnonzero(changes(surplus.vertex))
    entries = np.diff(first, append=len(surplus.vertex))
    chain, place, area = surplus.vertex[first], surplus.bin, surplus.area
    is_waiting = np.ones(len(chain), bool)
    for _ in range(ROUNDS):
        if not is_waiting.any():
            break
        gain = np.add.reduceat(area * (bin_surplus.take(place) - area), first)
        hopeful = np.flatnonzero(is_waiting & (gain > least_gain[chain]))
        hopeful = hopeful[np.argsort(gain[hopeful], kind="stable")]
        rank, entry = spread(first[hopeful], entries[hopeful])
        chain, entries, place, area = chain[hopeful], entries[hopeful], place.take(entry), area.take(entry)
        first = offsets(entries)[:-1]

        # A chain moves only if it is the best one in all its bins, so that the gains add up.
        best_in_bin[place] = rank  # Of several for one bin, the last one counts.
        is_waiting = marked(len(chain), rank.compress(best_in_bin[place] != rank))
        moves = np.flatnonzero(~is_waiting[rank])
        bin_surplus[place[moves]] -= 2 * area[moves]
        swapped.append(chain[~is_waiting])
    return np.concatenate(swapped)
